"""Does a stop on `tolerance` hold beside a narrow peak, and what does looking for one cost?

    python benchmarks/hidden_peaks.py [RUNS [FIRST SEED]]

Each function is a sum of slow waves on 200 to 600 random candidates with two to four inputs. Its
peak holds 3% to 5% of them, and rises above all the rest. It is a Gaussian with that share within
two standard deviations, or a bump that is exactly zero beyond that share. The question is a top
five or a level set, in batches of one to four. The same functions without a peak give the price.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch
from short import ARGUMENTS, size
from torch import Tensor

from botorch_bax import run_bax
from botorch_bax.algorithms import Algorithm, LevelSet, TopK

TOLERANCE, BUDGET = 0.05, size(120, 8)
FAR = 0.2
"""A run ends far beyond its bound if its real error is this much greater."""

SHAPES: dict[str, Callable[[Tensor], Tensor]] = {
    "none": torch.zeros_like,
    "gaussian": lambda r: (-2 * r**2).exp(),
    "bump": lambda r: (1 - r**2).clamp_min(0),
}


def problem(seed: int, shape: str) -> tuple[Callable[[Tensor], Tensor], Algorithm]:
    rng, dim = np.random.default_rng([seed, 30]), (2, 2, 3, 2, 4)[seed % 5]
    pool = torch.from_numpy(rng.uniform(size=(rng.integers(200, 600), dim)))
    rates, phases, centre = (
        torch.from_numpy(rng.uniform(low, high, dim))
        for low, high in ((2, 4.5), (0, 6.3), (0.1, 0.9))
    )
    radius = (pool - centre).norm(dim=-1).quantile(rng.uniform(0.03, 0.05))

    def waves(X: Tensor) -> Tensor:
        return (rates * X + phases).sin().sum(-1)

    height = rng.uniform(1.2, 2) * (waves(pool).max() - waves(pool).min())

    def f(X: Tensor) -> Tensor:
        return waves(X) + height * SHAPES[shape]((X - centre).norm(dim=-1) / radius)

    return f, TopK(pool, 5) if seed % 4 else LevelSet(pool, lower=float(waves(pool).quantile(0.95)))


def run(seed: int, shape: str) -> dict[str, float]:
    f, algorithm = problem(seed, shape)
    result = run_bax(f, algorithm, BUDGET, q=(4, 1, 2)[seed % 3], tolerance=TOLERANCE, seed=seed)
    error = algorithm.distance(result.estimate.output, algorithm.run_on(f).output)
    bound, stopped = result.estimate.error_bound, result.stop_reason == "tolerance"
    print(
        seed, shape, result.stop_reason, len(result.X), f"{error:.2f} {bound:.2f}", file=sys.stderr
    )
    return {"runs": 1, "stopped": stopped, "far": error > bound + FAR, "queries": len(result.X)}


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    count, first = [*map(int, ARGUMENTS), *(size(40, 1), 1000)[len(ARGUMENTS) :]]
    without = patch("botorch_bax.loop.challenge._patches", return_value=[])
    for title, change in (("With patches", nullcontext()), ("Without", without)):
        with change:
            seeds = range(first, first + count)
            rows = [{"peak": shape} | run(seed, shape) for shape in SHAPES for seed in seeds]
        totals = pd.DataFrame(rows).groupby("peak", sort=False).sum()
        print(title, totals.assign(queries=totals.queries / totals.runs), sep="\n", flush=True)
