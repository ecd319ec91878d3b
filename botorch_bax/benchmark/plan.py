"""Turning a request into the list of runs, and refusing a bad one before any starts."""

from __future__ import annotations

import math
from collections.abc import Sequence

from botorch_bax.algorithms.answers import loss_of
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.spaces import space_of
from botorch_bax.algorithms.utility import has_utility, places_of
from botorch_bax.benchmark.methods import ALONE, METHODS, OPTIMISERS
from botorch_bax.benchmark.plain_loops import PlainLoop, rule_for
from botorch_bax.benchmark.problems.campaigns import CAMPAIGN_PROBLEMS
from botorch_bax.benchmark.problems.faulty import FAULTY
from botorch_bax.benchmark.problems.intervals import FRONT_PROBLEMS, OPTIMUM_PROBLEMS
from botorch_bax.benchmark.problems.lab import LAB, LAB_BATCH
from botorch_bax.benchmark.problems.libraries import LIBRARY_PROBLEMS
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.benchmark.problems.programs import PROGRAM_PROBLEMS
from botorch_bax.benchmark.problems.registry import OWN_PROBLEMS, PROBLEMS, get_problem
from botorch_bax.benchmark.problems.scans import SCAN_PROBLEMS
from botorch_bax.benchmark.problems.screening import SCREENING_PROBLEMS
from botorch_bax.benchmark.results import Settings
from botorch_bax.benchmark.space_rivals import SpaceRival
from botorch_bax.utils.devices import choose_device
from botorch_bax.utils.options import as_count, check_choice

_OF_THE_RUNS = ("subsequence", "output", "output_path", "exe_path", "output_variance")
_BLIND = ("uncertainty", "random")
_RIVALS = ("auto", "subsequence", "posterior_sampling", "mean", "switch", *_BLIND)

SUITES: dict[str, dict[str, tuple[str, ...]]] = {
    "quick": dict.fromkeys(("grid10", "topk", "branin"), ("auto", "random")),
    "paper": {
        **dict.fromkeys(("grid10", "topk"), (*_OF_THE_RUNS, "mutual_information", *_BLIND, ALONE)),
        **dict.fromkeys(("grid20", "california"), ("subsequence", *_BLIND, ALONE)),
        **dict.fromkeys(
            ("branin", "hartmann6", "ackley10"),
            ("subsequence", "max_value_entropy", "random", ALONE),
        ),
    },
    "real": dict.fromkeys(
        ("california", "volcano", "concrete", "crossed-barrel", "arylation"), _RIVALS
    ),
}
SUITES["lab"] = {name: ("auto", *entry.plain_loops) for name, entry in LAB.items()}
SUITES["lab"] |= dict.fromkeys(FAULTY, ("auto",))
SUITES["screening"] = dict.fromkeys(SCREENING_PROBLEMS, ("auto",))
SUITES["campaigns"] = dict.fromkeys((*CAMPAIGN_PROBLEMS, *SCAN_PROBLEMS), ("auto",)) | {
    "arylation-costs": ("auto", "cost_blind"),
    "emittance-scans": ("auto", "gp_ucb"),
}
SUITES["algorithms"] = dict.fromkeys(OWN_PROBLEMS, ("auto", *_BLIND))
SUITES["spaces"] = {
    **{name: ("auto", *["thompson"] * name.startswith("quin")) for name in LIBRARY_PROBLEMS},
    **dict.fromkeys(OPTIMUM_PROBLEMS, ("auto", "log_nei")),
    **dict.fromkeys(FRONT_PROBLEMS, ("auto", "ax_default")),
}
SUITES["programs"] = dict.fromkeys(PROGRAM_PROBLEMS, ("auto", "random"))
_QUICK_BUDGET, _SEEDS = 15, 5
_SEEDS_OF_SUITE = {"quick": 2, "algorithms": 10}


class _Unset(int):
    """A default that can be told from the same number when it is given."""


