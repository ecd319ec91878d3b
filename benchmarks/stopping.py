"""When a run stops on `tolerance`, how often is its real error within twice that?

    python benchmarks/stopping.py

Each real problem is run in batches of four until the tightest tolerance stops it, or for 160
queries. Looking at the estimate does not change a run, so the looser stops lie along the way.
"""

from __future__ import annotations

from collections import defaultdict

import torch

from botorch_bax import BaxResult, run_bax
from botorch_bax.benchmark import get_problem
from botorch_bax.loop.campaign import PATIENCE

PROBLEMS = (
    "p3ht",
    "agnp",
    "thin-film",
    "perovskites",
    "concrete",
    "pce10",
    "buchwald-b",
    "volcano",
)
TOLERANCES = (0.3, 0.2, 0.1, 0.05)
SEEDS, BUDGET = 3, 160


def errors_at_stops(name: str, seed: int) -> dict[float, float]:
    """Return the real error at which each tolerance stops the run, if it does."""
    problem, claims, stops = get_problem(name), [], {}
    truth = problem.algorithm.run_on(problem.f).output

    def watch(result: BaxResult) -> None:
        if len(result.X) > 8:  # the start counts for no stop
            claims.append(result.estimate.expected_error)
        for tolerance in TOLERANCES:
            if len(claims) >= PATIENCE and max(claims[-PATIENCE:]) <= tolerance:
                error = problem.algorithm.distance(result.estimate.output, truth)
                stops.setdefault(tolerance, error)

    options = {"categorical": problem.categorical, "tolerance": min(TOLERANCES), "callback": watch}
    run_bax(problem.f, problem.algorithm, BUDGET, q=4, seed=seed, **options)
    return stops


if __name__ == "__main__":
    torch.set_num_threads(1)
    errors = defaultdict(list)
    for seed in range(SEEDS):
        for name in PROBLEMS:
            for tolerance, error in errors_at_stops(name, seed).items():
                errors[tolerance].append(error)
    print("| tolerance | runs that stopped | real error within twice it |\n| --- | --- | --- |")
    for tolerance in TOLERANCES:
        within = sum(error <= 2 * tolerance for error in errors[tolerance])
        print(f"| {tolerance} | {len(errors[tolerance])} of {SEEDS * len(PROBLEMS)} | {within} |")
