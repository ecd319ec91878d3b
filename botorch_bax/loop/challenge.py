"""Trying to refute an answer that looks settled, where the fit cannot know that it is wrong.

A run stops once these regions hold measurements, or a limited number of queries has gone into that:

- A second way to fail may lie in any direction beyond the measurements. So each of many random
  directions has a tail: of the points that the answer takes to be ordinary, those farthest that
  way, just enough of them to change it by the tolerance.
- A narrow peak may lie between the measurements, in any patch of a few percent of the points.
- A smooth fit takes the foot of either for a blip. So an event that is lone among ordinary
  measurements, or that the others do not predict, has a tail of the ordinary points nearest to it.
  And any surprising reading has small patches around it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import counts_members, limits_challenges, point_weights
from botorch_bax.algorithms.base import draws_points, traits_of
from botorch_bax.algorithms.spaces import is_unlisted
from botorch_bax.loop.estimate import Estimate, answered
from botorch_bax.loop.patches import Patches, edges, some_points
from botorch_bax.optim.search import Search
from botorch_bax.utils.randomness import uniform
from botorch_bax.utils.rows import RowIndex, distinct_rows, rows_in

_ANCHORS, _DIRECTIONS = 128, 512
_MOST_POINTS = 20_000
_FEWEST_IN_TAIL, _LARGEST_TAIL = 4, 0.02
_UNVISITED = 0.02
"""The share of the directions that may stay without a measurement."""

_PATCH, _SMALL_PATCH = 0.035, 0.005
_MISSED_PATCHES = 0.05
"""The shares of the points in a patch, and that of the patches that may stay unvisited."""

_LONGER = 1.55
"""Patches may make a run so many times as long."""

_FOLLOWING = 10
"""So many further queries may follow what the challenges have turned up."""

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
    def of(cls, algorithm: Algorithm, estimate: Estimate, measured: Tensor) -> Claim:
        points, probabilities = algorithm.points, estimate.probabilities
        if (is_unlisted(algorithm) or draws_points(algorithm)) and points is not None:
            if not traits_of(algorithm).pointwise:
                return cls(
                    traits_of(answered(algorithm, estimate)).answer_points(estimate.output), 0
                )
            points = distinct_rows(torch.cat([points, measured]))
            probabilities = estimate.probability_at(points)
        if (
            points is None
            or not isinstance(probabilities, Tensor)
            or len(probabilities) != len(points)
        ):
            return cls(None, 1.0)
        share = float(estimate.output if draws_points(algorithm) else probabilities.mean())
        return cls(points.cpu()[(probabilities.cpu() > 0.5) == (share <= 0.5)], share)

    def is_event(self, X: Tensor) -> Tensor:
        if self.events is None or not len(self.events):
            return torch.zeros_like(X[:, 0], dtype=torch.bool)
        return RowIndex(self.events).rows(X)[1]


class Tried(NamedTuple):
    """What a campaign has done.

    Attributes:
        X: The `t x d` points of the answer's source.
        surprising: Those whose readings the others do not predict.
        challenges: How many queries were challenges.
        waiting: How many queries pass between the first settled answer and a stop in any case.
    """

    X: Tensor
    surprising: Tensor
    challenges: int
    waiting: int


class _Regions(NamedTuple):
    """Regions of one kind.

    Attributes:
        holds: Which of the `n` options each of them holds, `r x n`.
        left: Marks those that are still to be visited.
        spared: How many may stay so.
        most: Beyond so many challenges of all kinds, they get no further one.
    """

    holds: Tensor
    left: Tensor
    spared: float
    most: float


class _Limits(NamedTuple):
    """For each kind of region, the `most` of `_Regions`."""

    beside_events: float
    directions: float
    around_surprises: float
    patches: float

    @classmethod
    def of(cls, algorithm: Algorithm, search: Search, tried: Tried) -> _Limits:
        lower, upper = search.domain.bounds
        most = traits_of(algorithm).challenges(dim := int((upper > lower).sum()))
        if limits_challenges(algorithm):
            return cls(2 * most, most, most, most)
        others = max(len(tried.X) + len(search.pending) - tried.challenges, 0)
        patches = _LONGER * (others + max(min(most, 2 * dim), tried.waiting)) - others
        in_all = max(2 * most, patches + _FOLLOWING)
        if counts_members(algorithm):
            # Its tails matter most, so patches may not use up their queries. Its surprises are
            # mostly the kinks between ways to fail, and matter only where they are events.
            return cls(in_all, in_all, 0, patches)
        # Only a level set has other ways to fail. A second peak is likelier found by the patches.
        directions = most if traits_of(algorithm).pointwise else 0
        return cls(in_all, directions, patches + _FOLLOWING, patches)


def challenges(
    algorithm: Algorithm, claim: Claim, search: Search, tried: Tried, tolerance: float, count: int
) -> Tensor:
    """Return up to `count x d` open points that visit most regions; none if the answer stood."""
    limits, search = _Limits.of(algorithm, search, tried), search.at_target()
    if (made := tried.challenges) >= max(limits):
        return tried.X[:0]
    points, weights = _ordinary_points(algorithm, claim, search)
    options = distinct_rows(search.open_points(search.nearest_queries(points)))
    if not len(options):
        return options[:0]

    is_event = claim.is_event(tried.X)
    sets = points, options, torch.cat([tried.X[~is_event], search.pending])
    blips = _blips(search, tried, is_event & traits_of(algorithm).pointwise)
    scores = _scores(search, blips, torch.cat(sets)).split([len(own) for own in sets], -1)
    holds, left = _tails(scores, weights, min(tolerance * claim.share, _LARGEST_TAIL))
    along, beside = slice(_DIRECTIONS), slice(_DIRECTIONS, None)
    kinds = [
        _Regions(holds[beside], left[beside], 0, limits.beside_events),
        _Regions(holds[along], left[along], _UNVISITED * _DIRECTIONS, limits.directions),
        *_patches(algorithm, search, tried, options, limits),
    ]
    outward = scores[1][along].square().mean(0)
    preference = search.discount(options).sqrt() * (
        1 + 0.01 * outward / outward.max().clamp_min(1e-300)
    )
    chosen: list[int] = []
    for number in range(made, made + count):
        due = (own for own in kinds if number + 1 <= own.most and own.left.sum() > own.spared)
        if (kind := next(due, None)) is None:
            break
        chosen.append(int((kind.holds[kind.left].sum(0) * preference).argmax()))
        for own in kinds:
            own.left.logical_and_(~own.holds[:, chosen[-1]])
    return options[chosen]


def _tails(scores: Sequence[Tensor], weights: Tensor, size: float) -> tuple[Tensor, Tensor]:
    """Return the options that each tail holds, and whether it is still to be visited.

    Args:
        scores: Those of the ordinary points, of the options and of the ordinary measurements.
    """
    ranked, order = scores[0].sort(descending=True)
    least = edges(ranked, weights[order], size, _FEWEST_IN_TAIL)
    holds = scores[1] >= least
    return holds, ~(scores[2] >= least).any(-1) & holds.any(-1)


def _patches(
    algorithm: Algorithm, search: Search, tried: Tried, options: Tensor, limits: _Limits
) -> list[_Regions]:
    """Return the small patches around surprising readings, and then all the usual ones."""
    X = torch.cat([options, tried.X, search.pending])
    patches = Patches(algorithm, search.domain, X)
    (small, seen_small), (usual, seen) = (
        patches.hold(*size).tensor_split([len(options)], -1)
        for size in ((_SMALL_PATCH, 2), (_PATCH, _FEWEST_IN_TAIL))
    )
    is_suspect = patches.around(rows_in(X, tried.surprising), _PATCH)
    left_small, left = small.any(-1) & ~seen_small.any(-1), usual.any(-1) & ~seen.any(-1)
    return [
        _Regions(small, is_suspect & left_small, 0, limits.around_surprises),
        _Regions(usual, left, _MISSED_PATCHES * len(usual), limits.patches),
    ]


def _ordinary_points(algorithm: Algorithm, claim: Claim, search: Search) -> tuple[Tensor, Tensor]:
    """Return `n x d` points that are no events, in random order, and their shares of all points."""
    if algorithm.points is None:
        points, weights = search.random_points(_MOST_POINTS // 10), None
    else:
        points, weights = algorithm.points.cpu(), point_weights(algorithm)
    points, weights = some_points(points, weights, _MOST_POINTS, search.rng)
    is_ordinary = ~claim.is_event(points)
    return points[is_ordinary], weights[is_ordinary]


def _blips(search: Search, tried: Tried, is_event: Tensor) -> Tensor:
    """Return the measured events that are lone or surprising."""
    if not len(events := tried.X[is_event]):
        return events
    distances = search.domain.transforms.distances(events, tried.X)
    nearest = distances.topk(min(_NEIGHBOURS + 1, len(tried.X)), largest=False).indices
    is_lone = is_event[nearest].sum(-1) <= 2  # itself, and one more
    return events[is_lone | rows_in(events, tried.surprising)]


def _scores(search: Search, blips: Tensor, X: Tensor) -> Tensor:
    """Return how far `n x d` points lie in each direction, and then how near to each of `blips`.

    A direction leads from one point to another. The difference of the squared distances from the
    two grows linearly along it, and is defined for molecules and categories too.
    """
    anchors = X[:_ANCHORS]
    squares = search.domain.transforms.distances(torch.cat([anchors, blips]), X).square()
    first, second = (uniform(search.rng, 2, _DIRECTIONS) * len(anchors)).long()
    along = squares[first] - squares[second]
    return torch.cat([along - along.mean(-1, keepdim=True), -squares[len(anchors) :]])