DEFAULT_Q = _Unset(1)


def plan_runs(
    problems: Sequence[str],
    methods: Sequence[str],
    suite: str | None,
    protocol: str | None,
    seeds: int | Sequence[int] | None,
    budget: int | None,
    q: int,
    noise: float,
    device: str,
    every: int,
) -> list[Settings]:
    """Return the runs, seed by seed, so that a partial set is still a fair comparison."""
    pairs = _pairs(problems, methods, suite)
    protocol = protocol or ("paper" if suite == "paper" else "default")
    check_choice(protocol, "protocol", ("default", "paper"))
    if seeds is None:
        seeds = _SEEDS_OF_SUITE.get(suite or "", _SEEDS)
    if isinstance(seeds, int):
        seeds = range(as_count(seeds, "seeds"))
    if budget is None and suite == "quick":
        budget = _QUICK_BUDGET
    if not (math.isfinite(noise) and noise >= 0):
        raise ValueError(f"noise must be a standard deviation of at least zero, got {noise}.")
    choose_device(device)
    usual_q = LAB_BATCH if suite in ("lab", "algorithms") else 1
    options = (float(noise), device, as_count(every, "every"))
    sizes: dict[str, tuple[int, int]] = {}
    for name, names in pairs.items():
        problem = get_problem(name)
        _check_fit(name, problem, names, protocol)
        usual = (suite == "lab" and name in LAB and LAB[name].budget) or problem.budget
        plate = problem._plates.size if problem._plates else usual_q
        batch = plate if q is DEFAULT_Q else q
        sizes[name] = as_count(usual if budget is None else budget, "budget"), as_count(batch, "q")
    return [
        Settings(name, method, protocol, as_count(seed, "seed", 0), size, batch, *options)
        for seed in dict.fromkeys(seeds)
        for name, (size, batch) in sizes.items()
        for method in dict.fromkeys(pairs[name])
    ]


def _pairs(
    problems: Sequence[str], methods: Sequence[str], suite: str | None
) -> dict[str, Sequence[str]]:
    problems, methods = ([v] if isinstance(v, str) else v for v in (problems, methods))
    for name in problems:
        check_choice(name, "problem", PROBLEMS)
    for name in methods:
        check_choice(name, "method", METHODS)
    if suite is None:
        if not problems:
            raise ValueError(f"Name a suite, or a problem from {', '.join(PROBLEMS)}.")
        return dict.fromkeys(problems, methods or ["auto"])
    check_choice(suite, "suite", SUITES)
    for name in problems:
        check_choice(name, f"problem of the suite {suite}", SUITES[suite])
    return {name: methods or SUITES[suite][name] for name in problems or SUITES[suite]}


def _check_fit(name: str, problem: Problem, methods: Sequence[str], protocol: str) -> None:
    if protocol == "paper" and problem._paper is None:
        raise ValueError(f"{name} is not in the paper, so it has no paper protocol; use default.")
    algorithm = problem.algorithm
    optimising = loss_of(algorithm) is not None and traits_of(algorithm).sought(1) != [0]
    optimising |= has_utility(algorithm) and places_of(algorithm) == 1
    for method in methods:
        rival = METHODS[method]
        if isinstance(rival, type) and issubclass(rival, SpaceRival) and not rival.fits(algorithm):
            raise ValueError(f"{method} does not fit {name}: it is for {rival.suits} only.")
        if space_of(algorithm) and (method == ALONE or isinstance(METHODS[method], PlainLoop)):
            raise ValueError(f"{method} does not fit {name}: it needs the candidates listed.")
        if isinstance(loop := METHODS[method], PlainLoop) and loop.suits != rule_for(algorithm):
            raise ValueError(f"{method} does not fit {name}: it is for {loop.suits} only.")
        if method in OPTIMISERS and not optimising:
            raise ValueError(
                f"{method} does not fit {name}: it is for optimisation problems only, "
                "such as branin, hartmann6 and ackley10."
            )
