"""Reaching the next query by moves within `max_step`. Every stop on the way is a query too."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from botorch_bax.loop.queries import Batch
from botorch_bax.loop.safe_region import SafeRegion
from botorch_bax.optim.search import Search
from botorch_bax.space.domain import Domain
from botorch_bax.space.steps import Routes, StepLimit
from botorch_bax.utils.randomness import uniform
from botorch_bax.utils.rows import distinct_rows, rows_in

_ANYWHERE, _NEARBY = 2_048, 256


@dataclass(frozen=True)
class Travel:
    """The ways from `start`, of shape `d`, through a domain.

    Attributes:
        search: Has the points that may be a goal. A way may also pass those that it bars.
        safe: Where a way may stop, if not everywhere.
    """

    limit: StepLimit
    start: Tensor
    domain: Domain
    search: Search
    safe: SafeRegion | None

    def way(self, choose: Callable[[Domain], Batch]) -> Batch:
        """Return the moves to a goal, which is the last. In a box they are straight if they can be.

        Args:
            choose: Returns the goal within a part of the domain, or no point if there is none.
        """
        if self.domain.finite_points is None:
            if not len((goal := choose(self.domain)).X):
                return goal
            way = self.limit.straight(self.start, goal.X[0], self.domain)
            if way is not None and self._may_stop_at(way).all():
                return goal._replace(X=way)
        goal = choose(self.reachable)
        return goal._replace(X=self._routes.to(goal.X[0])) if len(goal.X) else goal

    @cached_property
    def reachable(self) -> Domain:
        """The candidates to which there is a way. In a box, some points stand in for those."""
        return replace(self.domain, pool=self._routes.reached)

    @cached_property
    def _routes(self) -> Routes:
        domain, search = self.domain, self.search
        if (X := domain.finite_points) is None:
            moves = self.limit.shares.clamp_max(1) * (
                2 * uniform(search.rng, _NEARBY, domain.dim) - 1
            )
            nearby = domain.settle(domain.from_unit(domain.to_unit(self.start) + moves))
            X = distinct_rows(torch.cat([search.random_points(_ANYWHERE), nearby, search.barred]))
        X = X[self._may_stop_at(X)]
        return Routes(self.limit, self.start, X, ~rows_in(X, search.barred))

    def _may_stop_at(self, X: Tensor) -> Tensor:
        passing = replace(self.search, domain=self.domain, barred=self.search.failed)
        is_open = rows_in(X, passing.open_points(X))
        return is_open if self.safe is None else is_open & self.safe.is_safe(X)
