"""The loop of a run, one step at a time."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from botorch_bax.algorithms.base import traits_of
from botorch_bax.errors import BaxWarning
from botorch_bax.loop.campaign import PATIENCE, Campaign
from botorch_bax.loop.result import BaxResult
from botorch_bax.space.budget import allowance, total_cost
from botorch_bax.space.observations import Observations, read_variances
from botorch_bax.utils.checks import as_values
from botorch_bax.utils.types import Function


class Loop:
    """Suggest, evaluate and record.

    Attributes:
        spent: How many points `f` was asked for, or what they cost.
    """

    def __init__(
        self,
        f: Function,
        campaign: Campaign,
        data: Observations,
        q: int,
        tolerance: float | None = None,
    ) -> None:
        self.f, self.campaign, self.data, self.q, self.tolerance = f, campaign, data, q, tolerance
        noise = campaign.options.noise
        self._returns_noise = isinstance(noise, str) and noise == "returned"
        self._noise = None if self._returns_noise else noise
        self.settled_steps, self._payments = 0, [0.0]
        self.spent: float = 0
        self._check_outputs()
        self.result = self.so_far()

    def _check_outputs(self) -> None:
        """Raise unless the algorithm and the noise levels suit the number of outputs."""
        if not self.data.failed.all():
            traits_of(self.campaign.algorithm).check_outputs(self.data.Y.shape[1])
        self.data = self.data.with_noise(self._noise)

    def so_far(self) -> BaxResult:
        return BaxResult(self.campaign, self.data, self.spent)

    def step(self, budget: float) -> bool:
        """Evaluate the next points. If there are none, say why in the result and return False."""
        if self.settled_steps >= PATIENCE or self.spent >= budget:
            self.result.stop_reason = "tolerance" if self.settled_steps >= PATIENCE else "budget"
            return False
        domain = self.campaign.domain
        if domain.cost is None:
            X = self.campaign.suggest(self.data, min(self.q, int(budget - self.spent)))
        else:
            X = self.campaign.suggest(self.data, self.q, allowance=allowance(budget, self.spent))
        if not len(X):
            is_open = domain.cost is not None and domain.count_open(self.data.barred) != 0
            self.result.stop_reason = "budget" if is_open else "exhausted"
            return False
        self.evaluate(X, budget)
        return True

    def evaluate(self, X: Tensor, budget: float = math.inf) -> None:
        """Pay for `n x d` points, and take their values in."""
        self._payments.append(total_cost(self.campaign.domain, X))
        returned, spent = self.f(X.clone()), min(math.fsum(self._payments), budget)
        self.spent = int(spent) if self.campaign.domain.cost is None else spent
        try:
            self._record(X, returned)
        except ValueError as error:
            error.add_note(f"At {X.tolist()}, f returned {returned!r}.")
            raise
        self._check_outputs()
        self.result = self.so_far()
        if self.tolerance is not None:
            settled = self.campaign.is_settled(self.data, self.tolerance)
            self.settled_steps = self.settled_steps + 1 if settled else 0

    def _record(self, X: Tensor, returned: Any) -> None:
        if self._returns_noise:
            if not (isinstance(returned, tuple) and len(returned) == 2):
                raise ValueError('With noise="returned", f must return a pair: Y and Yvar.')
            returned, Yvar = returned
        Y = self._fitting(as_values(returned, len(X), "The result of f").to(X))
        before, self.data = self.data, self.data.extended(X, Y)
        # The values are safe by now, whatever is wrong with their variances.
        if self._returns_noise and not Y.isnan().all():
            self.data = before.extended(X, Y, read_variances(Yvar, Y, "The Yvar that f returns"))
        if Y.isnan().any():
            warnings.warn(
                "f returned NaN or infinity; the value is recorded as failed, and the run goes on.",
                BaxWarning,
                stacklevel=5,
            )

    def _fitting(self, Y: Tensor) -> Tensor:
        """Bring new values and the earlier ones to one number of outputs."""
        Y, known = Y.where(Y.isfinite(), torch.nan), self.data.Y.shape[1]
        if self.data.failed.all():  # a failure says nothing of the number of outputs
            blank = Y.new_full((len(self.data.X), Y.shape[1]), torch.nan)
            self.data = replace(self.data, Y=blank, Yvar=None)
        elif Y.isnan().all():
            return Y[:, :1].expand(-1, known)
        elif Y.shape[1] != known:
            raise ValueError(f"f returned {Y.shape[1]} outputs, but {known} before.")
        return Y
