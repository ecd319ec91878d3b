"""Teaching Ax's JSON and SQL storage our nodes and algorithms."""

from __future__ import annotations

import warnings
from typing import Any

from ax.storage.json_store.registry import CORE_DECODER_REGISTRY, CORE_ENCODER_REGISTRY

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import watch_subclasses
from botorch_bax.algorithms.spaces import space_of
from botorch_bax.ax.codec import dumps, loads
from botorch_bax.ax.node import BaxNode, StartNode
from botorch_bax.ax.schema import (
    OF_VERSION_4,
    OPTIONS_OF_VERSION_2,
    TASK,
    later_fields,
    later_options,
    stored_fields,
)
from botorch_bax.errors import BaxWarning
from botorch_bax.utils.devices import choose_device

_NODE, _START, _ALGORITHM = "BotorchBaxNode", "BotorchBaxStartNode", "BotorchBaxAlgorithm"


def _node_to_dict(node: BaxNode | StartNode) -> dict[str, Any]:
    is_bax = isinstance(node, BaxNode)
    arguments, later = {}, {}
    if is_bax:
        task = node._current_task()
        arguments = stored_fields(task, TASK) | stored_fields(task.options, OPTIONS_OF_VERSION_2)
        later = later_options(task.options)
    added = {*later, *later_fields(arguments.get("space"))}
    is_new = space_of(arguments.get("algorithm")) or "amounts" in later.get("no_guess", ())
    version = 4 if is_new or added & OF_VERSION_4 else 3 if added else 2
    return {
        "__type": _NODE if is_bax else _START,
        "name": node.name,
        "transition_criteria": list(node.transition_criteria),
        "pausing_criteria": list(node.pausing_criteria),
        **dumps(arguments | later, version),
    }


def _node_from_dict(version: int, content: str, **node: Any) -> BaxNode:
    """An experiment opens on any machine, whichever device it was run on."""
    arguments = loads(version, content)
    try:
        choose_device(arguments.get("device"))
    except ValueError as error:
        message = f"{error} The experiment was stored with that device, and goes on on the CPU."
        warnings.warn(message, BaxWarning, stacklevel=2)
        del arguments["device"]
    return BaxNode(**arguments, **node)


def _register_algorithm_type(cls: type[Algorithm]) -> None:
    """Ax looks encoders up by exact type, and its modular generator stores its options."""
    CORE_ENCODER_REGISTRY[cls] = lambda algorithm: {
        "__type": _ALGORITHM,
        **dumps(algorithm, 4 if space_of(algorithm) else 2),
    }


def register() -> None:
    """Add our types to Ax's registries."""
    CORE_ENCODER_REGISTRY.update({BaxNode: _node_to_dict, StartNode: _node_to_dict})
    watch_subclasses(_register_algorithm_type)
    CORE_DECODER_REGISTRY.update(
        {
            _NODE: _node_from_dict,
            _START: lambda version, content, **node: StartNode(**loads(version, content), **node),
            _ALGORITHM: loads,
        }
    )
