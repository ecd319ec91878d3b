"""Functions that a user might bring, of the values at fixed points of a random smooth function."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import minimum_spanning_tree

from botorch_bax.algorithms import FromValues
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.benchmark.problems.smooth import SmoothFunction

_BUDGET = 40


def _problem(
    rng: np.random.Generator, points: np.ndarray, function: Callable[[np.ndarray], Any]
) -> Problem:
    """The lengthscale grows with the dimension as distances do, so all are about as hard."""
    dim = points.shape[1]
    return Problem(SmoothFunction(rng, dim, 0.2 * dim**0.5), FromValues(points, function), _BUDGET)


def _all_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([[*a, *b] for a in first for b in second])


def assignment(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    points = _all_pairs(rng.random((14, 1)), rng.random((14, 1)))

    def cheapest(costs: np.ndarray) -> set[tuple[int, int]]:
        return set(zip(*linear_sum_assignment(costs.reshape(14, 14)), strict=True))

    return _problem(rng, points, cheapest)


def knapsack(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    points, weights = rng.random((300, 3)), rng.uniform(0.5, 2, 300)

    def pack(values: np.ndarray) -> np.ndarray:
        order = np.argsort(-(values + 3) / weights)
        return order[np.cumsum(weights[order]) <= 10]

    return _problem(rng, points, pack)


def robust_choice(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    points = _all_pairs(rng.random((30, 2)), rng.random((10, 1)))

    def choose(values: np.ndarray) -> np.ndarray:
        return np.argsort(-np.sort(values.reshape(30, 10))[:, :3].mean(1))[:4]

    return _problem(rng, points, choose)


def quantile(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    return _problem(rng, rng.random((400, 3)), lambda values: np.quantile(values, 0.95))


def spanning_tree(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    towns, roads = rng.random((20, 2)), np.array(list(combinations(range(20), 2)))
    lengths = np.linalg.norm(towns[roads[:, 0]] - towns[roads[:, 1]], axis=1)

    def connect(values: np.ndarray) -> set[tuple[int, int]]:
        costs = np.zeros((20, 20))
        costs[*roads.T] = lengths * np.exp(values)
        return set(zip(*minimum_spanning_tree(costs).nonzero(), strict=True))

    return _problem(rng, towns[roads].mean(1), connect)


def ranking(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    points = _all_pairs(rng.random((12, 2)), rng.random((25, 1)))
    return _problem(rng, points, lambda values: np.argsort(-values.reshape(12, 25).max(1)))


def extremes(seed: int) -> Problem:
    rng = np.random.default_rng(seed)

    def report(values: np.ndarray) -> dict[str, Any]:
        return {"span": 1_000 * np.ptp(values), "lowest": set(np.argsort(values)[:5])}

    return _problem(rng, rng.random((300, 3)), report)


POINT_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "assignment": (assignment, "the cheapest assignment of 14 workers to 14 jobs"),
    "knapsack": (knapsack, "a greedy knapsack of 300 items"),
    "robust-choice": (robust_choice, "the 4 of 30 designs whose worst 3 of 10 cases are best"),
    "quantile": (quantile, "the 95% quantile of 400 values"),
    "spanning-tree": (spanning_tree, "the cheapest network between 20 towns"),
    "ranking": (ranking, "12 designs, ranked by their best of 25 settings"),
    "extremes": (extremes, "a dict of the span of 300 values, and the 5 lowest"),
}
