"""Uncertainty sampling: query where the function's variance is highest."""

from __future__ import annotations

from collections import deque

from torch import Tensor

from botorch_bax.acquisition.uncertainty import Uncertainty
from botorch_bax.methods.step import Picker, Step
from botorch_bax.optim.batch import grow
from botorch_bax.optim.objective import Objective
from botorch_bax.optim.search import Search

_ONE_BY_ONE = 16
"""Up to so many points each get a search of their own. More are chosen among fixed options."""

_OPTIONS_PER_PICK, _FEWEST_OPTIONS = 3, 2_000


def picker(step: Step, information: bool = False) -> Picker:
    score = Uncertainty(step.frozen, information=information)
    objective = Objective(score, step.frozen.device, step.search.pending[:0])
    planned, size = deque[Tensor](), len(step.search.pending) + step.q

    def pick(search: Search) -> Tensor | None:
        search, left = search.at_target(), size - len(search.pending)
        if not planned and left > _ONE_BY_ONE and not search.is_undecided:
            objective.set_pending(search.planned_around())
            planned.extend(_many(score, search, left))
        return planned.popleft() if planned else search.best(objective)

    return pick


def _many(score: Uncertainty, search: Search, count: int) -> Tensor:
    """Return up to `count x d` points, at the price of a rank-one update each."""
    if not len(X := search.random_points(max(_OPTIONS_PER_PICK * count, _FEWEST_OPTIONS))):
        return X
    terms = score.on_pool(X.to(score.model.device), count)
    return X[grow(terms, search.discount(X), 0, count, search.shares(X))]
