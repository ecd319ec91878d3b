"""What a user's function returns, as observations."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from torch import Tensor

from botorch_bax.algorithms.base import check_labels
from botorch_bax.errors import BaxWarning
from botorch_bax.loop.state import CampaignState
from botorch_bax.space.observations import Observations, read_gradients, read_variances
from botorch_bax.space.readings import by_column, read_values
from botorch_bax.utils.labels import Labels

FAILED = "f returned NaN or infinity; the value is recorded as failed, and the run goes on."
_NO_PAIR = "With gradients=True, f must return a tuple: its values, and their gradients."


def read_result(
    state: CampaignState, X: Tensor, returned: Any, aligned: Callable[[Any], Any] = lambda own: own
) -> tuple[Observations, ValueError | None]:
    """Return the rows of `n x d` points.

    If only what comes beside the values is faulty, return that too.

    Args:
        aligned: Puts a result that has labels into the order of the points.
    """
    options, so_far = state.planner.options, state.ledger.rows
    parts = ["dY"] * options.gradients + ["Yvar"] * options.returns_noise
    others: list[Any] = []
    if parts and isinstance(returned, tuple) and len(returned) == 1 + len(parts):
        returned, *others = returned
    elif options.returns_noise:
        what = "Y, dY and Yvar" if options.gradients else "a pair: Y and Yvar"
        raise ValueError(f'With noise="returned", f must return {what}.')
    known, name = () if so_far.failed.all() else so_far.names, "The result of f"
    try:
        Y, sides, names, form = read_values(
            aligned(returned), len(X), name, known, options.outcomes
        )
    except ValueError as error:
        raise (ValueError(_NO_PAIR) if parts and not others else error) from None
    for words in form.words.values():
        try:
            check_labels(state.planner.algorithm, words)
        except ValueError as error:
            raise ValueError(f"{name} must be numbers, got {words[0]!r}. {error}") from None
    rows, fault = Observations(X, Y, censored=sides, names=names, form=form), None
    if rows.failed.all():
        return rows, None
    if parts and not others:
        return rows, ValueError(_NO_PAIR)
    for part, given in zip(parts, others, strict=True):
        try:
            rows = _with_part(rows, part, aligned(given), state.planner.domain.labels)
        except ValueError as error:
            fault = error
    return rows, fault


def _with_part(rows: Observations, part: str, given: Any, labels: Labels | None) -> Observations:
    if part == "dY":
        inputs = () if labels is None else labels.names
        return replace(rows, dY=read_gradients(given, rows, inputs, "The gradients that f returns"))
    name = "The Yvar that f returns"
    given = by_column(given, rows.names, name)
    if rows.form.shape and np.shape(given)[1:] == rows.form.shape:
        given = given.reshape(rows.Y.shape) if hasattr(given, "reshape") else given
    return replace(rows, Yvar=read_variances(given, rows.Y, name))


def has_failures(rows: Observations, state: CampaignState) -> bool:
    return not (rows.has_reading | (rows.Y.isinf() & state.ledger.keeps_infinity)).all()


def warn_of_failures(rows: Observations, state: CampaignState) -> None:
    if has_failures(rows, state):
        warnings.warn(FAILED, BaxWarning, stacklevel=3)
