"""The state of a run."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import pandas as pd
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.loop.estimate import Estimate
from botorch_bax.loop.ledger import Ledger
from botorch_bax.loop.patches import in_words
from botorch_bax.loop.planner import Planner
from botorch_bax.space.observations import Observations
from botorch_bax.utils.labels import shown


class BaxResult:
    """What a campaign has measured and concluded. A callback gets one after every step.

    Attributes:
        X: All inputs, `t x d`, earlier data first. A DataFrame, if `f` takes one.
        Y: Their values, `t x m`; NaN where an evaluation failed. A field keeps its shape, and
            with words this is a DataFrame.
        dY: Their gradients as `f` returns them, NaN where unknown; None if it gives none.
        Yvar: Their noise variances, NaN where unknown; None if none was given.
        censored: Like `Y`: -1 where `f` was below the value, 1 above it; None if none was.
        blocks: Each row's block as a number, `t x 1` for one kind of block; None without blocks.
        algorithm: The algorithm that the answer is of. Its `points` are those that you gave,
            unless a region without volume needed others.
        spent: How many points this run and its checkpoint evaluated, or with costs, what they cost.
        failed: Which rows gave no value at all.
        errors: With an executor, why an evaluation broke down, by its row.
        stop_reason: `"budget"`, `"exhausted"`, `"tolerance"` or `"callback"`; with safe limits
            `"no_safe_query"`; with `max_step`, `"out_of_reach"`; with an executor, `"errors"` or
            `"broken_executor"`. None until the end.
    """

    def __init__(self, _planner: Planner, _ledger: Ledger, _earlier: Tensor | None = None) -> None:
        self._planner, self._data, device = _planner, _ledger.data, _planner.device
        self._ledger = _ledger
        rows = _ledger.as_arrived
        X = rows.X if _earlier is None else torch.cat([_earlier, rows.X[len(_earlier) :]])
        self.X: Any = shown(X, _planner.domain.labels, device)
        self.censored, self.blocks = (
            None if own is None else own.to(device, torch.long)
            for own in (rows.censored, rows.blocks)
        )
        self.algorithm = _planner.algorithm
        self.Y: Any = rows.Y.to(device, copy=True).unflatten(1, rows.form.shape or rows.Y.shape[1:])
        if rows.form.words:
            cells = rows.form.with_words(rows.Y.numpy())
            self.Y = pd.DataFrame(cells, columns=list(rows.names) or None).infer_objects()
        self.dY = None if rows.dY is None else rows.dY.to(device, copy=True)
        if self.dY is not None:
            self.dY = (
                self.dY.unflatten(1, rows.form.shape) if rows.form.shape else self.dY.squeeze(1)
            )
        self.Yvar = None if rows.Yvar is None else rows.Yvar.expand_as(rows.Y).to(device, copy=True)
        self.spent = _ledger.spent if _planner.domain.cost else int(_ledger.spent)
        self.errors = dict(_ledger.errors)
        self.failed: Tensor = rows.failed.to(device)
        self.stop_reason: str | None = None
        self._warns = False

    @cached_property
    def model(self) -> Model:
        """The BoTorch model of all the data."""
        return self._planner.model(self._data)

    @cached_property
    def estimate(self) -> Estimate:
        """The answer that the model gives."""
        estimate = self._planner.estimate(self._data)
        if self._warns:
            self._planner.warn_of_answer(self._data, again=False)
        return estimate

    @property
    def notes(self) -> list[str]:
        """What the model has guessed, now or while it chose queries, and what the answer omits."""
        notes = self._planner.notes(self._data)
        return [*notes, in_words(self.unvisited)] if self.stop_reason == "tolerance" else notes

    @cached_property
    def unvisited(self) -> float:
        """The share of the candidates in the largest patch without a measurement."""
        return self._planner.unvisited(self._data)

    def __repr__(self) -> str:
        return f"BaxResult(evaluations={len(self.X)}, stop_reason={self.stop_reason!r})"


def state_of(result: BaxResult) -> tuple[Planner, Observations]:
    """Return what a result is made from, for the report."""
    return result._planner, result._data


def ledger_of(result: BaxResult) -> Ledger:
    return result._ledger
