"""A posterior from 40 calls of a log-likelihood: our sampler on the model, beside PyVBMC.

    python benchmarks/posterior_rival.py [SEEDS]

The problem is `posterior` of the suite `programs`. The error is the distance of the three means and
the three standard deviations from those of a fine grid. So ours includes the sampler's own error,
which is printed too: that of the same sampler on the real function.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import torch
from pyvbmc import VBMC
from short import ARGUMENTS, size
from torch import Tensor

from botorch_bax import run_bax
from botorch_bax.benchmark import get_problem

BUDGET, FIRST_SEED = size(40, 10), 20


def on_grid(f: Callable[[Tensor], Tensor]) -> np.ndarray:
    X = torch.cartesian_prod(*[(torch.arange(80).double() + 0.5) / 80] * 3)
    weights = f(X).softmax(0)
    mean = weights @ X
    return torch.cat([mean, (weights @ (X - mean).square()).sqrt()]).numpy()


def by_vbmc(f: Callable[[Tensor], Tensor], seed: int) -> tuple[np.ndarray, int]:
    """Return its moments, and its number of calls. It starts where our sampler does."""
    np.random.seed(seed)
    start, *ranges = (np.full((1, 3), own) for own in (0.5, 0, 1, 0.3, 0.7))
    options = {"max_fun_evals": BUDGET, "min_fun_evals": BUDGET, "display": "off"}
    rival = VBMC(lambda x: float(f(torch.tensor(x).view(1, 3))), start, *ranges, options=options)
    found, results = rival.optimize()
    draws = found.sample(100_000)[0]
    return np.r_[draws.mean(0), draws.std(0)], results["func_count"]


def run(seed: int) -> dict:
    problem, started = get_problem("posterior", seed), time.process_time()
    f, algorithm, truth = problem.f, problem.algorithm, on_grid(problem.f)
    ours = run_bax(f, algorithm, BUDGET, q=5, seed=seed, num_samples=size(None, 2)).estimate
    between, (theirs, calls) = time.process_time(), by_vbmc(f, seed)
    row = {"ours": algorithm.distance(ours.output, truth), "claimed": ours.expected_error}
    row |= {"sampler alone": algorithm.distance(algorithm.run_on(f).output, truth)}
    row |= {"PyVBMC": algorithm.distance(theirs, truth), "its calls": calls}
    row |= {"our seconds": between - started, "its seconds": time.process_time() - between}
    print(seed, *(f"{own:.3g}" for own in row.values()), file=sys.stderr)
    return row


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    count = int(ARGUMENTS[0]) if ARGUMENTS else size(5, 1)
    table = pd.DataFrame(map(run, range(FIRST_SEED, FIRST_SEED + count)))
    print(table.agg(["mean", "sem"]).T.to_string(float_format="{:.3g}".format))
