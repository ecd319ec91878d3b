"""Finding the best next points of a domain under a score."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor

from botorch_bax.acquisition.starts import near
from botorch_bax.optim.ascent import ascend
from botorch_bax.optim.objective import Objective
from botorch_bax.posterior.mixture import FeasibilityClassifier
from botorch_bax.space.budget import cost_factor, total_cost
from botorch_bax.space.domain import Domain
from botorch_bax.space.sampling import sample
from botorch_bax.space.sources import at_source, open_sources
from botorch_bax.utils.rows import distinct_rows, rows_in
from botorch_bax.utils.sizes import MAX_SCORED

_RANDOM_STARTS = 512
_NEAR_HINTS = 512
_NEAREST = 500
_RESTARTS = 8
_RIVALS = 8
_RECENT_FAILURES = 20


@dataclass(frozen=True)
class Search:
    """Where the next point of a step may be: never on one that is barred or pending.

    All points are `n x d`, in the user's units and on the CPU.

    Attributes:
        barred: The points that are not asked again.
        failed: The points whose evaluation failed.
        pending: The points being measured, and those picked so far.
        failures: Where `f` is likely to fail, if that is being learnt.
        allowance: What may still be spent, if queries have costs.
        target: The source that the answer is about, if there are sources.
        position: The point that the next move starts from, `d`, if moves are limited.
        yield_of: What share of a number's information a measurement at `n x d` points gives.
    """

    domain: Domain
    barred: Tensor
    failed: Tensor
    pending: Tensor
    rng: torch.Generator
    failures: FeasibilityClassifier | None = None
    allowance: float = math.inf
    target: float | None = None
    position: Tensor | None = None
    yield_of: Callable[[Tensor], Tensor] | None = None

    def taking(self, point: Tensor) -> Search:
        """Return the search for the point after this one, which has shape `d`."""
        pending = torch.cat([self.pending, point[None]])
        left = self.allowance - total_cost(self.domain, point[None])
        return replace(self.sharing(point), pending=pending, allowance=left)

    @property
    def is_undecided(self) -> bool:
        """Whether the batch has yet to choose the values that its points share."""
        lower, upper = self.domain.bounds[:, list(self.domain.shared)]
        return bool((lower < upper).any())

    def sharing(self, point: Tensor) -> Search:
        """Return the search among the points that may join `point` in a batch."""
        if not self.is_undecided:
            return self
        return replace(self, domain=self.domain.sharing(point[None]))

    def at_target(self) -> Search:
        """Return the search within the source that the answer is about, if that can be queried."""
        column = self.domain.source
        if column is None or self.target is None or self.target not in open_sources(self.domain):
            return self
        return replace(self, domain=self.domain.fixing({column: self.target}))

    def among(self, X: Tensor | None) -> Search:
        """Return the search of a box among some of its points, if at least one of them is open."""
        if X is None or self.domain.finite_points is not None or self.domain.source is not None:
            return self
        X = distinct_rows(self.open_points(self.domain.settle(X.cpu())))
        return replace(self, domain=replace(self.domain, pool=X)) if len(X) else self

    def at_every_source(self, X: Tensor) -> Tensor:
        """Return each point at each source that can be queried."""
        if (column := self.domain.source) is None:
            return X
        return torch.cat([X[:0], *(at_source(X, column, own) for own in open_sources(self.domain))])

    def open_points(self, X: Tensor) -> Tensor:
        """Return the rows of `X` that may be asked for."""
        X = X[~rows_in(X, torch.cat([self.barred, self.pending])) & self.domain.allows(X)]
        return X if self.domain.cost is None else X[self.domain.cost(X) <= self.allowance]

    def some(self, X: Tensor, count: int) -> Tensor:
        """Return up to `count` rows of `X`, in random order."""
        return X[torch.randperm(len(X), generator=self.rng, device=X.device)[:count]]

    def nearest_queries(self, X: Tensor) -> Tensor:
        """Return those of `X` that may be queried, and for the others the nearest that may."""
        finite = self.domain.finite_points
        if finite is None or not len(X) or not len(finite):
            return self.domain.settle(X)
        if (inside := self.domain.allows(X)).all():
            return X
        options = self.some(finite, MAX_SCORED)
        distances = self.domain.transforms.distances(self.some(X[~inside], _NEAREST), options)
        return torch.cat([X[inside], options[distances.argmin(-1)]])

    def random_points(self, count: int) -> Tensor:
        """Return up to `count` open points. There are none only if the domain is used up."""
        finite = self.domain.finite_points
        if finite is None:
            draws = max(count, 64 if self.domain.cost is None else 1024)
            return self.open_points(sample(self.domain, draws, self.rng))[:count]
        if self.domain.cost is not None:
            finite = finite[self.domain.known_costs <= self.allowance]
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
        room = self.domain.transforms.distances(X, others).amin(-1)
        # At full weight, the cost would crowd the start into the cheapest corner.
        return X[(room * self.discount(X) / cost_factor(self.domain, X).sqrt()).argmax()]

    def discount(self, X: Tensor) -> Tensor:
        """Return the factor on the gain of `n x d` points. A query that fails gains nothing.

        A distant one takes several moves, though the stops on the way are not wasted.
        """
        discount = cost_factor(self.domain, X)
        discount = discount if self.yield_of is None else discount * self.yield_of(X)
        if self.position is not None and (limit := self.domain.max_step) is not None:
            discount = discount * limit.moves(X, self.position).clamp_min(1).rsqrt()
        return (
            discount if self.failures is None else discount * self.failures.probability_feasible(X)
        )

    def shares(self, X: Tensor) -> Tensor:
        """Return what each of `n x d` points costs, as a share of what may be spent."""
        cost = self.domain.cost
        return torch.zeros_like(X[:, 0]) if cost is None else cost(X) / self.allowance

    def discounted(self, score: Callable[[Tensor], Tensor], X: Tensor) -> Tensor:
        """Score `n x d` points, each times its discount."""
        return score(X[:, None]) * self.discount(X)

    def planned_around(self) -> Tensor:
        """Return the points that a score takes as pending."""
        if self.domain.finite_points is not None:
            return self.pending
        # In a box, barring a failed point would only move the next query by a hair. Scoring it as
        # pending moves the query well away.
        return torch.cat([self.failed[-_RECENT_FAILURES:], self.pending])

    def best(self, objective: Objective, above: float = -math.inf) -> Tensor | None:
        """Return the open point of highest gain, `d`, unless none has a gain that high."""
        X = self.options(objective.hints)
        if not len(X):
            return None
        X, values = self.climb(objective, X)
        return X[values.argmax()] if values.max() >= above else None

    def climb(self, objective: Objective, X: Tensor) -> tuple[Tensor, Tensor]:
        """Return `X`, in a box with the peaks above its best rows, and the `n` gains of all."""
        objective.set_pending(self.planned_around())
        gain = objective.gain
        values = self._values(gain, X)
        if self.domain.finite_points is None and self.domain.continuous.any() and len(X):
            starts = X[values.topk(min(_RESTARTS, len(X))).indices]

            def height(gains: Tensor) -> Tensor:
                return gains.clamp_min(1e-300).log() if objective.is_climbed_in_logs else gains

            def total(X: Tensor) -> Tensor:
                return height(self.discounted(gain, X))

            scale = float(height(values.max()))
            climbed = self.open_points(ascend(self.domain, total, starts, scale))
            if len(climbed):
                return torch.cat([X, climbed]), torch.cat([values, self._values(gain, climbed)])
        return X, values

    @torch.no_grad()
    def _values(self, score: Callable[[Tensor], Tensor], X: Tensor) -> Tensor:
        return self.discounted(score, X).nan_to_num(-torch.inf)

    def joint(self, objective: Objective, batch: Tensor) -> Tensor:
        """Score a `q x d` batch as a whole, over its cost and times its chance to work."""
        costs = 1 / cost_factor(self.domain, batch)
        return objective(batch[None]) * (self.discount(batch) * costs).mean() / costs.mean()

    def refine(self, objective: Objective, batch: Tensor) -> Tensor:
        """Move all points of a `q x d` batch in a box at once, if that raises their joint score."""
        joint = partial(self.joint, objective)
        if not self.domain.continuous.any():
            return batch
        with torch.no_grad():
            before = float(joint(batch))
        moved = distinct_rows(self.open_points(ascend(self.domain, joint, batch, before)))
        if len(moved) < len(batch) or total_cost(self.domain, moved) > self.allowance:
            return batch
        with torch.no_grad():
            return moved if joint(moved) > before else batch

    def options(self, hints: Tensor) -> Tensor:
        """Return the `n x d` open points that a step scores."""
        domain, finite = self.domain, self.domain.finite_points
        if finite is not None:
            size = MAX_SCORED if domain.is_plain else MAX_SCORED // 10
            if len(finite) <= size:
                return self.random_points(size)
            X = self.random_points(size if domain.is_plain else size // 2)
            return distinct_rows(torch.cat([self.open_points(self.some(hints, size)), X]))
        X = self.random_points(_RANDOM_STARTS)
        if not len(hints):
            return X
        # Far from the sampled paths the score is flat, so look on them, and at all distances.
        around = domain.from_unit(near(domain.to_unit(hints), _NEAR_HINTS, self.rng))
        count = _NEAR_HINTS if domain.continuous.any() else MAX_SCORED // 10  # no ascent follows
        on_paths = domain.settle(torch.cat([self.some(hints, count), around]))
        return distinct_rows(torch.cat([X, self.open_points(on_paths)]))
