"""What a user's function returns, as observations."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.loop.state import CampaignState
from botorch_bax.space.observations import Observations, read_variances
from botorch_bax.space.readings import by_column, read_values

FAILED = "f returned NaN or infinity; the value is recorded as failed, and the run goes on."


def read_result(
    state: CampaignState, X: Tensor, returned: Any, aligned: Callable[[Any], Any] = lambda own: own
) -> tuple[Observations, ValueError | None]:
    """Return the rows of `n x d` points. If only their variances are faulty, return that fault too.

    Args:
        aligned: Puts a result that has labels into the order of the points.
    """
    variances, so_far = None, state.ledger.rows
    if state.planner.options.returns_noise:
        if not (isinstance(returned, tuple) and len(returned) == 2):
            raise ValueError('With noise="returned", f must return a pair: Y and Yvar.')
        returned, variances = returned
    known = () if so_far.failed.all() else so_far.names
    Y, sides, names = read_values(aligned(returned), len(X), "The result of f", known)
    rows = Observations(X, Y, censored=sides, names=names)
    if not state.planner.options.returns_noise or rows.failed.all():
        return rows, None
    try:
        name = "The Yvar that f returns"
        variances = by_column(aligned(variances), names, name)
        return replace(rows, Yvar=read_variances(variances, Y, name)), None
    except ValueError as fault:
        return rows, fault


def has_failures(rows: Observations, state: CampaignState) -> bool:
    return not (rows.has_reading | (rows.Y.isinf() & state.ledger.keeps_infinity)).all()


def warn_of_failures(rows: Observations, state: CampaignState) -> None:
    if has_failures(rows, state):
        warnings.warn(FAILED, BaxWarning, stacklevel=3)
