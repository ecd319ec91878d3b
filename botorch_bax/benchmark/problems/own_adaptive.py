"""Library routines that a user might bring, which choose each point by the values so far."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize
from torch import Tensor

from botorch_bax.algorithms import FunctionAlgorithm
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.benchmark.problems.smooth import SmoothFunction


def _unit_box(dim: int) -> list[list[float]]:
    return [[0.0] * dim, [1.0] * dim]


def root(seed: int) -> Problem:
    """Where a rising function crosses zero along a line through a square."""
    rng = np.random.default_rng(seed)
    wiggle, height = SmoothFunction(rng, 2, 0.3), rng.uniform(0.2, 0.8)

    def rising(X: Tensor) -> Tensor:
        return 8 * (X[:, :1] - 0.5) + wiggle(X)

    def solve(f: Callable[[Any], float]) -> float:
        if f([0, height]) * f([1, height]) > 0:
            return float(f([0, height]) < 0)
        return brentq(lambda x: f([x, height]), 0, 1, xtol=1e-6)

    return Problem(rising, FunctionAlgorithm(solve, bounds=_unit_box(2)), 16)


def ode(seed: int) -> Problem:
    """Where a particle ends up that drifts through an unknown flow."""
    eddies = SmoothFunction(np.random.default_rng(seed), 2, 0.3, outputs=2)

    def flow(X: Tensor) -> Tensor:
        return 0.5 + 0.25 * eddies(X)

    def drift(f: Callable[[Any], np.ndarray]) -> np.ndarray:
        solution = solve_ivp(lambda _, x: f(x.clip(0, 1)), (0, 1), [0.2, 0.2], rtol=1e-4)
        return solution.y[:, -1]

    return Problem(flow, FunctionAlgorithm(drift, bounds=_unit_box(2)), 24)


def nelder_mead(seed: int) -> Problem:
    hills = SmoothFunction(np.random.default_rng(seed), 3, 0.5)

    def bowl(X: Tensor) -> Tensor:
        return hills(X) + 6 * (X - 0.5).square().sum(-1, keepdim=True)

    def descend(f: Callable[[Any], float]) -> np.ndarray:
        options = {"xatol": 1e-3, "fatol": 1e-3}
        return minimize(f, [0.5] * 3, method="Nelder-Mead", bounds=[(0, 1)] * 3, options=options).x

    return Problem(bowl, FunctionAlgorithm(descend, bounds=_unit_box(3)), 40)


def a_star(seed: int) -> Problem:
    size = 10
    grid = nx.grid_2d_graph(size, size)
    terrain = SmoothFunction(np.random.default_rng(seed), 2, 0.25)

    def route(f: Callable[[Any], float]) -> list[tuple[int, int]]:
        def cost(a: Any, b: Any, _: Any) -> float:
            return 1 + np.logaddexp(0, 2 * f(np.add(a, b) / (2 * size - 2)))

        def blocks(a: Any, b: Any) -> int:
            return abs(a[0] - b[0]) + abs(a[1] - b[1])

        return nx.astar_path(grid, (0, 0), (size - 1, size - 1), blocks, cost)

    return Problem(terrain, FunctionAlgorithm(route, bounds=_unit_box(2)), 40)


ADAPTIVE_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "root": (root, "a zero along a line, by Brent's method"),
    "ode": (ode, "the end of a trajectory, by Runge-Kutta"),
    "nelder-mead": (nelder_mead, "a local minimum in 3 dimensions, by Nelder-Mead"),
    "a-star": (a_star, "a route over a 10 x 10 grid, by A*"),
}
