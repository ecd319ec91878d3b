"""The state of a run."""

from __future__ import annotations

from functools import cached_property
from typing import Any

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
        spent: How many points this run evaluated, or with costs, what they cost.
        failed: Which rows gave no value at all.
        stop_reason: `"budget"`, `"exhausted"`, `"tolerance"` or `"callback"`; None until the end.
    """

    def __init__(self, _campaign: Campaign, _data: Observations, _spent: float = 0) -> None:
        self._campaign, self._data, device = _campaign, _data, _campaign.device
        self.X: Any = shown(_data.X, _campaign.domain.labels, device)
        self.Y: Tensor = _data.Y.to(device, copy=True)
        self.Yvar = (
            None if _data.Yvar is None else _data.Yvar.expand_as(_data.Y).to(device, copy=True)
        )
        self.spent = _spent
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

    def __repr__(self) -> str:
        return f"BaxResult(evaluations={len(self.X)}, stop_reason={self.stop_reason!r})"
