"""The problems by name."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from botorch_bax.benchmark.problems import real, synthetic
from botorch_bax.benchmark.problems.as_published import PUBLISHED_PROBLEMS
from botorch_bax.benchmark.problems.campaigns import CAMPAIGN_PROBLEMS
from botorch_bax.benchmark.problems.faulty import FAULTY_PROBLEMS
from botorch_bax.benchmark.problems.intervals import FRONT_PROBLEMS, OPTIMUM_PROBLEMS
from botorch_bax.benchmark.problems.libraries import LIBRARY_PROBLEMS
from botorch_bax.benchmark.problems.olympus import OLYMPUS_PROBLEMS
from botorch_bax.benchmark.problems.own_adaptive import ADAPTIVE_PROBLEMS
from botorch_bax.benchmark.problems.own_on_points import POINT_PROBLEMS
from botorch_bax.benchmark.problems.own_on_tables import TABLE_PROBLEMS
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.benchmark.problems.programs import PROGRAM_PROBLEMS
from botorch_bax.benchmark.problems.scans import SCAN_PROBLEMS
from botorch_bax.benchmark.problems.screening import SCREENING_PROBLEMS
from botorch_bax.benchmark.results import check_name
from botorch_bax.utils.options import check_choice

OWN_PROBLEMS = POINT_PROBLEMS | ADAPTIVE_PROBLEMS | TABLE_PROBLEMS
"""Algorithms that a user might bring, written through the public API with no traits."""

SPACE_PROBLEMS = LIBRARY_PROBLEMS | OPTIMUM_PROBLEMS | FRONT_PROBLEMS

PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "grid10": (partial(synthetic.grid, 10), "shortest path on a 10 x 10 grid"),
    "grid20": (partial(synthetic.grid, 20), "shortest path on a 20 x 20 grid"),
    "california": (real.california, "shortest path on 4,322 real roads"),
    "topk": (synthetic.top_k, "top 10 of 150 points"),
    "branin": (partial(synthetic.optimisation, "branin"), "local minimum in 2 dimensions"),
    "hartmann6": (partial(synthetic.optimisation, "hartmann6"), "local minimum in 6 dimensions"),
    "ackley10": (partial(synthetic.optimisation, "ackley10"), "local minimum in 10 dimensions"),
    "volcano": (real.volcano, "cells of Maunga Whau above 129 m"),
    "concrete": (real.concrete, "the 20 strongest of 992 real mixes"),
    "crossed-barrel": (real.crossed_barrel, "the 10 toughest of 600 real structures, noisy"),
    "arylation": (real.arylation, "Pareto set of yield and cost of 1,728 real reactions"),
    "barrel-means": (real.barrel_means, "the 30 toughest structures, replicates averaged"),
    **OLYMPUS_PROBLEMS,
    **PUBLISHED_PROBLEMS,
    **SCREENING_PROBLEMS,
    **CAMPAIGN_PROBLEMS,
    **SCAN_PROBLEMS,
    **OWN_PROBLEMS,
    **FAULTY_PROBLEMS,
    **SPACE_PROBLEMS,
    **PROGRAM_PROBLEMS,
}

_REPLACEABLE = {
    "barrel-means",
    *OLYMPUS_PROBLEMS,
    *PUBLISHED_PROBLEMS,
    *SCREENING_PROBLEMS,
    *CAMPAIGN_PROBLEMS,
    *SCAN_PROBLEMS,
    *OWN_PROBLEMS,
    *FAULTY_PROBLEMS,
    *SPACE_PROBLEMS,
    *PROGRAM_PROBLEMS,
}
"""Names that were free in version 0.1, so that a program may still register its own under them."""


def register_problem(name: str, build: Callable[[int], Problem], description: str = "") -> None:
    """Add a problem. `build(seed)` returns it, and may return the same one for every seed."""
    check_name(name, "problem", PROBLEMS.keys() - _REPLACEABLE)
    _REPLACEABLE.discard(name)
    PROBLEMS[name] = build, description


def get_problem(name: str, seed: int = 0) -> Problem:
    """Build a problem by name, downloading its data if need be."""
    check_choice(name, "problem", PROBLEMS)
    return PROBLEMS[name][0](seed)
