"""Reading the inputs and lengths of edges from a networkx graph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.utils.checks import as_points, as_tensor
from botorch_bax.utils.labels import check_same_labels, is_labelled
from botorch_bax.utils.types import GraphTable

if TYPE_CHECKING:
    import networkx as nx


def node_positions(graph: nx.Graph, pos: GraphTable) -> Tensor:
    """Return one row per node, from one or several node attributes, a mapping or a DataFrame."""
    if isinstance(pos, tuple | list) and pos and all(isinstance(name, str) for name in pos):
        return torch.cat([node_positions(graph, name) for name in pos], -1)
    if isinstance(pos, pd.DataFrame | pd.Series):
        pos = _by_label(pos, "pos")
    positions = pos
    if not isinstance(positions, Mapping):
        positions = {node: own[pos] for node, own in graph.nodes.items() if pos in own}
    for node in graph:
        if node not in positions:
            where = "in pos" if isinstance(pos, Mapping) else f"in its attribute {pos!r}"
            raise ValueError(
                f"Node {node!r} has no position {where}; give every node one, or pass features=."
            )
    return as_points([_row(positions[node]) for node in graph], "The nodes' positions")


def edge_table(graph: nx.Graph, edges: list[tuple[Any, ...]], source: Any, name: str) -> Tensor:
    """Return one row per edge, from an edge attribute, a mapping, or an array in edge order."""
    if isinstance(source, tuple | list) and source and all(isinstance(s, str) for s in source):
        return torch.cat([edge_table(graph, edges, one, name) for one in source], -1)
    if isinstance(source, str):
        source = {edge: own[source] for edge, own in graph.edges.items() if source in own}
    if isinstance(source, pd.DataFrame | pd.Series) and is_labelled(source.index):
        source = _by_label(source, name)
        own = {(e[1], e[0], *e[2:]): e for e in edges if not graph.is_directed()}
        check_same_labels([own.get(label, label) for label in source], edges, name)
    if isinstance(source, Mapping):
        rows = []
        for edge in edges:
            reverse = (edge[1], edge[0], *edge[2:])
            key = edge if edge in source or graph.is_directed() else reverse
            if key not in source:
                raise ValueError(f"Edge {edge!r} has no {name}; every edge needs a value.")
            rows.append(_row(source[key]))
        source = rows
    table = as_tensor(source, name)
    if table.ndim not in (1, 2) or len(table) != len(edges):
        raise ValueError(
            f"{name} must have one row for each of the {len(edges)} edges, "
            f"got shape {tuple(table.shape)}."
        )
    return table.reshape(len(edges), -1)


def _by_label(table: pd.DataFrame | pd.Series, name: str) -> dict[Any, Any]:
    check_same_labels(list(table.index), list(table.index.unique()), name)
    return dict(zip(table.index, table.to_numpy(), strict=True))


def _row(value: Any) -> np.ndarray:
    return np.atleast_1d(value.tolist() if isinstance(value, Tensor) else value)
