"""How often do members that are given about 90% belong, on functions drawn from a GP prior?

    python benchmarks/calibration.py

Each function is learnt with 30 queries of `auto`, and every step from the tenth is counted.
"""

from __future__ import annotations

import numpy as np
import torch
from botorch import settings
from botorch.models import SingleTaskGP
from gpytorch.kernels import MaternKernel
from short import size
from torch import Tensor

from botorch_bax import BaxResult, run_bax
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.benchmark.problems.real import Lookup

FUNCTIONS, BUDGET = size((40, 30), (2, 12))


def count(seed: int, true_prior: bool) -> np.ndarray:
    """Return how many were given 85% to 95%, and how many of those belong."""
    rng, dim = np.random.default_rng(seed), 2 + seed % 3
    X = torch.from_numpy(rng.uniform(size=(200, dim)))
    kernel = MaternKernel(2.5, ard_num_dims=dim).double().requires_grad_(False)
    kernel.lengthscale = torch.from_numpy(0.2 * dim**0.5 * rng.lognormal(0, 0.4, dim))
    root = torch.linalg.cholesky(kernel(X).to_dense() + 1e-6 * torch.eye(200))
    f = Lookup(X, root @ torch.from_numpy(rng.normal(size=200)))
    algorithm = TopK(X, 15) if seed % 2 else LevelSet(X, lower=0.5)
    truth, totals = torch.isin(torch.arange(200), algorithm.run_on(f).output), np.zeros(2)

    def known_prior(X: Tensor, Y: Tensor) -> SingleTaskGP:
        with settings.validate_input_scaling(False):
            noise = torch.full_like(Y, 1e-6)
            return SingleTaskGP(X, Y, noise, covar_module=kernel, outcome_transform=None)

    def tally(result: BaxResult) -> None:
        if len(result.X) >= 10:
            likely = (result.estimate.probabilities - 0.9).abs() <= 0.05
            totals[:] += [likely.sum().item(), (likely & truth).sum().item()]

    run_bax(
        f, algorithm, BUDGET, seed=seed, model=known_prior if true_prior else None, callback=tally
    )
    return totals


if __name__ == "__main__":
    torch.set_num_threads(1)
    print("| model | given 85% to 95% | share that belong |\n| --- | --- | --- |")
    for name, true_prior in (("the true prior", True), ("the default model", False)):
        given, right = np.sum([count(seed, true_prior) for seed in range(FUNCTIONS)], 0)
        print(f"| {name} | {given:,.0f} | {right / given:.1%} |", flush=True)
