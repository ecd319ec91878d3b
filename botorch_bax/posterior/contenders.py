"""Searching a space that is too large to list for an answer's members and their contenders.

It is an evolutionary search on the predictions. Three lists are kept: the best points by their
predicted values, and by values one and two steps more hopeful. Each round scores neighbours of
those, so its cost follows the number of levels and not their product.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import redrawn
from botorch_bax.algorithms.base import draws_points, traits_of
from botorch_bax.algorithms.selection import choose, promise, with_listing
from botorch_bax.algorithms.spaces import Listing, Rivals, listing_in, needs_search
from botorch_bax.algorithms.utility import places_of
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.predictions import band
from botorch_bax.space.listing import domain_of
from botorch_bax.space.neighbours import Neighbours, one_change
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.progress import stage
from botorch_bax.utils.randomness import derive_seed, generator, uniform
from botorch_bax.utils.rows import distinct, distinct_rows, row_keys, rows_in
from botorch_bax.utils.sizes import STAND_INS

_SEARCH = 2**23  # labels the seed, beyond any output's index
_STEP = 1.5  # standard deviations
_HOPES = (0, 1, 2)
_LIST, _PER_PLACE, _ON_INTERVALS = 700, 4, 400
"""How long each list is: at least, for each place of a top-k, and on intervals."""

_STARTS, _DRAWS, _CENTRES = 1_024, 2_048, 48
_MOST_ROUNDS, _ROUNDS_ON_INTERVALS, _QUIET_ROUNDS = 30, 10, 2
_SETTLED = 0.02
"""A round is quiet if it replaces at most this share of the predicted answer."""

_WEIGHTED_DRAWS = 8_192
_COMMON = 0.03
"""A level set with this share of the space is well covered by the space's stand-ins."""

_FEWEST_WEIGHTED = 256


class Contenders(NamedTuple):
    """What a search has found.

    Attributes:
        algorithm: The same question, on the points that were found.
        others: `n x d` random points that stand for all the rest, each for as many as `weights`.
        rivals: The predicted answer.
        is_sample: Whether the algorithm's points are only a sample of a level set's region.
    """

    algorithm: Algorithm
    others: Tensor
    weights: Tensor
    rivals: Rivals
    is_sample: bool = False


def on_contenders(
    model: FrozenModel, algorithm: Algorithm, seed: int, for_answer: bool = False
) -> Algorithm:
    """Return an algorithm that can run on samples: this one, unless its points need a search."""
    if needs_search(algorithm):
        return find_contenders(model, algorithm, seed, with_others=False).algorithm
    if not draws_points(algorithm):
        return algorithm
    predicted = partial(_band_on_cpu, _lighter(model))
    return redrawn(algorithm, predicted, for_answer, derive_seed(seed, _SEARCH))


@torch.no_grad()
@stage("Searching the space")
def find_contenders(
    model: FrozenModel, algorithm: Algorithm, seed: int, with_others: bool
) -> Contenders:
    """Search the algorithm's space under a model.

    Args:
        with_others: Whether a ranking needs `Contenders.others`, as only its unmet members do.
    """
    search = _Search(_lighter(model), algorithm, generator(derive_seed(seed, _SEARCH), CPU))
    return (
        search.for_region() if traits_of(algorithm).pointwise else search.for_ranking(with_others)
    )


@torch.no_grad()
def _band_on_cpu(model: FrozenModel, X: Tensor, deviations: float) -> Tensor:
    return band(model, X.to(model.device), deviations).cpu()


def _lighter(model: FrozenModel) -> FrozenModel:
    """Return the first two members of each block, which are enough to rank points."""
    blocks = model.with_members(lambda members: members[:2]).blocks
    return FrozenModel(tuple(replace(block, expected=()) for block in blocks))


class _Scored(NamedTuple):
    """`n x d` points, with bounds on their `m` values for each hope: `n x 3 x m` each.

    Attributes:
        works: Whether, with that hope, their evaluation does not fail: `n x 3`.
    """

    X: Tensor
    low: Tensor
    high: Tensor
    works: Tensor

    def take(self, rows: Tensor) -> _Scored:
        return _Scored(*(part[rows] for part in self))


