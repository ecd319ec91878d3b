"""Does `Probability.under` find published probabilities of failure in 100 calls?

    python benchmarks/rare_events.py [SEEDS] [PROBLEM ...]

Queries come four at a time. The truth is computed without the library, and printed beside the
published figure.
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import pandas as pd
import torch
from reliability_problems import PROBLEMS, reference
from short import ARGUMENTS, size

from botorch_bax import run_bax
from botorch_bax.algorithms import Probability

BUDGET = size(100, 8)


def run(name: str, seed: int) -> dict:
    g, inputs, published = PROBLEMS[name]
    algorithm = Probability.under(inputs, upper=0)

    def f(X: torch.Tensor) -> np.ndarray:
        return g(X.numpy().T)

    truth = reference(name)
    estimate = run_bax(f, algorithm, BUDGET, q=4, seed=seed).estimate
    found, (low, high) = float(estimate.output), estimate.interval.tolist()
    row = {"problem": name, "inputs": len(inputs), "published": published, "truth": truth}
    row |= {"ratio": found / truth, "within 15%": abs(found / truth - 1) <= 0.15}
    row |= {"error": algorithm.distance(found, truth), "claimed": estimate.expected_error}
    print(seed, *(f"{v:.3g}" if isinstance(v, float) else v for v in row.values()), file=sys.stderr)
    return row | {"interval holds": low <= truth <= high}


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    seeds = range(int(ARGUMENTS[0]) if ARGUMENTS else size(3, 1))
    names = ARGUMENTS[1:] or list(PROBLEMS)[: size(len(PROBLEMS), 1)]
    table = pd.DataFrame(run(name, seed) for seed in seeds for name in names)
    print(table.groupby("problem", sort=False).mean().to_string(float_format="{:.3g}".format))
    print(table[["within 15%", "error", "claimed", "interval holds"]].mean().to_string())
