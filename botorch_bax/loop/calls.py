"""Calling the user's function on a campaign's points, one batch at a time."""

from __future__ import annotations

from functools import partial
from typing import Any, Self

from torch import Tensor

from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.readings import read_result, warn_of_failures
from botorch_bax.loop.resuming import rest_of_last_step
from botorch_bax.space.observations import Observations
from botorch_bax.utils.types import Function


class Calls:
    """Asks for `q` points, evaluates them and tells the results."""

    def __init__(self, campaign: Campaign, f: Function, q: int) -> None:
        self.state, self.setting, self.f, self.q = campaign._state, campaign._setting, f, q
        self._is_first = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def step(self) -> str | None:
        """Bring in some results, or return why there will be no more."""
        X = rest_of_last_step(self.state, self.q) if self._is_first else self.state.pending[:0]
        self._is_first = False
        if not len(X) and not len(X := self.state.ask(self.q)):
            return self.state.why_none() or "exhausted"
        X = self.setting.unambiguous(X)
        returned = self.f(self.setting.for_user(X))
        try:
            rows, fault = self._read(X, returned)
            self.state.tell(rows)  # the values are kept, whatever is wrong with their variances
            if fault:
                raise fault
        except ValueError as error:
            error.add_note(f"At {X.tolist()}, f returned {returned!r}.")
            raise
        warn_of_failures(rows, self.state)
        return None

    def _read(self, X: Tensor, returned: Any) -> tuple[Observations, ValueError | None]:
        return read_result(self.state, X, returned, partial(self.setting.aligned, X=X))

    def finish(self) -> None:
        """After a stop, bring in what has been paid for."""

    def salvage(self, error: BaseException) -> None:
        """Do the same after an exception."""
