"""Ask and tell, for people at an instrument or in a notebook."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import pandas as pd
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm
from botorch_bax.loop.arguments import read_arguments, warn_of_rounding
from botorch_bax.loop.checkpoint import Checkpoint, guards
from botorch_bax.loop.ledger import Ledger
from botorch_bax.loop.options import refuse_unfit
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.queries import Evaluations, Query
from botorch_bax.loop.readings import read_result, warn_of_failures
from botorch_bax.loop.result import BaxResult
from botorch_bax.loop.resuming import not_stored, resume
from botorch_bax.loop.state import CampaignState
from botorch_bax.space.budget import read_budget
from botorch_bax.space.observations import Observations
from botorch_bax.space.resolve import Setting
from botorch_bax.utils.labels import in_asked_order
from botorch_bax.utils.notes import Rows, row_labels
from botorch_bax.utils.options import as_count
from botorch_bax.utils.progress import stage
from botorch_bax.utils.types import Points, Values


class Campaign:
    """Says what to measure next, takes the results, and says when the answer is settled.

    Args:
        algorithm: The algorithm whose output is wanted.
        budget: How many points may be asked for, or with costs what they may cost. The default
            is no limit. Earlier data, and points that were never asked for, are free.
        checkpoint: A file that keeps the results and the pending points. A campaign that is made
            with it again goes on from there.
        **options: The other keywords of `run_bax`, less those about calling `f`: `q`, `executor`,
            `timeout` and `callback`.

    Example:
        >>> from botorch_bax.algorithms import TopK
        >>> campaign = Campaign(TopK([[x] for x in range(20)], k=1), budget=8, seed=0)
        >>> while len(X := campaign.ask(4)):
        ...     campaign.tell(X, -(X[:, 0] - 7).square())
        >>> campaign.result.estimate.output.tolist(), campaign.result.stop_reason
        ([7], 'budget')
    """

    def __init__(
        self,
        algorithm: Algorithm,
        *,
        budget: float | None = None,
        tolerance: float | None = None,
        model: Callable[..., Model] | None = None,
        checkpoint: str | os.PathLike | None = None,
        **options: Any,
    ) -> None:
        check_algorithm(algorithm)
        refuse_unfit(options, "gradients")
        self._setting, data, chosen = read_arguments(algorithm, **options)
        self._earlier, self._progress = self._setting.X, options.get("progress")
        domain = self._setting.domain
        if budget is not None:
            budget = read_budget(budget, domain, bool(len(data.X)) or checkpoint is not None)
        planner = Planner(self._setting.algorithm, domain, chosen, model)
        planner.wording.rows = _named_rows(self._setting, data.X, options.get("X"))
        self._state = CampaignState(planner, data, budget, tolerance)
        if chosen.gradients and budget is not None and domain.cost is None:
            planner.check_room(len(data.X) + int(min(budget, domain.count_open(data.X) or budget)))
        self._check()  # before a file is begun
        if checkpoint is not None:
            file = Checkpoint(
                checkpoint,
                domain,
                self._setting.algorithm,
                planner.seed,
                data,
                guards(chosen, domain),
            )
            planner.seed = file.seed if chosen.seed is None else planner.seed
            if self._earlier is not None and not (kept := not_stored(data, file)).all():
                self._earlier = self._earlier[kept]
                self._state = CampaignState(planner, data.take(kept), budget, tolerance)
            resume(self._state, file)
            self._state.check()
        self._result: tuple[Ledger, BaxResult] | None = None

    def _check(self) -> None:
        self._state.check()
        self._state.planner.check_room(len(self._state.data.X))
        self._state.planner.validate(self._state.data)

    def ask(self, q: int = 1) -> Any:
        """Return up to `q` points as `f` would get them. They are pending until told or abandoned.

        There are fewer if the budget or the candidates run out, and none once the answer stands.
        """
        q = as_count(q, "q")
        with self._changing(), stage("Asking", visible=self._progress):
            return self._setting.for_user(self._in_order(self._state.ask(q)))

    def tell(self, X: Points, Y: Values) -> None:
        """Take results: in any order, of any part of the pending points, or of other points.

        If anything is wrong with them, it raises and takes none, so the call can be repeated.

        Args:
            X: The points. One that comes back a little off counts for the one that was asked for.
            Y: Their values, as `f` would return them: with gradients, a pair.
        """
        points, state = self._setting.from_user(X), self._state
        if not len(points):
            return
        aligned = partial(self._setting.aligned, X=points)
        if isinstance(X, pd.DataFrame):
            aligned = partial(in_asked_order, asked=X)
        with self._changing():
            rows, fault = read_result(state, points, Y, aligned)
            if fault:
                raise fault
            self._try_out(rows)
            meant = state.tell(rows)
        warn_of_rounding(X, points, meant, self._setting)
        warn_of_failures(rows, state)

    def _try_out(self, rows: Observations) -> None:
        """Raise now what the rows would raise once they were taken."""
        count, state = len(rows.X), self._state
        unasked = [Query(state.ledger.next_step, 0, count, 0, is_asked=False)] * count
        data = state.ledger.with_results(Evaluations(rows, unasked, [None] * count)).data
        state.planner.check_room(len(data.X))
        if not data.failed.all():
            state.planner.check_outputs(data)
        if state.checkpoint:
            state.checkpoint.reserve(rows.X)

    def abandon(self, X: Points) -> None:
        """Give back pending points that were never run. They are free, and may be asked again."""
        points = self._setting.from_user(X)
        with self._changing():
            self._state.abandon(points)

    @property
    def pending(self) -> Any:
        """The points that were asked for, and are neither told nor abandoned."""
        return self._setting.for_user(self._in_order(self._state.pending))

    @property
    def result(self) -> BaxResult:
        """The result so far. It has a `stop_reason` once there is nothing to ask or wait for."""
        ledger = self._state.ledger
        if self._result is None or self._result[0] is not ledger:
            result, reason = self._so_far(), self._state.why_none()
            result.stop_reason = (
                reason if reason == "tolerance" or not len(ledger.pending.X) else None
            )
            self._result, result._warns = (ledger, result), True
        return self._result[1]

    def _so_far(self) -> BaxResult:
        return BaxResult(self._state.planner, self._state.ledger, self._earlier)

    def _in_order(self, X: Tensor) -> Tensor:
        return self._setting.unambiguous(X) if len(X) else X

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Hold the checkpoint while the block runs, and then store the pending points."""
        state, file = self._state, self._state.checkpoint
        with state.lock, file.opened() if file else nullcontext():
            yield
            if file:
                file.save_pending(state.ledger.pending)

    def __repr__(self) -> str:
        counts = len(self._state.ledger.rows.X), len(self._state.pending)
        return "Campaign(evaluations={}, pending={})".format(*counts)


def _named_rows(setting: Setting, X: Tensor, given: Any) -> list[Rows]:
    """Return the earlier rows and the candidates, with the labels that the user knows them by."""
    rows = [Rows("row", X, row_labels(given, len(X)))]
    if (pool := setting.candidates) is not None:
        labels = range(len(pool)) if setting.index is None else setting.index
        rows.append(Rows("candidate", pool, labels))
    return rows


def as_it_stands(campaign: Campaign) -> BaxResult:
    """Return the result so far, without working out whether there is more to ask."""
    return campaign._so_far()
