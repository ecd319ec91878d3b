"""Teaching Ax's JSON and SQL storage our nodes and algorithms."""

from __future__ import annotations

from typing import Any

from ax.storage.json_store.registry import CORE_DECODER_REGISTRY, CORE_ENCODER_REGISTRY

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import watch_subclasses
from botorch_bax.ax.codec import dumps, loads
from botorch_bax.ax.node import BaxNode, StartNode
from botorch_bax.ax.schema import NODE, stored_fields

_NODE, _START, _ALGORITHM = "BotorchBaxNode", "BotorchBaxStartNode", "BotorchBaxAlgorithm"


def _node_to_dict(node: BaxNode | StartNode) -> dict[str, Any]:
    is_bax = isinstance(node, BaxNode)
    options = stored_fields(node._current_task(), NODE) if is_bax else {}
    return {
        "__type": _NODE if is_bax else _START,
        "name": node.name,
        "transition_criteria": list(node.transition_criteria),
        "pausing_criteria": list(node.pausing_criteria),
        **dumps(options),
    }


def _register_algorithm_type(cls: type[Algorithm]) -> None:
    """Ax looks encoders up by exact type, and its modular generator stores its options."""
    CORE_ENCODER_REGISTRY[cls] = lambda algorithm: {"__type": _ALGORITHM, **dumps(algorithm)}


def register() -> None:
    """Add our types to Ax's registries."""
    CORE_ENCODER_REGISTRY.update({BaxNode: _node_to_dict, StartNode: _node_to_dict})
    watch_subclasses(_register_algorithm_type)
    CORE_DECODER_REGISTRY.update(
        {
            _NODE: lambda version, content, **node: BaxNode(**loads(version, content), **node),
            _START: lambda version, content, **node: StartNode(**loads(version, content), **node),
            _ALGORITHM: loads,
        }
    )
