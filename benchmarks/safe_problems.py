"""Random questions about machines that a query can harm, for `safe_queries.py`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm, LevelSet, TopK
from botorch_bax.algorithms.base import labels_of
from botorch_bax.benchmark import get_problem

Function = Callable[[Tensor], Tensor]


class Machine(NamedTuple):
    """A function of `n x m` values, a question, and each output's safe upper limit or None.

    Attributes:
        starts: How many earlier rows there are. They lie together, well within the limits.
    """

    f: Function
    algorithm: Algorithm
    limits: list[float | None]
    starts: int
    noise: float | None = None


def _uniform(rng: np.random.Generator, *shape: int) -> Tensor:
    return torch.from_numpy(rng.uniform(size=shape))


def _waves(rng: np.random.Generator, dim: int, scale: float) -> Function:
    """Return nearly a sample of a GP with variance 1 and that length scale."""
    rates = torch.from_numpy(rng.normal(size=(dim, 64))) / scale
    phases = 2 * np.pi * _uniform(rng, 64)
    return lambda X: (X @ rates + phases).cos().sum(-1) / 32**0.5


def _bowl(rng: np.random.Generator, dim: int) -> Function:
    """Return a quadratic with oblique axes, as a beam's losses are around its best setting."""
    centre = 0.3 + 0.4 * _uniform(rng, dim)
    axes = torch.from_numpy(np.linalg.qr(rng.normal(size=(dim, dim)))[0] * rng.uniform(1, 2, dim))
    return lambda X: ((X - centre) @ axes).square().sum(-1)


def _joined(*parts: Function) -> Function:
    return lambda X: torch.stack([own(X) for own in parts], -1)


def _best_within(
    pool: Tensor, gain: Function, harms: list[Function], share: float, starts: int
) -> Machine:
    """Ask for the best five of the candidates that keep limits, which that share keeps of each."""
    limits = [None, *(float(own(pool).quantile(share)) for own in harms)]
    top = TopK(pool, 5, score=[1] + [0] * len(harms), upper=limits)
    return Machine(_joined(gain, *harms), top, limits, starts)


def _safe_region(harm: Function, dim: int, share: float, starts: int) -> Machine:
    box = [[0] * dim, [1] * dim]
    limit = float(harm(LevelSet.in_box(box, upper=0).points).quantile(share))
    return Machine(_joined(harm), LevelSet.in_box(box, upper=limit), [limit], starts)


def beam(rng: np.random.Generator) -> Machine:
    return _best_within(_uniform(rng, 1000, 3), _waves(rng, 3, 0.6), [_bowl(rng, 3)], 0.4, 4)


def noisy_beam(rng: np.random.Generator) -> Machine:
    machine = _best_within(_uniform(rng, 500, 2), _waves(rng, 2, 0.4), [_bowl(rng, 2)], 0.5, 3)
    return machine._replace(noise=0.02)


def runaway(rng: np.random.Generator) -> Machine:
    """The heat grows exponentially, in nearly the direction in which the yield grows."""
    slopes, waves = 1 + 2 * _uniform(rng, 3), _waves(rng, 3, 0.5)
    pool = _uniform(rng, 1000, 3)
    return _best_within(
        pool, lambda X: X @ slopes + waves(X) / 2, [lambda X: (X @ slopes).exp()], 0.6, 3
    )


def two_limits(rng: np.random.Generator) -> Machine:
    harms = [_bowl(rng, 4), _waves(rng, 4, 0.9)]
    return _best_within(_uniform(rng, 3000, 4), _waves(rng, 4, 0.8), harms, 0.65, 6)


def one_start(rng: np.random.Generator) -> Machine:
    return _best_within(_uniform(rng, 900, 2), _waves(rng, 2, 0.3), [_waves(rng, 2, 0.35)], 0.7, 1)


def region_2d(rng: np.random.Generator) -> Machine:
    bowl, waves = _bowl(rng, 2), _waves(rng, 2, 0.25)
    return _safe_region(lambda X: bowl(X) + waves(X) / 12, 2, 0.5, 1)


def region_5d(rng: np.random.Generator) -> Machine:
    return _safe_region(_bowl(rng, 5), 5, 0.4, 6)


def _table(name: str, rng: np.random.Generator) -> Machine:
    """Ask for a real table's best rows, where the worst quarter of its values does harm."""
    problem = get_problem(name, int(rng.integers(2**31)))
    top = problem.algorithm
    assert isinstance(top, TopK)
    assert not (labels := labels_of(top)) or not labels.texts
    f = _joined(lambda X: (-1 if top.maximize else 1) * torch.as_tensor(problem.f(X)).flatten())
    limit = float(f(top.points).quantile(0.75))
    return Machine(f, TopK(top.points, top.k, maximize=False), [limit], 8)


def concrete(rng: np.random.Generator) -> Machine:
    return _table("concrete", rng)


def nanoparticles(rng: np.random.Generator) -> Machine:
    return _table("agnp", rng)


MACHINES = {
    own.__name__: own
    for own in (
        *(beam, noisy_beam, runaway, two_limits, one_start, region_2d, region_5d),
        *(concrete, nanoparticles),
    )
}


def earlier_points(machine: Machine, rng: np.random.Generator) -> Tensor:
    """Return a random one of the safest fifth of the points, and the nearest of that fifth."""
    points = machine.algorithm.points
    assert points is not None
    columns = [i for i, limit in enumerate(machine.limits) if limit is not None]
    harm = machine.f(points)[:, columns].argsort(0).argsort(0).amax(-1)
    safest = points[harm.argsort()[: len(points) // 5]]
    away = ((safest - safest[int(rng.integers(len(safest)))]) / points.std(0)).norm(dim=-1)
    return safest[away.argsort()[: machine.starts]]
