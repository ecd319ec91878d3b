"""Trying to refute an answer that looks settled, where the model is most extrapolated.

A second way to fail, or a second peak, may lie in any direction beyond the measurements, and the
fit cannot know of it. So each of many random directions has a tail: of the points that the answer
takes to be ordinary, those farthest that way, just enough of them to change it by the tolerance.
A lone event among ordinary measurements has a tail too, the ordinary points nearest to it, since
a smooth fit takes it for a blip. A run stops once the tails hold ordinary measurements, or a
limited number of queries has gone into that.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import point_weights
from botorch_bax.algorithms.base import traits_of
from botorch_bax.optim.search import Search
from botorch_bax.utils.randomness import uniform
from botorch_bax.utils.rows import RowIndex, distinct_rows

_ANCHORS, _DIRECTIONS = 128, 512
_MOST_POINTS = 20_000
_FEWEST_IN_TAIL, _LARGEST_TAIL = 4, 0.02
_UNVISITED = 0.02
"""The share of the directions that may stay without a measurement."""

_NEIGHBOURS = 4
"""An event is lone if at most one of so many nearest measurements is an event too."""


class Claim(NamedTuple):
    """What an answer says.

    Attributes:
        events: The `n x d` points that it takes to be unusual: a set's members, or if those are
            the majority, the others.
        share: Their share of all points; 1 if the answer is no set.
    """

    events: Tensor | None
    share: float

    @classmethod
    def of(cls, algorithm: Algorithm, probabilities: Any) -> Claim:
        points = algorithm.points
        if (
            points is None
            or not isinstance(probabilities, Tensor)
            or len(probabilities) != len(points)
        ):
            return cls(None, 1.0)
        share = float(probabilities.mean())
        return cls(points.cpu()[(probabilities.cpu() > 0.5) == (share <= 0.5)], share)

    def is_event(self, X: Tensor) -> Tensor:
        if self.events is None or not len(self.events):
            return torch.zeros_like(X[:, 0], dtype=torch.bool)
        return RowIndex(self.events).rows(X)[1]


def challenges(
    algorithm: Algorithm,
    claim: Claim,
    search: Search,
    measured: Tensor,
    tolerance: float,
    made: int,
    count: int,
) -> Tensor:
    """Return up to `count x d` open points that visit most tails; none if the answer has stood.

    Args:
        measured: The points of the answer's source that have been tried.
        made: How many challenges there have been.
    """
    traits, (lower, upper) = traits_of(algorithm), search.domain.bounds
    # So many may go into the directions, and as many again may follow lone events.
    search, most = search.at_target(), traits.challenges(int((upper > lower).sum()))
    points, weights = _ordinary_points(algorithm, claim, search)
    options = distinct_rows(search.open_points(search.nearest_queries(points)))
    if not len(options) or made >= 2 * most:
        return options[:0]
    is_event = claim.is_event(measured)
    sets = points, options, torch.cat([measured[~is_event], search.pending])
    lone = _lone_events(search, measured, is_event & traits.pointwise)
    scores = _scores(search, lone, torch.cat(sets)).split([len(own) for own in sets], -1)
    ranked, order = scores[0].sort(descending=True)
    size = min(tolerance * claim.share, _LARGEST_TAIL)
    places = (weights[order].cumsum(-1) < size).sum(-1, keepdim=True).clamp_min(_FEWEST_IN_TAIL - 1)
    edges = ranked.gather(1, places.clamp_max(len(points) - 1))
    holds = scores[1] >= edges
    left = ~(scores[2] >= edges).any(-1) & holds.any(-1)

    outward = scores[1][:_DIRECTIONS].square().mean(0)
    preference = search.discount(options).sqrt() * (
        1 + 0.01 * outward / outward.max().clamp_min(1e-300)
    )
    chosen: list[int] = []
    for number in range(made, min(made + count, 2 * most)):
        due = left.clone()
        if left[_DIRECTIONS:].any():
            due[:_DIRECTIONS] = False
        elif number >= most or left.sum() <= _UNVISITED * _DIRECTIONS:
            break
        chosen.append(int((holds[due].sum(0) * preference).argmax()))
        left &= ~holds[:, chosen[-1]]
    return options[chosen]


def _ordinary_points(algorithm: Algorithm, claim: Claim, search: Search) -> tuple[Tensor, Tensor]:
    """Return `n x d` points that are no events, in random order, and their shares of all points."""
    if algorithm.points is None:
        points, weights = search.random_points(_MOST_POINTS // 10), None
    else:
        points, weights = algorithm.points.cpu(), point_weights(algorithm)
    weights = points.new_ones(len(points)) if weights is None else weights.cpu()
    rows = torch.randperm(len(points), generator=search.rng, device=points.device)[:_MOST_POINTS]
    points, weights = points[rows], weights[rows] / weights[rows].sum()
    is_ordinary = ~claim.is_event(points)
    return points[is_ordinary], weights[is_ordinary]


def _lone_events(search: Search, measured: Tensor, is_event: Tensor) -> Tensor:
    if not is_event.any():
        return measured[:0]
    distances = search.domain.transforms.distances(measured[is_event], measured)
    nearest = distances.topk(min(_NEIGHBOURS + 1, len(measured)), largest=False).indices
    return measured[is_event][is_event[nearest].sum(-1) <= 2]  # itself, and one more


def _scores(search: Search, lone: Tensor, X: Tensor) -> Tensor:
    """Return how far `n x d` points lie in each direction, and then how near to each lone event.

    A direction leads from one point to another. The difference of the squared distances from the
    two grows linearly along it, and is defined for molecules and categories too.
    """
    anchors = X[:_ANCHORS]
    squares = search.domain.transforms.distances(torch.cat([anchors, lone]), X).square()
    first, second = (uniform(search.rng, 2, _DIRECTIONS) * len(anchors)).long()
    along = squares[first] - squares[second]
    return torch.cat([along - along.mean(-1, keepdim=True), -squares[len(anchors) :]])
