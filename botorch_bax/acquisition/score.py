"""A score as a sum of terms: one for each GP of each member of the posterior."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import torch
from torch import Tensor

from botorch_bax.acquisition.on_pool import PoolTerm
from botorch_bax.utils.sizes import chunk_rows


class Term(ABC):
    """One part of a score."""

    @abstractmethod
    def __call__(self, X: Tensor) -> Tensor:
        """Score `b x q x d` candidates, and return `b` values."""

    @abstractmethod
    def width(self, q: int) -> int:
        """Say how many numbers the largest temporary holds for each point."""

    @abstractmethod
    def on_pool(self, X: Tensor, picks: int) -> PoolTerm:
        """Return the term on `N x d` fixed points, of which about `picks` will join a batch."""

    def pool_load(self, points: int, picks: int) -> float:
        """Return the share of the allowed memory that `on_pool` needs; infinite if it cannot."""
        return math.inf

    def given_pending(self, X: Tensor) -> Term | None:
        """Return what a batch adds to `p x d` points, if that is quicker than scoring both."""
        return None


class Score:
    """The sum of some terms.

    Args:
        rough: Makes terms that are much cheaper and rank points much alike, if there are such.
    """

    def __init__(
        self, terms: Sequence[Term], rough: Callable[[], Sequence[Term]] | None = None
    ) -> None:
        self.terms, self._rough_terms, self.has_rough = terms, rough, rough is not None

    def __call__(self, X: Tensor) -> Tensor:
        """Score `b x q x d` candidates in chunks, and return `b` values."""
        q = X.shape[1]
        width = max(term.width(q) for term in self.terms)
        # Big factors need many candidates at a time, or reading them takes longer than the work.
        rows = chunk_rows(q * width, max(1, min(256, 2**22 // width) // q))
        if len(X) <= rows:
            return self._total(X)
        if torch.is_grad_enabled() and X.requires_grad:
            return torch.cat([self._total(part) for part in X.split(rows)])
        scores = X.new_empty(len(X))  # small results between big temporaries fragment the heap
        for part, target in zip(X.split(rows), scores.split(rows), strict=True):
            target.copy_(self._total(part))
        return scores

    def _total(self, X: Tensor) -> Tensor:
        return reduce(torch.add, (term(X) for term in self.terms)).clamp_min(0)

    def with_pending(self, points: Tensor) -> WithPending:
        """Return the joint score of any candidates and `p x d` pending points."""
        given = [own for term in self.terms if (own := term.given_pending(points))]
        if len(given) < len(self.terms):
            return WithPending(self, points, None)
        return WithPending(Score(given), points, self(points[None]))

    @cached_property
    def rough(self) -> Score:
        """The cheapest score by which to make a shortlist."""
        return self if self._rough_terms is None else Score(self._rough_terms())

    @torch.no_grad()
    def on_pool(self, X: Tensor, picks: int) -> list[PoolTerm] | None:
        """Return the terms on `N x d` fixed points, unless one cannot or they are too large."""
        if sum(term.pool_load(len(X), picks) for term in self.terms) > 1:
            return None
        return [term.on_pool(X, picks) for term in self.terms]

    def most_uncertain(self, count: int) -> Tensor | None:
        """Return up to `count x d` points whose values matter most, if the score knows of any."""
        return None


@dataclass(frozen=True)
class WithPending:
    """A joint score with some pending points.

    Attributes:
        gained: Their own score, if `score` is conditioned on them and gives only what is added.
    """

    score: Score
    points: Tensor
    gained: Tensor | None

    def __call__(self, X: Tensor) -> Tensor:
        if self.gained is None:
            return self.score(torch.cat([X, self.points.expand(len(X), -1, -1)], 1))
        return self.gained + self.score(X)
