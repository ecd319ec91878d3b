"""Does a stop on `tolerance` hold where a system has failure modes of unlike scale?

    python benchmarks/series_systems.py [SYSTEMS]

Each system has two or three modes in two to five standard normal inputs. A mode has a random
direction, a distance of 2 to 3 from the origin, a slight curvature, and a scale between 1 and 30.
A batch has as many points as there are inputs.
All is run with the challenges and without, and so is the four-branch system, for their price.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch
from short import ARGUMENTS, size
from torch import Tensor

from botorch_bax import run_bax
from botorch_bax.algorithms import Probability
from botorch_bax.benchmark import get_problem

TOLERANCE, BUDGET, POINTS = size((0.05, 200, 4_000), (0.05, 10, 500))
DIMENSIONS = (2, 3, 4, 5)


def random_system(dim: int, rng: np.random.Generator) -> Callable[[Tensor], Tensor]:
    count = int(rng.integers(2, 4))
    directions = torch.nn.functional.normalize(torch.from_numpy(rng.normal(size=(count, dim))))
    low, high = np.array([[2], [-0.03]]), np.array([[3], [0.06]])
    distances, bends = torch.from_numpy(rng.uniform(low, high, (2, count)))
    scales = torch.from_numpy(np.r_[1, np.exp(rng.uniform(np.log(3), np.log(30), count - 1))])

    def margin(X: Tensor) -> Tensor:
        along = X @ directions.T
        across = X.square().sum(-1, keepdim=True) - along.square()
        return (scales * (distances - along + bends * across / (dim - 1))).amin(-1)

    return margin


def stop(f: Callable[[Tensor], Tensor], algorithm: Probability, q: int, seed: int) -> dict:
    result = run_bax(f, algorithm, BUDGET, q=q, tolerance=TOLERANCE, seed=seed)
    error = algorithm.distance(result.estimate.output, algorithm.run_on(f).output)
    stopped = result.stop_reason == "tolerance"
    right = stopped and error <= 2 * TOLERANCE
    print(seed, result.stop_reason, len(result.X), f"error {error:.3f}", file=sys.stderr)
    return {"runs": 1, "stopped": stopped, "within twice": right, "queries": len(result.X)}


def series(seeds: range) -> pd.DataFrame:
    rows = []
    for seed in seeds:
        rng, dim = np.random.default_rng([seed, 3]), DIMENSIONS[seed % len(DIMENSIONS)]
        algorithm = Probability(rng.standard_normal((POINTS, dim)), upper=0)
        rows.append({"inputs": dim} | stop(random_system(dim, rng), algorithm, dim, seed))
    totals = pd.DataFrame(rows).groupby("inputs").sum()
    return totals.assign(queries=totals.queries / totals.runs)


def four_branch(seeds: range) -> pd.Series:
    rows = []
    for seed in seeds:
        problem = get_problem("four-branch", seed)
        assert problem.algorithm.points is not None
        algorithm = Probability(problem.algorithm.points[: 5 * POINTS], upper=0)
        rows.append(stop(problem.f, algorithm, 1, seed))
    return pd.DataFrame(rows).mean()


if __name__ == "__main__":
    torch.set_num_threads(1)
    systems = range(1000, 1000 + (int(ARGUMENTS[0]) if ARGUMENTS else size(20, 2)))
    seeds = range(size(5, 1))
    without = patch("botorch_bax.loop.planner.challenges", return_value=torch.zeros(0, 1))
    for title, change in (("With challenges", nullcontext()), ("Without", without)):
        with change:
            print(title, "Four-branch", four_branch(seeds), sep="\n", flush=True)
            print("Series systems", series(systems), sep="\n", flush=True)
