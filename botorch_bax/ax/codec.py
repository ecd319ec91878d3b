"""Algorithms and settings as versioned JSON text.

A file names classes and functions only by the keys of the two registries, so loading
never imports or runs anything that the program has not registered itself.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import torch

from botorch_bax.algorithms import Algorithm, Execution, Functions
from botorch_bax.algorithms.base import known_domain, labels_of
from botorch_bax.algorithms.shortest_path import graph_class
from botorch_bax.ax.registry import (
    CLASSES,
    FUNCTIONS,
    FunctionByName,
    by_name,
    look_up,
    name_of,
    warn_unstored,
)
from botorch_bax.ax.schema import SPACE, later_fields, stored_fields
from botorch_bax.outcomes.outcome import Outcome
from botorch_bax.space.space import Space

FORMAT_VERSION = 4
"""Each version only adds settings and kinds of value, so all are read in the same way.

Version 3 adds options such as `device`, and a space's `feasible` and `constrain_answer`. Version 4
adds `outcomes`, algorithms on spaces, and a space's `max_step`, `periodic` and `only_if`. A node is
written in the lowest version that holds it, from 2 on, so that earlier releases open what they
can.
"""


class MissingAlgorithm(Algorithm):
    """Stands in for an algorithm that was not stored, or cannot be rebuilt yet."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.stored = stored

    def execute(self, f: Functions) -> list[Execution]:
        return resolve_algorithm(self).execute(f)


def resolve_algorithm(algorithm: Algorithm) -> Algorithm:
    """Return the real algorithm, or say how to bring it back."""
    if not isinstance(algorithm, MissingAlgorithm):
        return algorithm
    stored = algorithm.stored
    try:
        if "settings" not in stored:
            raise ValueError(f"it was not stored, since {stored['reason']}")
        return look_up(CLASSES, stored["class"], "algorithm")(**decode(stored["settings"]))
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"The experiment's algorithm, {stored.get('class')}, is missing: {error}. "
            "Call botorch_bax.ax.attach_algorithm(client, algorithm) to go on."
        ) from None


def _encode_algorithm(algorithm: Algorithm) -> dict[str, Any]:
    if isinstance(algorithm, MissingAlgorithm):
        return algorithm.stored
    try:
        name = name_of(CLASSES, type(algorithm), "algorithm")
        settings = algorithm.settings()
        if (labels := labels_of(algorithm)) is not None:
            domain = known_domain(algorithm)
            assert domain is not None
            settings = {
                k: labels.as_written(domain) if v is domain else v for k, v in settings.items()
            }
        return {"class": name, "settings": encode(settings)}
    except Exception as error:  # Ax has already emptied the file, so this must not fail
        warn_unstored(
            f"The algorithm cannot be stored: {error}. The experiment is saved without it; "
            "after loading, call botorch_bax.ax.attach_algorithm(client, algorithm)."
        )
        return {"class": type(algorithm).__name__, "reason": str(error)}


def encode(value: Any) -> Any:
    """Return `value` as JSON data. All but scalars and lists become `{kind: content}`."""
    if isinstance(value, np.generic) and isinstance(value.item(), bool | int | float | str):
        return value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    for kind in (tuple, set, frozenset):
        if isinstance(value, kind):
            return {kind.__name__: [encode(item) for item in value]}
    if isinstance(value, range):
        return {"range": [value.start, value.stop, value.step]}
    if isinstance(value, dict):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, torch.Tensor):
        return {"tensor": encode(value.detach().cpu().numpy())}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"array": [value.dtype.name, list(value.shape), value.ravel().tolist()]}
    if isinstance(value, pd.DataFrame):
        return {"frame": encode({name: _cells(column) for name, column in value.items()})}
    if isinstance(value, nx.Graph):
        edges = value.edges(data=True, **({"keys": True} if value.is_multigraph() else {}))
        parts = [value.is_directed(), value.is_multigraph(), [*value.nodes(data=True)], [*edges]]
        return {"graph": encode(parts)}
    if isinstance(value, Algorithm):
        return {"algorithm": _encode_algorithm(value)}
    if isinstance(value, Space):
        settings = stored_fields(value, SPACE) | later_fields(value)
        named = {role: by_name(own, role) for role, own in settings.items() if callable(own)}
        return {"space": encode(settings | named)}
    if isinstance(value, Outcome):
        return {"outcome": encode({k: v for k, v in vars(value).items() if v is not None})}
    if isinstance(value, FunctionByName):
        return {value.role: value.name}
    if callable(value):
        return {"function": name_of(FUNCTIONS, value, "function")}
    raise TypeError(f"a value of type {type(value).__name__} has no stored form")


def _cells(column: pd.Series) -> list[Any]:
    """No parameter has any other type, so another cell is in a column that is not used."""
    cells = column.astype(object).where(column.notna(), None).tolist()
    return [v if isinstance(v, bool | int | float | str | None) else str(v) for v in cells]


def _frame(columns: dict[Any, list[Any]]) -> pd.DataFrame:
    """Rebuild a frame. Its texts were accepted as categories, even if most look like numbers."""
    frame = {}
    for name, cells in columns.items():
        is_mixed = not all(isinstance(cell, str) for cell in cells)
        # Earlier releases wrote gaps as these texts.
        cells = [None if v == "<NA>" or (is_mixed and v == "None") else v for v in cells]
        is_text = all(isinstance(cell, str | None) for cell in cells)
        frame[name] = pd.Series(cells, dtype="category" if is_text else None)
    return pd.DataFrame(frame)


def _space(columns: dict[Any, Any] | None = None, **settings: Any) -> Space:
    return Space(**settings) if columns is None else Space.of(columns, **settings)


def _graph(directed: bool, multigraph: bool, nodes: list[Any], edges: list[Any]) -> nx.Graph:
    graph = graph_class(directed, multigraph)()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    return graph


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "tuple": lambda items: tuple(decode(items)),
    "set": lambda items: set(decode(items)),
    "frozenset": lambda items: frozenset(decode(items)),
    "range": lambda parts: range(*parts),
    "dict": lambda pairs: dict(decode(pairs)),
    "array": lambda parts: np.array(parts[2], dtype=parts[0]).reshape(parts[1]),
    "tensor": lambda array: torch.from_numpy(decode(array)),
    "frame": lambda columns: _frame(decode(columns)),
    "graph": lambda parts: _graph(*decode(parts)),
    "space": lambda settings: _space(**decode(settings)),
    "outcome": lambda settings: Outcome(**decode(settings)),
    "cost": FunctionByName,
    "feasible": lambda name: FunctionByName(name, "feasible"),
    "function": lambda name: look_up(FUNCTIONS, name, "function"),
    # Rebuilt on first use, so that a registration may come after loading.
    "algorithm": MissingAlgorithm,
}


def decode(data: Any) -> Any:
    """Undo `encode`."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    ((kind, content),) = data.items()
    if kind not in _DECODERS:
        raise ValueError(f"the stored value is of an unknown kind, {kind!r}")
    return _DECODERS[kind](content)


def dumps(value: Any, version: int = 2) -> dict[str, Any]:
    """Return the fields that Ax stores. As text, the content is safe from Ax's own conversions."""
    return {"version": version, "content": json.dumps(encode(value), separators=(",", ":"))}


def loads(version: int, content: str) -> Any:
    """Undo `dumps`."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"The experiment has BAX format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade botorch-bax."
        )
    return decode(json.loads(content))
