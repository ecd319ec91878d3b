"""Neighbourhoods of a question's points, in any of which a narrow peak may hide."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import point_weights
from botorch_bax.space.domain import Domain
from botorch_bax.space.sampling import sample
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.randomness import generator

_POINTS, _CENTRES = 4_000, 512
_ROUNDING = 1e-7  # equal points may be so far apart, as distances are computed


class Patches:
    """Balls around the algorithm's points, or else the domain's, and which hold `n x d` points `X`.

    A ball's size is its share of those points. The centres are the same at every step.

    Attributes:
        distances: From the centres to `X`, `c x n`.
    """

    def __init__(self, algorithm: Algorithm, domain: Domain, X: Tensor) -> None:
        rng = generator(0, CPU)
        points = domain.finite_points if algorithm.points is None else algorithm.points.cpu()
        points = sample(domain, _POINTS // 2, rng) if points is None else points
        points, weights = some_points(points, point_weights(algorithm), _POINTS, rng)
        both = domain.transforms.distances(points[:_CENTRES], torch.cat([points, X]))
        own, self.distances = both.tensor_split([len(points)], -1)
        self._ranked, order = own.sort()
        self._weights = weights[order]

    def hold(self, share: float, fewest: int) -> Tensor:
        """Mark which of `X` lie in each ball of that share or else of so many points, `c x n`."""
        return self.distances <= edges(self._ranked, self._weights, share, fewest) + _ROUNDING

    def around(self, rows: Tensor, share: float) -> Tensor:
        """Mark that share of the `c` centres which is nearest to any of the marked ones of `X`."""
        own = self.distances[:, rows]
        return (own <= own.kthvalue(math.ceil(share * len(own)), 0).values).any(-1)

    def largest_empty(self) -> float:
        """Return the share of the largest ball that holds none of `X`."""
        inside = self._ranked < self.distances.amin(-1, keepdim=True) - _ROUNDING
        return float((self._weights * inside).sum(-1).max())


def some_points(
    points: Tensor, weights: Tensor | None, most: int, rng: torch.Generator
) -> tuple[Tensor, Tensor]:
    """Return up to `most` of the points in random order, with weights that sum to one."""
    weights = points.new_ones(len(points)) if weights is None else weights.cpu()
    rows = torch.randperm(len(points), generator=rng, device=CPU)[:most]
    return points[rows], weights[rows] / weights[rows].sum()


def edges(ranked: Tensor, weights: Tensor, share: float, fewest: int) -> Tensor:
    """Return the score at which each sorted row has gathered that share and so many points."""
    places = (weights.cumsum(-1) < share).sum(-1, keepdim=True).clamp_min(fewest - 1)
    return ranked.gather(1, places.clamp_max(ranked.shape[1] - 1))


def in_words(share: float) -> str:
    """Say what a stop leaves open, from the share of the largest patch without a measurement."""
    return (
        f"The largest patch without a measurement holds {100 * share:.2g}% of the candidates. The "
        "expected error cannot allow for a peak that hides in such a patch."
    )
