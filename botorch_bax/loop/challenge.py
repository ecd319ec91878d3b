"""Trying to refute an answer that looks settled, where the model is most extrapolated.

A second way to fail, or a second peak, may lie in any direction beyond the measurements, and the
fit cannot know of it. So each of many random directions has a tail: the algorithm's points that
lie farthest that way, just enough of them to change the answer by more than the tolerance. A run
stops only once nearly every tail holds a measurement, or a few queries have gone into that.
"""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm, LevelSet, Probability
from botorch_bax.algorithms.probability import point_weights
from botorch_bax.optim.search import Search
from botorch_bax.space.domain import Domain
from botorch_bax.utils.randomness import uniform
from botorch_bax.utils.rows import distinct_rows

_ANCHORS, _DIRECTIONS = 128, 512
_MOST_POINTS = 20_000
_FEWEST_IN_TAIL, _LARGEST_TAIL = 4, 0.02
_UNVISITED = 0.02
"""The share of the tails that may stay without a measurement."""


def most_challenges(algorithm: Algorithm, domain: Domain) -> int:
    """Return how many queries may go into this. A rare event lies in the tails by its nature."""
    dim = int((domain.bounds[1] > domain.bounds[0]).sum())
    if isinstance(algorithm, Probability):
        return min(6 * dim, 60)
    return min(2 * dim, 12) if isinstance(algorithm, LevelSet) else 3


def challenges(
    algorithm: Algorithm, search: Search, measured: Tensor, tail: float, count: int
) -> Tensor:
    """Return up to `count x d` open points that visit most tails; none if enough have been visited.

    Args:
        measured: The points of the answer's source that have been tried.
        tail: The share of the algorithm's points that would matter.
    """
    search = search.at_target()
    if algorithm.points is None:
        points, weights = search.random_points(_MOST_POINTS // 10), None
    else:
        points, weights = algorithm.points.cpu(), point_weights(algorithm)
    weights = points.new_ones(len(points)) if weights is None else weights.cpu()
    rows = torch.randperm(len(points), generator=search.rng, device=points.device)[:_MOST_POINTS]
    points, weights = points[rows], weights[rows] / weights[rows].sum()
    options = distinct_rows(search.open_points(search.nearest_queries(points)))
    if not len(options):
        return options
    visited = torch.cat([measured, search.pending])
    of_points, of_options, of_visited = _along(search, points, options, visited)
    ranked, order = of_points.sort(descending=True)
    sizes = (weights[order].cumsum(-1) < min(tail, _LARGEST_TAIL)).sum(-1, keepdim=True)
    edges = ranked.gather(1, sizes.clamp(_FEWEST_IN_TAIL - 1).clamp_max(len(points) - 1))
    holds, chosen = of_options >= edges, list[int]()
    left = ~(of_visited >= edges).any(-1) & holds.any(-1)
    discount = search.discount(options).sqrt()
    while len(chosen) < count and left.double().mean() > _UNVISITED:
        chosen.append(int((holds[left].sum(0) * discount).argmax()))
        left &= ~holds[:, chosen[-1]]
    return options[chosen]


def _along(search: Search, points: Tensor, *others: Tensor) -> tuple[Tensor, ...]:
    """Return how far each point of each set lies in random directions: `directions x n` each.

    A direction leads from one point to another. The difference of the squared distances from the
    two grows linearly along it, and is defined for molecules and categories too.
    """
    sets = points, *others
    distances = search.domain.transforms.distances(points[:_ANCHORS], torch.cat(sets)).square()
    first, second = (uniform(search.rng, 2, _DIRECTIONS) * len(distances)).long()
    return (distances[first] - distances[second]).split([len(own) for own in sets], -1)
