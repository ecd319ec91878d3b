"""When a run stops on `tolerance`, how often is its real error within twice that?

    python benchmarks/stopping.py

Each real problem is run in batches of four until the tolerance stops it, or for 160 queries.
"""

from __future__ import annotations

from typing import Any

import torch
from short import size

from botorch_bax import run_bax
from botorch_bax.benchmark import get_problem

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
TOLERANCES = (0.2, 0.1)
SEEDS, BUDGET = size((2, 160), (1, 8))


def error_at_stop(name: str, tolerance: float, seed: int) -> float | None:
    """Return the real error at which the run stops, if it does."""
    problem = get_problem(name)
    algorithm = problem.algorithm
    options: dict[str, Any] = {"categorical": problem.categorical, "seed": seed}
    result = run_bax(problem.f, algorithm, BUDGET, q=4, tolerance=tolerance, **options)
    error = algorithm.distance(result.estimate.output, algorithm.run_on(problem.f).output)
    return error if result.stop_reason == "tolerance" else None


if __name__ == "__main__":
    torch.set_num_threads(1)
    print("| tolerance | runs that stopped | real error within twice it |\n| --- | --- | --- |")
    for tolerance in TOLERANCES:
        runs = [error_at_stop(name, tolerance, seed) for seed in range(SEEDS) for name in PROBLEMS]
        errors = [error for error in runs if error is not None]
        within = sum(error <= 2 * tolerance for error in errors)
        print(f"| {tolerance} | {len(errors)} of {len(runs)} | {within} |", flush=True)
