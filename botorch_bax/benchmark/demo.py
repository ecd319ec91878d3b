"""The demonstration: `run_bax` with its defaults on a shortest-path problem."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple, cast

from matplotlib.figure import Figure

from botorch_bax.algorithms import ShortestPath
from botorch_bax.benchmark.problems.registry import get_problem
from botorch_bax.loop.run import run_bax
from botorch_bax.plots import plot_routes
from botorch_bax.plots.canvas import save

_BUDGETS = {"grid10": 40, "california": 50}


class Summary(NamedTuple):
    queries: int
    look_ups: int
    cost: float
    best_cost: float
    exact: bool


def run_demo(name: str, budget: int | None, seed: int, picture: Path, device: str) -> Summary:
    """Run, draw, and only then compare with the truth."""
    problem = get_problem(name)
    algorithm = cast(ShortestPath, problem.algorithm)
    budget = _BUDGETS[name] if budget is None else budget
    result = run_bax(lambda X: problem.f(X.cpu()), algorithm, budget, seed=seed, device=device)
    truth, route = algorithm.run_on(problem.f), result.estimate.output
    figure = Figure(figsize=(7, 6), layout="constrained")
    ax = plot_routes(algorithm, result.estimate, result.X, truth=truth.output, ax=figure.subplots())
    ax.set_title(
        f"{name}: {len(result.X)} queries, against {len(truth.X):,} by Dijkstra's algorithm"
    )
    save(figure, picture, dpi=110)
    cost = problem.metrics["cost"]
    return Summary(
        len(result.X), len(truth.X), cost(route), cost(truth.output), route == truth.output
    )
