"""Finding the best next points of a domain under a score."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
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
        return X[~rows_in(X, torch.cat([self.barred, self.pending])) & self.domain.allows(X)]

    def some(self, X: Tensor, count: int) -> Tensor:
        """Return up to `count` rows of `X`, in random order."""
        if (
            len(X) > SHORTLIST and len(X) > 20 * count
        ):  # shuffling all would cost more than the rest
            rows = (uniform(self.source, 2 * count + 16) * len(X)).long().unique()
            return X[self.some(rows, count)]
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
        room = self.domain.views.distances(X, others).amin(-1)
        return X[(room * self.worth(X)).argmax()]

    def worth(self, X: Tensor) -> Tensor:
        """Return the factor on the gain of `n x d` points. A query that fails gains nothing."""
        return X.new_ones(len(X)) if self.failures is None else self.failures.chance_open(X)

    def discounted(self, score: Callable[[Tensor], Tensor], X: Tensor) -> Tensor:
        """Score `n x d` points, each times its worth."""
        return score(X[:, None]) * self.worth(X)

    def planned_around(self) -> Tensor:
        """Return the points that a score takes as pending."""
        if self.domain.finite_points is not None:
            return self.pending
        # In a box, barring a failed point would only move the next query by a hair. Scoring it as
        # pending moves the query well away.
        return torch.cat([self.failed[-_RECENT_FAILURES:], self.pending])

    def best(self, score: Scorer, hints: Tensor) -> tuple[Tensor, float] | None:
        """Return the open point of highest score. High scores are expected near `hints`."""
        X = self.options(hints)
        if not len(X):
            return None
        X, values = self.climb(score, X)
        return X[values.argmax()], float(values.max())

    def climb(self, score: Scorer, X: Tensor) -> tuple[Tensor, Tensor]:
        """Return `X`, in a box with the peaks above its best rows, and the scores of all."""
        if len(pending := self.planned_around()):  # analytic acquisition functions refuse even None
            score.set_X_pending(pending)
        values = self._values(score, X)
        if self.domain.finite_points is None and self.domain.continuous.any() and len(X):
            starts = X[values.topk(min(_RESTARTS, len(X))).indices]
            total = partial(self.discounted, score)
            climbed = self.open_points(self._ascend(total, starts, float(values.max())))
            if len(climbed):
                return torch.cat([X, climbed]), torch.cat([values, self._values(score, climbed)])
        return X, values

    @torch.no_grad()
    def _values(self, score: Scorer, X: Tensor) -> Tensor:
        return self.discounted(score, X).nan_to_num(-torch.inf)

    def refine(self, score: Scorer, batch: Tensor) -> Tensor:
        """Move all points of a batch in a box at once, if that raises their joint score."""

        def joint(X: Tensor) -> Tensor:
            return score(X[None]) * self.worth(X).mean()

        if not self.domain.continuous.any():
            return batch
        with torch.no_grad():
            before = float(joint(batch))
        moved = distinct_rows(self.open_points(self._ascend(joint, batch, before)))
        with torch.no_grad():
            return moved if len(moved) == len(batch) and joint(moved) > before else batch

    def options(self, hints: Tensor) -> Tensor:
        """Return the open points that a step scores."""
        domain, finite = self.domain, self.domain.finite_points
        if finite is not None:
            size = SHORTLIST if domain.is_plain else SHORTLIST // 10
            if len(finite) <= size:
                return self.random_points(size)
            X = self.random_points(size if domain.is_plain else size // 2)
            return distinct_rows(torch.cat([self.open_points(self.some(hints, size)), X]))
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

    def _ascend(self, score: Callable[[Tensor], Tensor], starts: Tensor, scale: float) -> Tensor:
        """Climb from all starts at once, in the unit cube, moving only continuous columns."""
        domain, free = self.domain, self.domain.continuous

        def points(U: Tensor) -> Tensor:
            return self._pull_inside(starts, domain.from_unit(U).where(free, starts))

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            U = starts.new_tensor(flat).view_as(starts).requires_grad_()
            with torch.enable_grad():
                total = -score(points(U)).sum() / (abs(scale) or 1.0)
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
