"""What do a user's programs cost on samples, and what do gradients and long curves cost?

    python benchmarks/programs.py [batches] [curves] [gradients]

Times are processor seconds on one thread. A program's own runs are 64 on the real function, which
is a short NumPy formula, so nearly all of that time is the program's.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import emcee
import numpy as np
import torch
from scipy import optimize, stats
from short import ARGUMENTS, size

from botorch_bax import Campaign, estimate_output, fit_model, run_bax
from botorch_bax.algorithms import Algorithm, FunctionAlgorithm, TopK

SAMPLES, ROWS = size(64, 2), size(40, 8)


def seconds(work: Callable[[], Any]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


class Bowl:
    """A bowl with waves on it, at one point or at many."""

    def __init__(self, dim: int) -> None:
        rng = np.random.default_rng(0)
        self.rates, self.phases = rng.normal(0, 2 / dim**0.5, (dim, 10)), rng.uniform(0, 6, 10)

    def __call__(self, X: Any) -> Any:
        X = np.asarray(X)
        return 0.3 * np.cos(X @ self.rates + self.phases).sum(-1) + 4 * ((X - 0.5) ** 2).sum(-1)

    def with_gradients(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        X = np.asarray(X)
        return self(X), 8 * (X - 0.5) - 0.3 * np.sin(X @ self.rates + self.phases) @ self.rates.T


def band(f: Any) -> float:
    """An elastic band in NumPy, which asks for 21 points a call."""
    chain = np.linspace([0.1, 0.2], [0.9, 0.7], 9)
    for _ in range(40):
        inner, tangents = chain[1:-1], chain[2:] - chain[:-2]
        values = f(np.vstack([inner, *(inner + step for step in 1e-4 * np.eye(2))])).reshape(3, -1)
        slopes = (values[1:] - values[0]).T / 1e-4
        tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
        springs = 5 * np.diff(np.linalg.norm(np.diff(chain, axis=0), axis=1))
        along = (slopes * tangents).sum(1) + springs
        chain[1:-1] = (inner + 0.02 * (along[:, None] * tangents - slopes)).clip(0, 1)
    return values[0].max()


def sampler(f: Any) -> np.ndarray:
    walkers = emcee.EnsembleSampler(24, 2, lambda X: -8 * f(X.clip(-1, 2)), vectorize=True)
    walkers.run_mcmc(np.random.normal(0.5, 0.1, (24, 2)), 120)
    return walkers.get_chain(discard=40, flat=True).mean(0)


def indices(f: Any) -> np.ndarray:
    inputs = [stats.uniform()] * 6
    return stats.sobol_indices(func=lambda X: f(X.T), n=128, dists=inputs, rng=0).total_order


def descent(method: str, dim: int, f: Any, **options: Any) -> np.ndarray:
    return optimize.minimize(f, [0.3] * dim, method=method, bounds=[(0, 1)] * dim, **options).x


PROGRAMS: dict[str, tuple[Callable[[Any], Any], int]] = {
    "elastic band, 21 points a call": (band, 2),
    "ensemble sampler, 12 a call": (sampler, 2),
    "Sobol indices, in three calls": (indices, 6),
    "L-BFGS-B in 16 inputs, one a call": (partial(descent, "L-BFGS-B", 16), 16),
    "Nelder-Mead in 3 inputs, one a call": (partial(descent, "Nelder-Mead", 3), 3),
}


def program_costs(program: Callable[[Any], Any], dim: int) -> str:
    f, X = Bowl(dim), np.random.default_rng(0).uniform(size=(ROWS, dim))
    algorithm = FunctionAlgorithm(program, bounds=[[0] * dim, [1] * dim])
    model = fit_model(X, f(X), bounds=algorithm.bounds)
    own = seconds(lambda: [program(f) for _ in range(SAMPLES)])
    estimate = seconds(lambda: estimate_output(model, algorithm, SAMPLES, seed=0))
    step = seconds(Campaign(algorithm, X=X, Y=f(X), num_samples=SAMPLES, seed=0).ask)
    return f"own runs {own:.2f} s, estimate {estimate / own:.1f} times, step {step / own:.1f} times"


def batches() -> None:
    for name, (program, dim) in PROGRAMS.items():
        print(f"{name}: {program_costs(program, dim)}", flush=True)


def curve_step(outputs: int, rows: int, candidates: int | None) -> float:
    """Time a step that ranks candidates by a spectrum, or with none, that fits it in a box."""
    pool = torch.from_numpy(np.random.default_rng(0).uniform(size=(candidates or rows + 1, 3)))
    grid = torch.linspace(0, 1, outputs, dtype=torch.float64)
    offsets = (grid - 0.2 - 0.6 * pool[:, :1]) / (0.3 + 0.15 * pool[:, 1:2])
    Y = (0.5 + pool[:, 2:]) * (-offsets.square()).exp()

    def fit(f: Any) -> np.ndarray:
        return optimize.least_squares(lambda x: f(x) - Y[-1].numpy(), [0.5] * 3, bounds=(0, 1)).x

    algorithm: Algorithm = FunctionAlgorithm(fit, bounds=[[0] * 3, [1] * 3])
    if candidates:
        algorithm = TopK(pool, 5, maximize=False, score=lambda own: (own - Y[-1]).square().sum(-1))
    campaign = Campaign(algorithm, X=pool[:rows], Y=Y[:rows], seed=0)
    return seconds(lambda: campaign.ask(4))


def curves() -> None:
    sizes: list[tuple[int, int | None]] = [
        (16, 200),
        (60, 200),
        (30, 2_000),
        (16, None),
        (60, None),
    ]
    for rows, candidates in sizes[: size(None, 1)]:
        few, many = (curve_step(own, rows, candidates) for own in (4, 1_000))
        what = f"{rows} rows, {f'{candidates} candidates' if candidates else 'least squares'}"
        print(f"{what}: 4 outputs {few:.2f} s, 1,000 outputs {many / few:.1f} times", flush=True)


def gradients() -> None:
    dim, budget = size((30, 100), (4, 5))
    f, search = Bowl(dim), partial(descent, "L-BFGS-B", dim)

    def program(sample: Any) -> np.ndarray:
        return search(sample, jac=sample.gradient)

    algorithm = FunctionAlgorithm(program, bounds=[[0] * dim, [1] * dim])
    started = time.process_time()
    result = run_bax(f.with_gradients, algorithm, budget, q=4, gradients=True, seed=0)
    error = np.linalg.norm(result.estimate.output - search(f))
    print(
        f"{dim} inputs, {budget} calls with gradients: {time.process_time() - started:.0f} s, "
        f"the minimum off by {error:.1g}, claimed {result.estimate.expected_error:.1g}"
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    curve_step(4, 8, 20)  # loads what the first timing would
    for part in (batches, curves, gradients):
        if not ARGUMENTS or part.__name__ in ARGUMENTS:
            part()
