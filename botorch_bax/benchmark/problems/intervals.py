"""Optima and fronts of spaces with intervals. Their metrics take the answer's rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from botorch.test_functions import (
    GMM,
    Ackley,
    BraninCurrin,
    Hartmann,
    Levy,
    Rosenbrock,
    VehicleSafety,
)
from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning
from torch import Tensor

from botorch_bax.algorithms import ParetoSet, TopK
from botorch_bax.algorithms.pareto_set import non_dominated
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.space.listing import domain_of
from botorch_bax.space.neighbours import Neighbours
from botorch_bax.space.sampling import sample
from botorch_bax.space.space import Space
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.labels import shown
from botorch_bax.utils.randomness import generator

_OPTIMA: dict[str, tuple[Callable[[], Any], int, float]] = {
    "hartmann6": (Hartmann, 80, 0.0),
    "ackley10": (partial(Ackley, 10, bounds=[(-5.0, 10.0)] * 10), 200, 0.0),
    "levy5": (partial(Levy, 5), 80, 0.3),
    "rosenbrock4": (partial(Rosenbrock, 4, bounds=[(-2.0, 4.0)] * 4), 80, 0.3),
}
"""Each function, its budget, and by what share of the ranges a seed may shift its optimum."""

_FRONT_BUDGET, _DRAWS, _ROUNDS, _MOST_ON_FRONT = 40, 10_000, 20, 1_000


def _numbers(rows: pd.DataFrame) -> Tensor:
    return torch.tensor(rows.to_numpy(float))


def optimum(name: str, seed: int) -> Problem:
    make, budget, reach = _OPTIMA[name]
    function = make()
    lower, upper = function.bounds
    shift = torch.from_numpy(np.random.default_rng(seed).uniform(-reach, reach, function.dim))
    shift *= upper - lower
    ends = (function.bounds + shift).T.tolist()
    space = Space.of({f"x{i}": tuple(own) for i, own in enumerate(ends)})

    def f(rows: pd.DataFrame) -> Tensor:
        return function(_numbers(rows).clamp(lower + shift, upper + shift))

    function.bounds = function.bounds + shift  # so the optimum lies elsewhere in the box
    metrics = {"regret": lambda rows: float(f(rows).min()) - function.optimal_value}
    return Problem(f, TopK(space, 1, maximize=False), budget, metrics)


def _branin_currin(rows: pd.DataFrame) -> Tensor:
    """Each metal trades one objective for the other, and ribs have a best number."""
    trade = rows.metal.map({"steel": (1.0, 1.0), "brass": (0.6, 1.25), "tin": (1.5, 1.1)})
    ribs = _numbers(1 + ((rows[["ribs"]] - 4) / 6) ** 2)
    return BraninCurrin()(_numbers(rows[["x", "y"]])) * torch.tensor(trade.tolist()) * ribs


def _zdt(rows: pd.DataFrame) -> Tensor:
    """ZDT1, whose distance from the front depends on columns of every kind."""
    off = (
        np.log10(rows.rate / 0.01) ** 2 / 4 + (rows.width - 0.3) ** 2 + (rows.layers - 3) ** 2 / 25
    )
    g = 1 + 2 * off + rows.solver.map({"a": 0.4, "b": 0.0, "c": 0.2, "d": 0.7})
    return _numbers(pd.concat([rows.x, g - np.sqrt(g * rows.x)], axis=1))


def _vehicle(rows: pd.DataFrame) -> Tensor:
    """The crash design of Liao et al. (2008), with two members that come in stock sizes."""
    gauge = rows.grade.map({"light": 1.0, "heavy": 3.0, "medium": 2.0})
    sizes = rows[["t1", "t2", "t3", "t4"]].assign(t5=gauge)
    return VehicleSafety()(_numbers(sizes))


def _peaks(rows: pd.DataFrame) -> Tensor:
    """Each objective has a broad low peak and two narrow high ones (Daulton et al., 2022)."""
    return GMM()(_numbers(rows))


_UNIT, _SHEET = (0.0, 1.0), (1.0, 3.0)
_FRONTS: dict[str, tuple[Callable[[pd.DataFrame], Tensor], dict[Any, Any], dict[str, Any]]] = {
    "branin-currin": (
        _branin_currin,
        {"x": _UNIT, "y": _UNIT, "ribs": range(7), "metal": ["steel", "brass", "tin"]},
        {},
    ),
    "zdt": (
        _zdt,
        {"x": _UNIT, "width": _UNIT, "rate": (1e-4, 1.0), "layers": range(1, 9)}
        | {"solver": ["a", "b", "c", "d"]},
        {"log": "rate"},
    ),
    "vehicle": (
        _vehicle,
        {"t1": _SHEET, "t2": _SHEET, "t3": _SHEET, "t4": range(1, 4)}
        | {"grade": ["light", "heavy", "medium"]},
        {"constraints": "t1 + t2 <= 5"},
    ),
    "peaks": (_peaks, {"x": _UNIT, "y": _UNIT}, {}),
}


def hypervolume(Y: Tensor, reference: Tensor) -> float:
    """Return the volume between `n x m` values, which are minimised, and a reference point."""
    return float(DominatedPartitioning(-reference, -Y).compute_hypervolume())


@cache
def _true_front(name: str) -> tuple[Tensor, float]:
    """Return a reference point a tenth beyond the front, and the hypervolume, by a long search."""
    f, columns, keywords = _FRONTS[name]
    domain, rng = domain_of(ParetoSet(Space.of(columns, **keywords))), generator(0, CPU)
    X = sample(domain, _DRAWS, rng)
    for _ in range(_ROUNDS):
        Y = f(shown(X, domain.labels))
        rows = non_dominated(-Y[None])[0].nonzero()[:, 0]
        rows = rows[torch.randperm(len(rows), generator=rng)[:_MOST_ON_FRONT]]
        X, front = X[rows], Y[rows]
        X = torch.cat([X, Neighbours(domain, X, X, rng).points(_DRAWS // 4)]).unique(dim=0)
    best, worst = front.aminmax(dim=0)
    reference = worst + 0.1 * (worst - best)
    return reference, hypervolume(front, reference)


def front(name: str, seed: int) -> Problem:
    f, columns, keywords = _FRONTS[name]

    def missed(rows: pd.DataFrame) -> float:
        reference, whole = _true_front(name)
        return 1 - hypervolume(f(rows), reference) / whole if len(rows) else 1.0

    algorithm = ParetoSet(Space.of(columns, **keywords), maximize=False)
    return Problem(f, algorithm, _FRONT_BUDGET, {"missed": missed})


OPTIMUM_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    f"{name}-space": (partial(optimum, name), "the minimum, by TopK(space, 1)") for name in _OPTIMA
}
FRONT_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    f"{name}-front": (partial(front, name), "a front over a space with intervals")
    for name in _FRONTS
}
