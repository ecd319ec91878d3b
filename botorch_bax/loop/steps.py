"""The loop of a run, one step at a time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.loop.campaign import PATIENCE, Campaign
from botorch_bax.loop.checkpoint import Checkpoint
from botorch_bax.loop.evaluations import Evaluations
from botorch_bax.loop.ledger import Ledger
from botorch_bax.loop.result import BaxResult
from botorch_bax.space.budget import allowance, total_cost
from botorch_bax.space.observations import Observations, read_variances
from botorch_bax.space.readings import by_column, read_values
from botorch_bax.space.resolve import Setting
from botorch_bax.utils.progress import for_each
from botorch_bax.utils.rows import rows_in
from botorch_bax.utils.types import Function


class Loop:
    """Suggest, evaluate and record.

    Args:
        f: Takes the campaign's own `n x d` points; with `setting`, what the user's function takes.
    """

    def __init__(
        self,
        f: Function,
        campaign: Campaign,
        data: Observations,
        q: int,
        tolerance: float | None = None,
        setting: Setting | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.setting = setting
        self.f, self.campaign, self.q, self.tolerance = f, campaign, q, tolerance
        noise = campaign.options.noise
        self._returns_noise = isinstance(noise, str) and noise == "returned"
        self._noise = None if self._returns_noise else noise
        self.ledger = Ledger(data, bool(campaign.options.blocks), checkpoint)
        self.settled_steps = 0
        self._cut_short: Evaluations | None = None
        self.end_step(judge=False)

    @property
    def data(self) -> Observations:
        return self.ledger.data

    @property
    def spent(self) -> float:
        """How many points `f` was asked for, or what they cost."""
        return self.ledger.spent if self.campaign.domain.cost else int(self.ledger.spent)

    def so_far(self) -> BaxResult:
        earlier = self.setting.X if self.setting else None
        return BaxResult(self.campaign, self.data, self.spent, earlier, self.ledger.errors)

    def resume(self, steps: Sequence[Evaluations], refit: bool = True) -> None:
        """Take in the steps of an earlier run.

        Args:
            refit: Whether to repeat its fits. Each starts from the one before, so only that leads
                to the queries that it would have gone on to.
        """
        if refit and steps and len(steps[-1].costs) < steps[-1].size:
            *steps, self._cut_short = steps

        def replay(place: int) -> None:
            if refit and not self.campaign.is_starting(self.data):
                self.campaign.prepare(self.data)
            self.ledger.add(steps[place], is_new=False)
            self.end_step(judge=place >= len(steps) - PATIENCE)

        for_each(replay, range(len(steps)), "Reading the checkpoint")

    def step(self, budget: float) -> bool:
        """Evaluate the next points. If there are none, say why in the result and return False."""
        X, challenges, reason = self.choose(budget, self.q, self.data.X[:0])
        X, known = self._in_order(X), self._cut_short
        flags = rows_in(X, challenges).tolist()
        if known is not None:  # the file ended within this step
            self._cut_short, count = None, len(known.costs)
            self.ledger.add(known, is_new=False)
            if count < len(X) == known.size and torch.equal(X[:count], known.rows.X):
                self._evaluate(X[count:], flags[count:], known)
            self.end_step()
        elif len(X):
            self._evaluate(X, flags)
            self.end_step()
        else:
            self.result.stop_reason = reason
        return known is not None or bool(len(X))

    def choose(
        self, budget: float, q: int, pending: Tensor, pending_challenges: int = 0
    ) -> tuple[Tensor, Tensor, str]:
        """Return up to `q x d` points, those of them that are challenges, and why none may be."""
        domain, X = self.campaign.domain, pending[:0]
        spent = self.ledger.spent + total_cost(domain, pending)
        q = q if domain.cost else min(q, int(budget - spent))
        left = allowance(budget, spent) if domain.cost else math.inf
        if self.tolerance is not None and self.settled_steps:
            made = self.ledger.challenges + pending_challenges
            X = self.campaign.challenge(self.data, self.tolerance, made, max(q, 1), left, pending)
        is_settled = self.settled_steps >= PATIENCE and not len(X)
        if is_settled or spent >= budget:
            return X[:0], X[:0], "tolerance" if is_settled else "budget"
        others = X[:0]
        if len(X) < q:
            within, left = domain.sharing(X), left - total_cost(domain, X)
            taken = torch.cat([pending, X])
            others = self.campaign.suggest(
                self.data, q - len(X), taken, within=within, allowance=left, in_block=len(X)
            )
        is_open = domain.cost is not None and domain.count_open(self.data.barred) != 0
        return torch.cat([X, others]), X, "budget" if is_open else "exhausted"

    def _in_order(self, X: Tensor) -> Tensor:
        return self.setting.unambiguous(X) if self.setting and len(X) else X

    def evaluate(self, X: Tensor) -> None:
        """Pay for `n x d` points of the caller's choice, as one step."""
        self._evaluate(self._in_order(X), [False] * len(X))
        self.end_step()

    def _evaluate(
        self, X: Tensor, challenges: Sequence[bool], begun: Evaluations | None = None
    ) -> None:
        self.ledger.reserve(X)
        self.record(X, self.f(self.for_user(X)), challenges, begun)

    def for_user(self, X: Tensor) -> Any:
        """Return `n x d` points as `f` gets them."""
        return self.setting.for_user(X) if self.setting else X.clone()

    def record(
        self, X: Tensor, returned: Any, challenges: Sequence[bool], begun: Evaluations | None = None
    ) -> None:
        """Take in what `f` returned for `n x d` points, as a step or as the rest of one."""
        try:
            rows, variances = self._read(X, returned)
            try:
                rows = self._with_variances(rows, variances)
            finally:  # the values are kept, whatever is wrong with their variances
                self.ledger.add(self._paid(rows, None, challenges, begun))
        except ValueError as error:
            error.add_note(f"At {X.tolist()}, f returned {returned!r}.")
            raise
        if not rows.has_reading.all():
            warnings.warn(
                "f returned NaN or infinity; the value is recorded as failed, and the run goes on.",
                BaxWarning,
                stacklevel=5,
            )

    def record_accident(self, X: Tensor, error: str, challenges: Sequence[bool]) -> None:
        """Take in that the evaluation of `n x d` points broke down, which says nothing of `f`."""
        Y, accidents = X.new_full((len(X), self.data.Y.shape[1]), torch.nan), X[:, 0].isfinite()
        rows = Observations(X, Y, accidents=accidents, names=self.data.names)
        self.ledger.add(self._paid(rows, error, challenges))

    def _paid(
        self,
        rows: Observations,
        error: str | None,
        challenges: Sequence[bool],
        begun: Evaluations | None = None,
    ) -> Evaluations:
        cost, count = self.campaign.domain.cost, len(rows.X)
        costs = [1] * count if cost is None else cost(rows.X).tolist()
        place = (self.ledger.last_step + 1, count) if begun is None else (begun.number, begun.size)
        return Evaluations(rows, *place, costs, [error] * count, challenges)

    def end_step(self, judge: bool = True) -> None:
        """Check that the outputs suit the algorithm, and with `judge` whether the answer stands."""
        if not self.data.failed.all():
            self.campaign.check_outputs(self.data)
        self.ledger.data = self.data.with_noise(self._noise)
        self.result = self.so_far()
        if judge and self.tolerance is not None:
            settled = self.campaign.is_settled(self.data, self.tolerance)
            self.settled_steps = self.settled_steps + 1 if settled else 0

    def _read(self, X: Tensor, returned: Any) -> tuple[Observations, Any]:
        """Return the rows, and their variances as `f` gave them."""
        variances = None
        if self._returns_noise:
            if not (isinstance(returned, tuple) and len(returned) == 2):
                raise ValueError('With noise="returned", f must return a pair: Y and Yvar.')
            returned, variances = returned
        known = () if self.data.failed.all() else self.data.names
        Y, sides, names = read_values(self._aligned(returned, X), len(X), "The result of f", known)
        return Observations(X, Y, censored=sides, names=names), variances

    def _with_variances(self, rows: Observations, variances: Any) -> Observations:
        if not self._returns_noise or rows.failed.all():
            return rows
        name = "The Yvar that f returns"
        variances = by_column(self._aligned(variances, rows.X), rows.names, name)
        return replace(rows, Yvar=read_variances(variances, rows.Y, name))

    def _aligned(self, result: Any, X: Tensor) -> Any:
        return self.setting.aligned(result, X) if self.setting else result
