"""Problems in which a setting is judged by a scan."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.quasirandom import SobolEngine

from botorch_bax.algorithms import TopK, VirtualObjective
from botorch_bax.benchmark.problems.problem import Circumstances, Problem
from botorch_bax.space.space import Space
from botorch_bax.utils.randomness import derive_seed, generator, normal, uniform

_SCAN = 18
_NOISE = 0.05  # of a beam size
_SCANS = 50


class _Beamline:
    """Three magnets that spoil a beam away from their best setting, then a lens and a screen.

    Behind a thin lens of strength `k` and a drift of length 1, the beam's squared size is
    `(1 - k)^2 xx + 2 (1 - k) xp + pp`. Its emittance is the root of `xx pp - xp^2`, at best 1.
    """

    def __init__(self, seed: int) -> None:
        source = generator(derive_seed(seed, 15), torch.device("cpu"))
        self.best, self.mixing = uniform(source, 3) - 0.5, 0.5 * normal(source, 3, 3)
        self.settings = 2 * SobolEngine(3, True, seed=seed).draw(512, dtype=torch.float64) - 1
        self.scan = torch.from_numpy(np.linspace(-1, 3, _SCAN))

    def emittance(self, settings: Tensor) -> Tensor:
        errors = settings - self.best
        return (1 + (2 * errors.square() + (errors @ self.mixing).square()).sum(-1)).sqrt()

    def size(self, X: Tensor) -> Tensor:
        emittance, (first, second, _) = (
            self.emittance(X[..., :3]),
            (X[..., :3] @ self.mixing).unbind(-1),
        )
        beta, alpha = (0.5 * first).exp(), 0.5 * second
        return (emittance * (beta * (1 - X[..., 3] - alpha / beta) ** 2 + 1 / beta)).sqrt()

    def measure(self, X: Tensor, source: torch.Generator) -> Tensor:
        return self.size(X) * (1 + _NOISE * normal(source, *X.shape[:-1]))

    def fitted_emittance(self, sizes: Tensor) -> Tensor:
        """Fit a parabola to the squares of `... x L x 1` sizes, for errors in proportion."""
        lever, squares = 1 - self.scan.to(sizes), sizes.square().clamp_min(1e-6)
        design = torch.stack([lever**2, 2 * lever, lever**0], -1) / squares
        xx, xp, pp = torch.linalg.solve_ex(design.mT @ design, design.sum(-2))[0].unbind(-1)
        return (xx * pp - xp**2).sqrt()

    def measure_scans(self, settings: Tensor, source: torch.Generator) -> Tensor:
        scan = self.scan[:, None].expand(len(settings), -1, 1)
        X = torch.cat([settings[:, None].expand(-1, _SCAN, -1), scan], -1)
        return self.fitted_emittance(self.measure(X, source)[..., None])

    def excess(self, rows: Tensor) -> float:
        """Return by what share the chosen setting's emittance exceeds the least."""
        true = self.emittance(self.settings)
        return float((true[rows[0]] if len(rows) else true.median()) / true.min() - 1)


def emittance(whole_scans: bool, seed: int) -> Problem:
    """The setting of least emittance, from single beam sizes or from whole scans."""
    line = _Beamline(seed)
    metrics = {"excess_emittance": line.excess}
    if whole_scans:
        best, given = TopK(line.settings, 1, maximize=False), Circumstances(Space(cost=_SCAN))
        budget, observe = _SCANS * _SCAN, line.measure_scans
        return Problem(line.emittance, best, budget, metrics, observe, _given=given)
    algorithm = VirtualObjective(line.settings, line.scan, line.fitted_emittance)
    return Problem(line.size, algorithm, _SCANS * _SCAN // 10, metrics, line.measure)


def sinusoid(X: Tensor) -> Tensor:
    """The constraint of Xopt's test problem `sinusoid_1d`."""
    return 10 * X[:, 0].sin() - 9.5 + (7 * X[:, 0]).sin()


def curvature(seed: int) -> Problem:
    """The point of a grid with the least second difference."""
    grid = np.linspace(0, 1.75 * math.pi, 50)
    scan = (grid[1] - grid[0]) * np.array([-1, 0, 1])
    algorithm = VirtualObjective(
        grid[1:-1], scan, lambda Y: Y[..., 0].diff(2)[..., 0], offsets=True
    )
    bends = sinusoid(torch.from_numpy(grid)[:, None]).diff(2)
    metrics = {"shortfall": lambda rows: float(1 - bends[rows[0]] / bends.min())}
    return Problem(sinusoid, algorithm, 30, metrics)


SCAN_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "emittance": (partial(emittance, False), "a simulated beam's least emittance, by single sizes"),
    "emittance-scans": (partial(emittance, True), "the same, by whole scans of 18 sizes"),
    "curvature": (curvature, "where a wavy curve bends down most"),
}
