"""Real tables as a lab would record them: with plate offsets, with drift, or censored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from botorch_bax.algorithms.base import traits_of
from botorch_bax.benchmark.problems import real
from botorch_bax.benchmark.problems.olympus import OLYMPUS_PROBLEMS
from botorch_bax.benchmark.problems.problem import Plates, Problem, Recording

PLATE = 12
_OFFSET = 0.5
"""The standard deviation of a plate's offset, over that of the table's values."""

_DRIFT = 1.5
"""How far the readings move over the campaign, likewise."""

_CENSORED = 0.4
"""The share of the table that lies beyond the instrument's range."""


def _as_is(*_: Any, **stated: bool) -> Recording:
    return Recording(lambda y, runs: y, **stated)


def _offsets(values: np.ndarray, end: int, budget: int, rng: np.random.Generator) -> Recording:
    offsets = rng.normal(0, _OFFSET * values.std(), 10 * budget)  # by a plate's first run
    return Recording(lambda y, runs: y + offsets[runs[0] % len(offsets)], blocks=True)


def _drift(values: np.ndarray, end: int, budget: int, rng: np.random.Generator) -> Recording:
    """The instrument settles toward a new level, upward or downward, at a random pace."""
    total, pace = rng.choice([-1, 1]) * _DRIFT * values.std(), rng.uniform(0.1, 3)
    return Recording(
        lambda y, runs: y + total * np.expm1(-pace * runs / budget) / np.expm1(-pace), ordered=True
    )


def _censored(values: np.ndarray, end: int, budget: int, rng: np.random.Generator) -> Recording:
    """The end away from the answer reads as a bound."""
    limit = end * float(np.quantile(end * values, _CENSORED))
    bound = f"{'<' if end > 0 else '>'}{limit!r}"
    return Recording(lambda y, runs: [bound if end * own < end * limit else own for own in y])


def _problem(clean: Callable[[int], Problem], budget: int, fault: Any, seed: int) -> Problem:
    problem = clean(seed)
    assert problem.algorithm.points is not None
    values = problem.f(problem.algorithm.points).numpy().ravel()
    (end,) = traits_of(problem.algorithm).sought(1)
    recording = fault(values, end, budget, np.random.default_rng([seed, 22]))
    return replace(problem, budget=budget, _plates=Plates(PLATE, {}, False), _recording=recording)


_TABLES = {
    "concrete": (real.concrete, 72),
    **{
        name: (OLYMPUS_PROBLEMS[name][0], budget)
        for name, budget in {
            **{"p3ht": 48, "oer": 96, "buchwald-a": 72, "buchwald-region": 60},
            **{"agnp": 36, "pce10": 72, "buchwald-b": 72, "suzuki-region": 96},
        }.items()
    },
}
_FAULTS = {
    "plates": (_as_is, f"in plates of {PLATE}"),
    "even": (partial(_as_is, blocks=True), "with plates stated, but no offsets"),
    "steady": (partial(_as_is, ordered=True), "with the order stated, but no drift"),
    "offsets": (_offsets, "with an offset on each plate"),
    "drift": (_drift, "with drift"),
    "censored": (_censored, "with its poor end censored"),
}
FAULTY = {f"{table}-{fault}": (table, fault) for table in _TABLES for fault in _FAULTS}
"""Each problem's table and fault. Those called `plates` have none, and are the comparison."""

FAULTY_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    name: (partial(_problem, *_TABLES[table], _FAULTS[fault][0]), f"{table}, {_FAULTS[fault][1]}")
    for name, (table, fault) in FAULTY.items()
}