class _Search:
    """Its lists are on the CPU. Only the predictions are made on the model's device."""

    def __init__(self, model: FrozenModel, algorithm: Algorithm, rng: torch.Generator) -> None:
        self.model, self.algorithm, self.rng = model, algorithm, rng
        listing, self.domain = listing_in(algorithm), domain_of(algorithm)
        assert listing is not None
        self.listing: Listing = listing
        self.size = max(_LIST, _PER_PLACE * (places_of(algorithm) or 0))
        self.size = _ON_INTERVALS if listing.has_intervals else self.size
        measured = distinct_rows(model.observed.cpu())
        self.measured = measured[self.domain.allows(measured)]
        is_region = traits_of(algorithm).pointwise
        self.random = self._score(listing.points[: None if is_region else _STARTS])
        self.usual = torch.cat([self.random.low[:, 1], self.random.high[:, 1]])
        self.pool, self.seen = self.random, row_keys(self.random.X)
        self._add(self.measured)

    def _score(self, X: Tensor) -> _Scored:
        low, middle, high = band(self.model, X.to(self.model.device), _STEP).cpu()[:, :, None]
        hopes = X.new_tensor(_HOPES)
        low, high = (middle + hopes[:, None] * (end - middle) for end in (low, high))
        works = torch.ones_like(low[..., 0], dtype=torch.bool)
        for classifier, columns in self.model.classifiers:
            chance = classifier.probability_feasible(X)[:, None]
            may_work = chance >= torch.special.ndtr(-_STEP * hopes)
            if classifier.penalty is None:
                works &= may_work
            else:
                for own in (low, high):
                    own[..., self.model.as_read(columns)].masked_fill_(
                        ~may_work[..., None], classifier.penalty
                    )
        return _Scored(X, low, high, works)

    def _on(self, X: Tensor, weights: Tensor | None = None) -> Algorithm:
        own = self.listing._replace(points=X, is_searched=True, weights=weights)
        return with_listing(self.algorithm, own)

    def _promise(self, scored: _Scored, hope: int) -> Tensor:
        ends = scored.low[:, hope], scored.high[:, hope]
        found = promise(self.algorithm, scored.X, *ends, self.rivals)
        return found.masked_fill(~scored.works[:, hope], -torch.inf)

    def _add(self, X: Tensor) -> int:
        """Score those points that are new, and return how many enter the predicted answer."""
        X = distinct_rows(X[~torch.isin(row_keys(X), self.seen)])
        self.seen, known = torch.cat([self.seen, row_keys(X)]), len(self.pool.X)
        pool = self.pool
        if len(X):
            pool = _Scored(*map(torch.cat, zip(pool, self._score(X), strict=True)))
        (rows,) = choose(self._on(pool.X), pool.low[None, :, 0], ~pool.works[None, :, 0])
        self.rivals = Rivals(pool.X[rows], pool.low[rows, 0], self.usual)
        mixed = torch.randperm(len(pool.X), generator=self.rng, device=CPU)  # which breaks ties
        ranked = (self._promise(pool, own)[mixed].argsort(descending=True) for own in _HOPES)
        lists = [self._shortened(mixed[own]) for own in ranked]
        members = rows[torch.randperm(len(rows), generator=self.rng, device=CPU)[:STAND_INS]]
        members = members[: self.size] if self.listing.has_intervals else members
        kept, places = torch.cat([*lists, members]).unique(return_inverse=True)
        self.pool = pool.take(kept)
        self.lists = places.split([*map(len, lists), len(members)])
        return int((rows >= known).sum())

    def _shortened(self, ranked: Tensor) -> Tensor:
        """Keep the best. On intervals those lie close together, so lesser ones are kept too."""
        if not self.listing.has_intervals or len(ranked) <= self.size:
            return ranked[: self.size]
        steps = torch.arange(self.size, device=CPU)
        skipped = (len(ranked) - self.size + 1) ** (steps / (self.size - 1)) - 1
        return ranked[(steps + skipped.long()).clamp_max(len(ranked) - 1)]

    def _leaders(self, count: int) -> Tensor:
        """Draw so many points of each list, most of them from near its top, and of the answer."""
        *lists, members = self.lists
        rows = [own[(len(own) ** uniform(self.rng, count)).long() - 1] for own in lists]
        return self.pool.X[torch.cat([*rows, members[:count]])]

    def _neighbours(self) -> Neighbours:
        return Neighbours(self.domain, self._leaders(_CENTRES), self._leaders(self.size), self.rng)

    def _evolve(self) -> None:
        quiet, on_intervals = 0, self.listing.has_intervals
        for _ in range(_ROUNDS_ON_INTERVALS if on_intervals else _MOST_ROUNDS):
            near = self._neighbours().points(_DRAWS)
            entered = self._add(torch.cat([near, one_change(self.domain, self._leaders(1))]))
            count = len(self.rivals.X)
            quiet = quiet + 1 if entered <= _SETTLED * count or count > STAND_INS else 0
            if quiet >= _QUIET_ROUNDS and count and not on_intervals:
                return

    def for_ranking(self, with_others: bool) -> Contenders:
        self._evolve()
        if not with_others:
            return self._listed(self.pool.X[:0], self.pool.X[:0, 0])
        return self._listed(*self._neighbours().weighted(_WEIGHTED_DRAWS))

    def _listed(self, others: Tensor, weights: Tensor) -> Contenders:
        """Return the lists with the measured points, and those of the others that they lack."""
        X = distinct_rows(torch.cat([self.pool.X, self.measured]))
        rest = ~rows_in(others, X)
        return Contenders(self._on(X), others[rest], weights[rest], self.rivals)

    def for_region(self) -> Contenders:
        """List a region's members if they are few, and else let a sample stand for them."""
        X, on_intervals = self.random.X, self.listing.has_intervals
        evenly = Contenders(self._on(X), X[:0], X[:0, 0], self.rivals, is_sample=True)
        share = float((self._promise(self.random, 0) >= 0).double().mean())
        if share >= _COMMON:
            size = Neighbours(self.domain, X[:0], X[:0], self.rng).weighted(STAND_INS)[1].sum()
            if on_intervals or share * size > STAND_INS:
                return evenly
        self._evolve()
        X, weights = self._neighbours().weighted(_WEIGHTED_DRAWS)
        if not on_intervals and len(self.rivals.X) <= STAND_INS:
            return self._listed(X, weights)
        if len(X) < _FEWEST_WEIGHTED:  # the rules leave no volume to weigh by
            return evenly
        hopes = self._promise(self._score(X), 1)
        near = hopes >= hopes.topk(_FEWEST_WEIGHTED).values[-1]
        first, group = distinct(row_keys(X[near]))
        totals = weights.new_zeros(len(first)).index_add_(0, group, weights[near])
        sample = self._on(X[near][first], totals)
        return Contenders(sample, X[~near], weights[~near], self.rivals, is_sample=True)
