"""How far an output is from the truth."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Execution, ShortestPath
from botorch_bax.algorithms.distances import jaccard
from botorch_bax.algorithms.selection import can_screen

Metrics = dict[str, Callable[[Any], float]]


def area_between(a: Sequence[Hashable], b: Sequence[Hashable], positions: Any) -> float:
    """Split two routes at their shared nodes, and add up the polygons' shoelace areas."""
    place = {node: index for index, node in enumerate(b)}
    total, last_a, last_b = 0.0, 0, 0
    for index, node in enumerate(a):
        other = place.get(node, -1)
        if other > last_b:
            if index - last_a > 1 or other - last_b > 1:
                ring = [*a[last_a:index], *b[other:last_b:-1], a[last_a]]
                points = np.array([positions[corner] for corner in ring])
                x, y = (points - points[0]).T
                total += abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
            last_a, last_b = index, other
    return float(total)


def route_metrics(
    graph: nx.Graph, algorithm: ShortestPath, f: Callable[[Tensor], Tensor]
) -> Metrics:
    """Return the paper's normalised area, and a route's true cost."""
    truth = algorithm.run_on(f).output
    positions = nx.get_node_attributes(graph, "pos")
    box = float(np.ptp(list(positions.values()), axis=0).prod())
    costs = dict(zip(map(frozenset, algorithm.edges), f(algorithm.points).tolist(), strict=True))
    return {
        "area": lambda route: area_between(route, truth, positions) / box,
        "cost": lambda route: sum(costs[frozenset(step)] for step in nx.utils.pairwise(route)),
    }


def set_metrics(algorithm: Algorithm, f: Callable[[Any], Tensor]) -> Metrics:
    """Return the Jaccard distance from the true set, and 1 - F1."""
    distance = partial(set_error, algorithm, algorithm.run_on(f))
    return {"jaccard": distance, "f1_loss": lambda rows: distance(rows) / (2 - distance(rows))}


def set_error(algorithm: Algorithm, truth: Execution, rows: Tensor) -> float:
    """Return the Jaccard distance from the true set. In a top k, a tie with the last is right."""
    true = truth.output.tolist()
    if is_plain_ranking(algorithm) and len(true):
        is_tied = (truth.Y[true[-1]] == truth.Y).all(-1).tolist()
        tied = [row for row in dict.fromkeys([*rows.tolist(), *true]) if is_tied[row]]
        true = [*(row for row in true if not is_tied[row]), *tied][: len(true)]
    return jaccard(rows, set(true))


def is_plain_ranking(algorithm: Algorithm) -> bool:
    """Tell whether the output is the few best candidates, each judged by its own values."""
    return can_screen(algorithm) and hasattr(algorithm, "k")
