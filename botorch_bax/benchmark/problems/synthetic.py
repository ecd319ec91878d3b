"""The paper's problems that need no data."""

from __future__ import annotations

from functools import cache, partial
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
import torch
from botorch.test_functions import Ackley, Branin, Hartmann
from torch import Tensor

from botorch_bax.algorithms import EvolutionStrategy, ShortestPath, TopK
from botorch_bax.benchmark.metrics import route_metrics, set_metrics
from botorch_bax.benchmark.problems.paper_models import fixed_gp, inverse_softplus, prefitted_gp
from botorch_bax.benchmark.problems.problem import PaperProtocol, Problem


def rosenbrock(X: Tensor) -> Tensor:
    return 0.01 * ((1 - X[:, 0]) ** 2 + 100 * (X[:, 1] - X[:, 0] ** 2) ** 2)


def skewed_sine(X: Tensor) -> Tensor:
    return (2 * X.abs() * X.sin()).sum(-1)


def grid_graph(size: int) -> nx.Graph:
    """Return a grid over [-2, 2] x [-1, 4] in which each node has eight neighbours."""
    xs, ys = np.linspace(-2, 2, size), np.linspace(-1, 4, size)
    graph = nx.grid_2d_graph(size, size)
    for i, j in product(range(size - 1), repeat=2):
        graph.add_edges_from([((i, j), (i + 1, j + 1)), ((i + 1, j), (i, j + 1))])
    nx.set_node_attributes(graph, {(i, j): (xs[i], ys[j]) for i, j in graph}, "pos")
    return graph


def grid(size: int, seed: int) -> Problem:
    graph = grid_graph(size)
    route = partial(ShortestPath, graph, (0, size - 1), (size - 1, size - 1))
    algorithm = route()

    def paper() -> PaperProtocol:
        model, samples = fixed_gp(0.3, 4.3, 0.01), 30 if size == 10 else 20
        return PaperProtocol(model, samples, route(link="softplus"), inverse_softplus)

    metrics = route_metrics(graph, algorithm, rosenbrock)
    return Problem(rosenbrock, algorithm, 100 if size == 10 else 150, metrics, _paper=paper)


def top_k(seed: int) -> Problem:
    """Each seed has its own 150 candidates."""
    algorithm = TopK(np.random.default_rng(seed).uniform(-10, 10, (150, 2)), 10)
    bounds = torch.tensor([[-10.0, -10.0], [10.0, 10.0]], dtype=torch.float64)
    paper = PaperProtocol(fixed_gp(2.5, 20.0, 0.01), 100, bounds=bounds, fresh_candidates=1500)
    return Problem(
        skewed_sine, algorithm, 100, set_metrics(algorithm, skewed_sine), _paper=lambda: paper
    )


# name: function, budget, generations, population, mutation SD, samples, evaluations to pre-fit on
_OPTIMISATION: dict[str, tuple[Any, int, int, int, float, int, int]] = {
    "branin": (Branin, 18, 15, 8, 0.5, 100, 200),
    "hartmann6": (Hartmann, 80, 50, 10, 0.05, 20, 500),
    "ackley10": (partial(Ackley, 10, bounds=[(-5.0, 10.0)] * 10), 200, 20, 10, 0.375, 50, 1000),
}


@cache
def _paper_optimisation(name: str) -> PaperProtocol:
    function, *_, samples, extra = _OPTIMISATION[name]
    return PaperProtocol(prefitted_gp(function(), function().bounds, extra), samples)


def optimisation(name: str, seed: int) -> Problem:
    make, budget, generations, population, sigma, _, _ = _OPTIMISATION[name]
    function = make()
    start = np.random.default_rng(seed).uniform(*function.bounds.numpy())
    algorithm = EvolutionStrategy(
        function.bounds,
        generations=generations,
        population=population,
        sigma=sigma,
        start=(4.8, 13.0) if name == "branin" else start,
        seed=seed,
    )

    def f(X: Tensor) -> Tensor:
        return function(X.cpu().clamp(*function.bounds)).to(X)

    metrics = {"regret": lambda x: float(f(x[None])) - function.optimal_value}
    return Problem(f, algorithm, budget, metrics, _paper=partial(_paper_optimisation, name))
