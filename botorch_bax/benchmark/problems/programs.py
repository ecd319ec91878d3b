"""Programs from SciPy, ASE and emcee, used unchanged on a simulator. Each seed is a new problem."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import torch
from scipy import integrate, optimize, sparse, stats
from torch import Tensor

from botorch_bax.algorithms import FunctionAlgorithm
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.benchmark.problems.smooth import SmoothFunction


def _optional(module: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ValueError(
            f'This problem needs {error.name}: pip install "botorch-bax[programs]"'
        ) from None


def _of_atoms(name: str, seed: int) -> Problem:
    return getattr(_optional("botorch_bax.benchmark.problems.atoms"), name)(seed)


def _unit_box(dim: int) -> np.ndarray:
    return np.repeat([[0.0], [1.0]], dim, 1)


def decay_likelihood(seed: int) -> Callable[[Tensor], Tensor]:
    """Return the log-likelihood of a decay's height, rate and baseline, each scaled to [0, 1]."""
    rng, times = np.random.default_rng(seed), torch.linspace(0, 4, 25, dtype=torch.float64)

    def signal(X: Tensor) -> Tensor:
        return (0.5 + 2 * X[:, :1]) * (-(4 * X[:, 1:2] - 2).exp() * times).exp() + X[:, 2:]

    data = signal(torch.tensor(rng.uniform(0.35, 0.7, (1, 3))))
    data = data + torch.tensor(rng.normal(0, 0.15, 25))
    return lambda X: -((signal(X) - data) / 0.15).square().sum(-1) / 2


def posterior(seed: int) -> Problem:
    """The posterior's means and standard deviations, by an ensemble sampler."""
    emcee = _optional("emcee")

    def moments(f: Any) -> np.ndarray:
        def log_density(X: np.ndarray) -> np.ndarray:
            return np.where(((X > 0) & (X < 1)).all(1), f(X.clip(0, 1)), -np.inf)

        sampler = emcee.EnsembleSampler(48, 3, log_density, vectorize=True)
        sampler.run_mcmc(np.random.uniform(0.3, 0.7, (48, 3)), 120)
        draws = sampler.get_chain(discard=50, flat=True)
        return np.r_[draws.mean(0), draws.std(0)]

    return Problem(decay_likelihood(seed), FunctionAlgorithm(moments, bounds=_unit_box(3)), 40)


def spectrum_fit(seed: int) -> Problem:
    """The place, width and share of a peak that reproduce a spectrum of 60 values."""
    grid = torch.linspace(0, 1, 60, dtype=torch.float64)

    def spectrum(X: Tensor) -> Tensor:
        place, width, share = 0.25 + 0.5 * X[:, :1], 0.1 + 0.1 * X[:, 1:2], X[:, 2:]
        offsets = ((grid - place) / width).square()
        return (0.5 + share) * (-offsets).exp() + (1 - share) * 0.3 / (1 + offsets / 4)

    target = spectrum(torch.tensor(np.random.default_rng(seed).uniform(0.15, 0.85, (1, 3))))[0]

    def fit(f: Any) -> np.ndarray:
        return optimize.least_squares(lambda x: f(x) - target.numpy(), [0.5] * 3, bounds=(0, 1)).x

    return Problem(spectrum, FunctionAlgorithm(fit, bounds=_unit_box(3)), 16)


def beam_design(seed: int) -> Problem:
    """The lightest cantilever of four square sections that bends little enough."""
    loads = torch.tensor(np.random.default_rng(seed).uniform(0.7, 1.3, 4) * (37, 19, 7, 1))
    bounds = np.repeat([[1.5], [8.0]], 4, 1)

    def beam(X: Tensor) -> Tensor:
        return torch.stack([X.square().sum(-1) / 50, (loads / X**3).sum(-1)], -1)

    def lightest(f: Any) -> np.ndarray:
        stiff = {"type": "ineq", "fun": lambda x: 1 - f(x)[1]}
        options = {"method": "SLSQP", "bounds": bounds.T, "constraints": stiff}
        return optimize.minimize(lambda x: f(x)[0], [6.0] * 4, **options).x

    return Problem(beam, FunctionAlgorithm(lightest, bounds=bounds), 40)


def sobol(seed: int) -> Problem:
    """The total Sobol indices of four inputs, each normal about the middle of its range."""
    response = SmoothFunction(np.random.default_rng(seed), 4, 0.6)
    inputs = [stats.truncnorm(-4, 4, 0.5, 0.125)] * 4

    def indices(f: Any) -> np.ndarray:
        return stats.sobol_indices(func=lambda X: f(X.T), n=256, dists=inputs, rng=0).total_order

    return Problem(response, FunctionAlgorithm(indices, bounds=_unit_box(4)), 40)


def trajectory(seed: int) -> Problem:
    """The populations of three competing species, when their growth rates are expensive."""
    rng = np.random.default_rng(seed)
    rivalry, wiggle = (
        torch.tensor(np.eye(3) + rng.uniform(0, 0.6, (3, 3))),
        SmoothFunction(rng, 3, 0.7, 3),
    )

    def rates(X: Tensor) -> Tensor:
        return X * (1 - X @ rivalry + 0.25 * wiggle(X))

    def populations(f: Any) -> np.ndarray:
        span, times = (0, 8), np.arange(1, 9)
        run = integrate.solve_ivp(lambda _, x: f(x.clip(0, 1)), span, [0.1, 0.5, 0.2], t_eval=times)
        return run.y

    return Problem(rates, FunctionAlgorithm(populations, bounds=_unit_box(3)), 24)


def route(seed: int) -> Problem:
    """The cheapest way across 20 x 20 cells."""
    size, terrain = 20, SmoothFunction(np.random.default_rng(seed), 2, 0.2)
    cells = np.indices((size, size)).reshape(2, -1).T
    neighbours = sparse.csr_array(np.abs(cells[:, None] - cells).sum(-1) == 1)

    def plan(f: Any) -> list[int]:
        costs = 0.2 + np.logaddexp(0, 2 * f(cells / (size - 1)))
        before = sparse.csgraph.dijkstra(neighbours * costs, True, 0, True)[1]
        way = [size**2 - 1]
        while way[-1]:
            way.append(int(before[way[-1]]))
        return way[::-1]

    return Problem(terrain, FunctionAlgorithm(plan, bounds=_unit_box(2)), 60)


def equilibrium(seed: int) -> Problem:
    """The state of four variables at which four balances hold."""
    wiggle = SmoothFunction(np.random.default_rng(seed), 4, 0.6, 4)

    def balances(X: Tensor) -> Tensor:
        return 6 * (X - 0.5) + wiggle(X)

    def solve(f: Any) -> np.ndarray:
        return optimize.root(f, [0.5] * 4).x

    return Problem(balances, FunctionAlgorithm(solve, bounds=_unit_box(4)), 24)


PROGRAM_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "band": (partial(_of_atoms, "band"), "a barrier from 15 forces, by ASE's elastic band"),
    "cluster": (partial(_of_atoms, "cluster"), "a structure from 9 forces, by ASE's BFGS"),
    "posterior": (posterior, "a posterior's moments from a log-likelihood, by emcee"),
    "spectrum-fit": (spectrum_fit, "three unknowns from a spectrum, by least squares"),
    "beam-design": (beam_design, "the lightest stiff beam, by SLSQP"),
    "sobol": (sobol, "the Sobol indices of four inputs"),
    "trajectory": (trajectory, "three populations over time, by Runge-Kutta"),
    "route": (route, "a route over 400 cells, by Dijkstra's method"),
    "equilibrium": (equilibrium, "a root in four dimensions, by Powell's method"),
}
