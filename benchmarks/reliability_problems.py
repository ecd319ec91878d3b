"""Published reliability problems. Failure is `g <= 0`.

Those named RP are from TNO's Black-box Reliability Challenge (Rozsas and Slobbe, 2019). The others
name their sources. Each published probability is checked here by another method; see `reference`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats


class Reliability(NamedTuple):
    """A limit state of `d x n` inputs, their distributions, and the published probability."""

    g: Callable[[np.ndarray], np.ndarray]
    inputs: list[Any]
    published: float


def lognormal(mean: float, deviation: float) -> Any:
    ratio = 1 + (deviation / mean) ** 2
    return stats.lognorm(math.log(ratio) ** 0.5, scale=mean / ratio**0.5)


def gumbel(mean: float, deviation: float) -> Any:
    scale = deviation * 6**0.5 / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _four_branch(x: np.ndarray) -> np.ndarray:
    along, across = (x[0] + x[1]) / 2**0.5, x[0] - x[1]
    return np.minimum(3 + 0.1 * across**2 - np.abs(along), 7 / 2**0.5 - np.abs(across))


def _shaft(x: np.ndarray) -> np.ndarray:
    return x[0] - 32 / (np.pi * x[1] ** 3) * np.sqrt(x[2] ** 2 * x[3] ** 2 / 16 + x[4] ** 2)


def _oscillator(x: np.ndarray) -> np.ndarray:
    mass, first, second, yielding, force, duration = x
    frequency = np.sqrt((first + second) / mass)
    return 3 * yielding - np.abs(2 * force / (first + second) * np.sin(frequency * duration / 2))


def _rp110(x: np.ndarray) -> np.ndarray:
    first = np.where(x[0] <= 3.5, 0.85 - 0.1 * x[0], 4 - x[0])
    return np.minimum(first, np.where(x[1] <= 2, 2.3 - x[1], 0.5 - 0.1 * x[1]))


_N = stats.norm()
_SHAFT = [stats.uniform(70, 10), stats.norm(39, 0.1), gumbel(1500, 350), stats.norm(400, 0.1)]
_SPRINGS = [(1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2)]

PROBLEMS = {
    "RP8": Reliability(
        lambda x: np.array([1, 2, 2, 1, -5, -5]) @ x,
        [*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8)],
        7.9e-4,
    ),
    "RP14": Reliability(_shaft, [*_SHAFT, stats.norm(250_000, 35_000)], 7.7e-4),
    "RP22": Reliability(
        lambda x: 2.5 - (x[0] + x[1]) / 2**0.5 + 0.1 * (x[0] - x[1]) ** 2, [_N] * 2, 4.2e-3
    ),
    "RP25": Reliability(
        lambda x: np.maximum(x[0] ** 2 - 8 * x[1] + 16, x[1] - 16 * x[0] + 32), [_N] * 2, 4.1e-5
    ),
    "RP28": Reliability(
        lambda x: x[0] * x[1] - 146.14,
        [stats.norm(78_064, 11_710), stats.norm(0.0104, 0.00156)],
        1.46e-7,
    ),
    "RP31": Reliability(lambda x: 2 - x[1] + 256 * x[0] ** 4, [_N] * 2, 3.2e-3),
    "RP33": Reliability(lambda x: np.minimum(3 * 3**0.5 - x.sum(0), 3 - x[2]), [_N] * 3, 2.57e-3),
    "RP35": Reliability(
        lambda x: np.minimum(
            2 - x[1] + np.exp(-0.1 * x[0] ** 2) + (0.2 * x[0]) ** 4, 4.5 - x[0] * x[1]
        ),
        [_N] * 2,
        3.5e-3,
    ),
    "RP53": Reliability(
        lambda x: np.sin(2.5 * x[0]) + 2 - (x[0] ** 2 + 4) * (x[1] - 1) / 20,
        [stats.norm(1.5), stats.norm(2.5)],
        3.13e-2,
    ),
    "RP54": Reliability(lambda x: x.sum(0) - 8.951, [stats.expon()] * 20, 9.9e-4),
    "RP75": Reliability(lambda x: 3 - x[0] * x[1], [_N] * 2, 9.8e-3),
    "RP89": Reliability(
        lambda x: np.minimum(8 - x[0] ** 2 - x[1], 6 - x[0] / 5 - x[1]), [_N] * 2, 5.4e-3
    ),
    "RP107": Reliability(lambda x: 5 * 10**0.5 - x.sum(0), [_N] * 10, 2.9e-7),
    "RP110": Reliability(_rp110, [_N] * 2, 3.2e-5),
    "RP111": Reliability(lambda x: 12.5 - np.abs(x[0] * x[1]), [_N] * 2, 8.0e-7),
    # Waarts (2000)
    "four-branch": Reliability(_four_branch, [_N] * 2, 2.2e-3),
    # Echard, Gayton and Lemaire (2011)
    "oscillator": Reliability(_oscillator, [stats.norm(*own) for own in _SPRINGS], 2.86e-2),
    # Rackwitz (2001)
    "lognormal-sum": Reliability(
        lambda x: 20 + 0.6 * 20**0.5 - x.sum(0), [lognormal(1, 0.2)] * 20, 2.2e-3
    ),
}


@cache
def reference(name: str) -> float:
    """Return the probability: in two inputs on a fine grid, and else from five million draws.

    The one linear problem that is too rare for those has its exact value.
    """
    g, inputs, _ = PROBLEMS[name]
    if name == "RP107":
        return float(_N.sf(5))
    if len(inputs) > 2:
        rng = np.random.default_rng(0)
        parts = (
            np.array([own.rvs(size=100_000, random_state=rng) for own in inputs]) for _ in range(50)
        )
        return float(np.mean([np.mean(g(x) <= 0) for x in parts]))
    scores, step = np.linspace(-7.001, 7, 4_001, retstep=True)
    first, second = (own.ppf(_N.cdf(scores)) for own in inputs)
    rows = [(g(np.array([0 * second + x, second])) <= 0) @ _N.pdf(scores) for x in first]
    return float(np.array(rows) @ _N.pdf(scores) * step**2)
