"""Finding the best next points of a domain under a score."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from botorch_bax._random import normal, uniform
from botorch_bax._rows import distinct_rows, rows_in
from botorch_bax.posterior.mixture import Gate
from botorch_bax.space.domain import Domain

SHORTLIST = 20_000
"""Of a larger pool, each step scores the sampled outputs' points and this many random rows."""

_FINALISTS = 150
_RANDOM_STARTS = 512
_NEAR_HINTS = 512
_RESTARTS = 8
_ASCENT_STEPS = 30
_RIVALS = 8
_RECENT_FAILURES = 20


class Scorer(Protocol):
    """Scores `n x 1 x d` points, given pending ones."""

    def __call__(self, X: Tensor) -> Tensor: ...

    def set_X_pending(self, X_pending: Tensor | None) -> None: ...


@dataclass(frozen=True)
class Search:
    """Where the next point of a step may be: never on one that is barred or pending.

    Attributes:
        barred: The points that are not asked again.
        failed: The points whose evaluation failed.
        pending: The points being measured, and those picked so far.
        failures: Where `f` is likely to fail, if that is being learnt.
    """

    domain: Domain
    barred: Tensor
    failed: Tensor
    pending: Tensor
    source: torch.Generator
    failures: Gate | None = None

    def taking(self, point: Tensor) -> Search:
        """Return the search for the point after this one."""
        return replace(self, pending=torch.cat([self.pending, point[None]]))

    def open_points(self, X: Tensor) -> Tensor:
        """Return the rows of `X` that may be asked for."""
        X = X[~rows_in(X, torch.cat([self.barred, self.pending]))]
        finite = self.domain.finite_points
        if finite is None:
            return X[self.domain.contains(X) & (self.domain.snap(X) == X).all(-1)]
        return X if finite is X else X[rows_in(X, finite)]

    def some(self, X: Tensor, count: int) -> Tensor:
        """Return up to `count` rows of `X`, in random order."""
        return X[torch.randperm(len(X), generator=self.source, device=X.device)[:count]]

    def random_points(self, count: int) -> Tensor:
        """Return up to `count` open points. There are none only if the domain is used up."""
        finite = self.domain.finite_points
        if finite is None:
            return self.open_points(self.domain.sample(max(count, 64), self.source))[:count]
        taken = torch.cat([self.barred, self.pending])
        X = self.some(finite, count + len(taken))
        return X[~rows_in(X, taken)][:count]

    def space_filling(self, measured: Tensor) -> Tensor | None:
        """Of a few random points, return the farthest from all others (Mitchell's rule).

        The farthest of all points would always be a corner.
        """
        X, others = self.random_points(_RIVALS), torch.cat([measured, self.pending])
        if not len(X) or not len(others):
            return X[0] if len(X) else None
        room = self.domain.distances(X, others).amin(-1)
        return X[(room * self._chance_to_work(X)).argmax()]

    def _chance_to_work(self, X: Tensor) -> Tensor | float:
        return 1.0 if self.failures is None else self.failures.chance_open(X)

    def discounted(self, score: Callable[[Tensor], Tensor], X: Tensor) -> Tensor:
        """Score `n x d` points. A query that fails gains next to nothing."""
        return score(X[:, None]) * self._chance_to_work(X)

    def shortlist(self, rough: Callable[[Tensor], Tensor], hints: Tensor, q: int) -> Domain:
        """Return the part of a finite domain that is worth scoring in full.

        It holds the best points by a rough score, and some of the hints besides, because the
        best may all lie close together.
        """
        X = self._options(hints)
        if len(X) <= 2 * _FINALISTS + q:
            return self.domain
        best = X[(rough(X) * self._chance_to_work(X)).topk(_FINALISTS + q).indices]
        others = self.some(self.open_points(hints), _FINALISTS * (1 + (q > 1)))
        return replace(self.domain, pool=distinct_rows(torch.cat([best, others])))

    def best(self, score: Scorer, hints: Tensor) -> tuple[Tensor, float] | None:
        """Return the open point of highest score. High scores are expected near `hints`."""
        pending = self.pending
        if self.domain.finite_points is None:
            # In a box, barring a failed point would only move the next query by a hair. Scoring
            # it as pending moves the query well away.
            pending = torch.cat([self.failed[-_RECENT_FAILURES:], pending])
        if len(pending):  # analytic acquisition functions refuse even None
            score.set_X_pending(pending)
        X = self._options(hints)
        if not len(X):
            return None
        with torch.no_grad():
            values = self.discounted(score, X).nan_to_num(-torch.inf)
        if self.domain.finite_points is None and self.domain.continuous.any():
            starts = X[values.topk(min(_RESTARTS, len(X))).indices]
            climbed = self.open_points(self._ascend(score, starts, float(values.max())))
            if len(climbed):
                with torch.no_grad():
                    values = torch.cat(
                        [values, self.discounted(score, climbed).nan_to_num(-torch.inf)]
                    )
                X = torch.cat([X, climbed])
        return X[values.argmax()], float(values.max())

    def _options(self, hints: Tensor) -> Tensor:
        domain, finite = self.domain, self.domain.finite_points
        if finite is not None:
            X = self.random_points(SHORTLIST)
            if len(finite) <= SHORTLIST:
                return X
            return distinct_rows(torch.cat([self.open_points(self.some(hints, SHORTLIST)), X]))
        X = self.random_points(_RANDOM_STARTS)
        if not len(hints):
            return X
        # Far from the sampled paths the score is flat, so look on them, and at all distances.
        picks = (uniform(self.source, _NEAR_HINTS) * len(hints)).long()
        reach = 0.3 * 100 ** -uniform(self.source, _NEAR_HINTS, 1)
        steps = reach * normal(self.source, _NEAR_HINTS, domain.dim)
        near = domain.from_unit((domain.to_unit(hints[picks]) + steps).clamp(0, 1))
        on_paths = domain.snap(torch.cat([self.some(hints, _NEAR_HINTS), near]))
        return distinct_rows(torch.cat([X, self.open_points(on_paths)]))

    def _ascend(self, score: Scorer, starts: Tensor, scale: float) -> Tensor:
        """Climb from all starts at once, in the unit cube, moving only continuous columns."""
        domain, free = self.domain, self.domain.continuous

        def points(U: Tensor) -> Tensor:
            return self._pull_inside(starts, domain.from_unit(U).where(free, starts))

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            U = starts.new_tensor(flat).view_as(starts).requires_grad_()
            with torch.enable_grad():
                total = -self.discounted(score, points(U)).sum() / (abs(scale) or 1.0)
            if not total.requires_grad or not total.isfinite():
                return float(total.detach()), np.zeros_like(flat)
            (gradient,) = torch.autograd.grad(total, U)
            return float(total.detach()), gradient.nan_to_num().cpu().numpy().ravel()

        first = domain.to_unit(starts).clamp(0, 1).cpu().numpy().ravel()
        options = {"maxfun": _ASCENT_STEPS, "ftol": 1e-5}
        bounds = [(0, 1)] * len(first)
        result = minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return domain.snap(points(starts.new_tensor(result.x).view_as(starts)))

    def _pull_inside(self, starts: Tensor, X: Tensor) -> Tensor:
        """Stop each straight move from a feasible start just before the first constraint."""
        if self.domain.constraints is None:
            return X
        A, b = self.domain.constraints
        room, used = (b - starts @ A.T).clamp_min(0) * (1 - 1e-9), (X - starts) @ A.T
        share = torch.where(used > room, room / used.where(used > room, 1), 1)
        return starts + share.amin(-1, keepdim=True) * (X - starts)
