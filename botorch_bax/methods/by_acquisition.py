"""What the methods share that maximise one of the library's acquisition functions."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from itertools import chain

import torch
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition, score_of
from botorch_bax.acquisition.on_pool import PoolTerm
from botorch_bax.algorithms.answers import leaders_of
from botorch_bax.methods import uncertainty
from botorch_bax.methods.step import Picker, Step, or_else
from botorch_bax.optim.batch import pick_batch
from botorch_bax.optim.objective import Objective
from botorch_bax.optim.search import Search
from botorch_bax.utils.rows import distinct_rows, rows_in
from botorch_bax.utils.sizes import SCORING_WORK

_PLATE_PER_LEADER = 12
_USUAL_OPTIONS = 1_500


def maximizing(acquisition: BaxAcquisition, step: Step, among: Tensor | None = None) -> Picker:
    """Pick the best batch. When no measurement seems to matter, explore: the model may be wrong.

    Args:
        among: In a box, `n x d` points to choose from, in place of a search of all of it.
    """
    first = _likely_leaders(acquisition, step)
    search = reduce(Search.taking, first, step.search).among(among)
    objective = BaxObjective(acquisition, step.frozen.device, search)
    search = _affordable(search, objective, step)
    batch = chain(first, pick_batch(objective, search, step.q - len(first)))
    return or_else(lambda _: next(batch, None), uncertainty.picker, step)


def _affordable(search: Search, objective: Objective, step: Step) -> Search:
    """With many gradients each score is costly, so only some promising points get one."""
    work = step.frozen.derivatives * step.frozen.data_size**2
    if not work or (count := max(int(SCORING_WORK / work), 32) + step.q) > _USUAL_OPTIONS:
        return search
    hints = search.some(objective.hints, 4 * count)
    X = search.domain.settle(torch.cat([objective.most_uncertain(count // 2), hints]))
    X = distinct_rows(torch.cat([search.open_points(X), search.random_points(count)]))[:count]
    return replace(search, domain=replace(search.domain, pool=X))


class BaxObjective(Objective):
    """One of our acquisition functions, with the shortcuts that its score offers."""

    def __init__(self, acquisition: BaxAcquisition, device: torch.device, search: Search) -> None:
        super().__init__(acquisition, device, search.at_every_source(acquisition.path_points.cpu()))
        self.score = score_of(acquisition)
        self.has_rough_score = self.score.has_rough

    @torch.no_grad()
    def set_pending(self, pending: Tensor) -> None:
        """These functions score the pending points too."""
        super().set_pending(pending)
        self.of_pending = float(self.score(pending[None].to(self.device))) if len(pending) else 0.0

    @torch.no_grad()
    def rough(self, X: Tensor) -> Tensor:
        return self.score.rough(X[:, None].to(self.device)).cpu()

    def most_uncertain(self, count: int) -> Tensor:
        points = self.score.most_uncertain(count)
        return self.hints[:0] if points is None else points.cpu()

    def on_pool(self, X: Tensor, picks: int) -> list[PoolTerm] | None:
        return self.score.on_pool(X.to(self.device), picks)


def _likely_leaders(acquisition: BaxAcquisition, step: Step) -> Tensor:
    """Return the unmeasured candidates that most often lead a top-k's samples, `n x d`.

    They are sure members, which no score asks for. But whoever screens by the plate wants the very
    best in hand, and a few wells pay for that.
    """
    algorithm, search, count = step.algorithm, step.search, step.q // _PLATE_PER_LEADER
    is_free = search.domain.cost is None and not search.domain.shared
    rows = leaders_of(algorithm, acquisition.executions, count) if count and is_free else None
    if rows is None or algorithm.points is None:
        return search.pending[:0]
    X = algorithm.points[rows].cpu()
    return distinct_rows(search.open_points(X[~rows_in(X, step.belief.data.X)]))[:count]
