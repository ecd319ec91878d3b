"""The state of a run."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.estimate import Estimate
from botorch_bax.space.observations import Observations
from botorch_bax.utils.labels import shown


class BaxResult:
    """What `run_bax` has measured and concluded. Its callback gets one after every step.

    Attributes:
        X: All inputs, `t x d`, earlier data first. A DataFrame, if some columns are text.
        Y: Their values, `t x m`; NaN where an evaluation failed.
        Yvar: Their noise variances, NaN where unknown; None if none was given.
        censored: Like `Y`: -1 where `f` was below the value, 1 above it; None if none was.
        blocks: Each row's block as a number, `t x 1` for one kind of block; None without blocks.
        algorithm: The algorithm that the answer is of. Its `points` are those that you gave,
            unless a region without volume needed others.
        spent: How many points this run and its checkpoint evaluated, or with costs, what they cost.
        failed: Which rows gave no value at all.
        errors: With an executor, why an evaluation broke down, by its row.
        stop_reason: `"budget"`, `"exhausted"`, `"tolerance"` or `"callback"`; with an executor,
            also `"errors"` or `"broken_executor"`. None until the end.
    """

    def __init__(
        self,
        _campaign: Campaign,
        _data: Observations,
        _spent: float = 0,
        _earlier: Tensor | None = None,
        _errors: dict[int, str] | None = None,
    ) -> None:
        self._campaign, self._data, device = _campaign, _data, _campaign.device
        X = _data.X if _earlier is None else torch.cat([_earlier, _data.X[len(_earlier) :]])
        self.X: Any = shown(X, _campaign.domain.labels, device)
        self.censored, self.blocks = (
            None if own is None else own.to(device, torch.long)
            for own in (_data.censored, _data.blocks)
        )
        self.algorithm = _campaign.algorithm
        self.Y: Tensor = _data.Y.to(device, copy=True)
        self.Yvar = (
            None if _data.Yvar is None else _data.Yvar.expand_as(_data.Y).to(device, copy=True)
        )
        self.spent, self.errors = _spent, dict(_errors or {})
        self.failed: Tensor = _data.failed.to(device)
        self.stop_reason: str | None = None

    @cached_property
    def model(self) -> Model:
        """The BoTorch model of all the data."""
        return self._campaign.model(self._data)

    @cached_property
    def estimate(self) -> Estimate:
        """The answer that the model gives."""
        return self._campaign.estimate(self._data)

    @property
    def notes(self) -> list[str]:
        """What the model has guessed of the values, each with the way to switch it off."""
        return self._campaign.notes(self._data)

    def __repr__(self) -> str:
        return f"BaxResult(evaluations={len(self.X)}, stop_reason={self.stop_reason!r})"


def state_of(result: BaxResult) -> tuple[Campaign, Observations]:
    """Return what a result is made from, for the report."""
    return result._campaign, result._data
