"""The loop of a run, one step at a time."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.loop.campaign import PATIENCE, Campaign
from botorch_bax.loop.result import BaxResult
from botorch_bax.space.budget import allowance, total_cost
from botorch_bax.space.observations import Observations, read_variances
from botorch_bax.space.readings import by_column, read_values
from botorch_bax.space.resolve import Setting
from botorch_bax.utils.types import Function


class Loop:
    """Suggest, evaluate and record.

    Args:
        f: Takes the campaign's own `n x d` points; with `setting`, what the user's function takes.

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
        setting: Setting | None = None,
    ) -> None:
        self.setting = setting
        self.f, self.campaign, self.data, self.q, self.tolerance = f, campaign, data, q, tolerance
        noise = campaign.options.noise
        self._returns_noise = isinstance(noise, str) and noise == "returned"
        self._noise = None if self._returns_noise else noise
        self.settled_steps, self.challenges, self._payments = 0, 0, [0.0]
        self.spent: float = 0
        self._check_outputs()
        self.result = self.so_far()

    def _check_outputs(self) -> None:
        """Raise unless the algorithm and the noise levels suit the number of outputs."""
        if not self.data.failed.all():
            self.campaign.check_outputs(self.data)
        self.data = self.data.with_noise(self._noise)

    def so_far(self) -> BaxResult:
        earlier = self.setting.X if self.setting else None
        return BaxResult(self.campaign, self.data, self.spent, earlier)

    def step(self, budget: float) -> bool:
        """Evaluate the next points. If there are none, say why in the result and return False."""
        domain, left = self.campaign.domain, allowance(budget, self.spent)
        q = self.q if domain.cost else min(self.q, int(budget - self.spent))
        left, X = left if domain.cost else math.inf, self.data.X[:0]
        if self.tolerance is not None and self.settled_steps:
            X = self.campaign.challenge(self.data, self.tolerance, self.challenges, max(q, 1), left)
        is_settled = self.settled_steps >= PATIENCE and not len(X)
        if is_settled or self.spent >= budget:
            self.result.stop_reason = "tolerance" if is_settled else "budget"
            return False
        self.challenges += len(X)
        if len(X) < q:
            room: dict[str, Any] = {
                "within": domain.sharing(X),
                "allowance": left - total_cost(domain, X),
            }
            X = torch.cat(
                [X, self.campaign.suggest(self.data, q - len(X), X, **room, in_block=len(X))]
            )
        if not len(X):
            is_open = domain.cost is not None and domain.count_open(self.data.barred) != 0
            self.result.stop_reason = "budget" if is_open else "exhausted"
            return False
        self.evaluate(X, budget)
        return True

    def evaluate(self, X: Tensor, budget: float = math.inf) -> None:
        """Pay for `n x d` points, and take their values in."""
        X = self.setting.unambiguous(X) if self.setting else X
        self._payments.append(total_cost(self.campaign.domain, X))
        returned = self.f(self.setting.for_user(X) if self.setting else X.clone())
        spent = min(math.fsum(self._payments), budget)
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
        before, new = self._matched(self._read(X, returned))
        self.data = before.extended(new)
        # The values are safe by now, whatever is wrong with their variances.
        if self._returns_noise and not new.failed.all():
            name = "The Yvar that f returns"
            Yvar = by_column(self._aligned(Yvar, X), self.data.names, name)
            self.data = before.extended(replace(new, Yvar=read_variances(Yvar, new.Y, name)))
        if not new.has_reading.all():
            warnings.warn(
                "f returned NaN or infinity; the value is recorded as failed, and the run goes on.",
                BaxWarning,
                stacklevel=5,
            )

    def _aligned(self, result: Any, X: Tensor) -> Any:
        return self.setting.aligned(result, X) if self.setting else result

    def _read(self, X: Tensor, returned: Any) -> Observations:
        """Return a step's rows, with their places in the order of runs and a block of their own."""
        known = () if self.data.failed.all() else self.data.names
        Y, sides, names = read_values(self._aligned(returned, X), len(X), "The result of f", known)
        order, blocks = len(self.data.X) + torch.arange(len(X), device=X.device).double(), None
        if self.campaign.options.blocks:
            earlier = self.data.blocks
            highest = X.new_full((1,), -1.0) if earlier is None else earlier.amax(0)
            blocks = (highest + 1).expand(len(X), -1)
        return Observations(X, Y, censored=sides, blocks=blocks, order=order, names=names)

    def _matched(self, new: Observations) -> tuple[Observations, Observations]:
        """Bring the earlier rows and the new ones to one number of outputs."""
        old = self.data
        if old.failed.all():  # a failure says nothing of the number of outputs
            return _blank(old, new), new
        if new.failed.all():
            return old, _blank(new, old)
        if new.Y.shape[1] != old.Y.shape[1]:
            raise ValueError(f"f returned {new.Y.shape[1]} outputs, but {old.Y.shape[1]} before.")
        return old, new


def _blank(failed: Observations, like: Observations) -> Observations:
    Y = like.Y.new_full((len(failed.X), like.Y.shape[1]), torch.nan)
    return replace(failed, Y=Y, Yvar=None, censored=None, names=like.names)
