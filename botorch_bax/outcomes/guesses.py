"""Filling the fields of an outcome that the user has left open. Each guess leaves a note."""

from __future__ import annotations

import math
from dataclasses import replace
from importlib import import_module

import numpy as np
from scipy.stats import skew

from botorch_bax.outcomes.kinds import KINDS
from botorch_bax.outcomes.kinds.number import Number
from botorch_bax.outcomes.limits import far_outside
from botorch_bax.outcomes.names import limits_by_name
from botorch_bax.outcomes.outcome import OPEN, Outcome, Pair
from botorch_bax.outcomes.values import FilledOutcome, OutputValues
from botorch_bax.utils.checks import spans_decades

_LEAST_FOR_LOG = 6
_LOG_GAIN = 1.0
"""By how many nats each a log-normal must fit the values better than a normal does."""

_LEAST_LOG_SKEW = -1.0
"""Below this, the decades come from a few values near zero, as with failed reactions."""


def with_scale(stated: Outcome, values: OutputValues) -> FilledOutcome:
    """Return the record with its limits and its logarithm filled in."""
    y, name, log = values.y, values.name, stated.log
    if stated.kind == "pass_fail":
        return FilledOutcome(stated.kind)
    (low, high), notes = stated.possible or OPEN, []
    if stated.possible is None and "limits" not in values.no_guess:
        (low, high), what = _unrefuted(*limits_by_name(name), values)
        ends = f"from {low:g} to {high:g}" if high < math.inf else f"at or above {low:g}"
        notes += [
            f"{name} looks like {what}, so predictions stay {ends}. State other limits with "
            "possible= (--possible), or pass no_guess='limits' (--no-guess limits)."
        ] * bool(what)
    may_be_negative = stated.possible is not None and -math.inf < low < 0
    may_guess = log is None and "log" not in values.no_guess and not may_be_negative
    if may_guess and y.max() < high / 2 and _acts_by_ratios(values):
        log = True
        notes = [
            f"{name} is positive and spans decades, so it is modelled by its logarithm. "
            "To switch that off, pass no_guess='log' (--no-guess log).",
            *notes[: high < math.inf],
        ]
    if not log:
        return FilledOutcome(stated.kind, (low, high), False, notes=tuple(notes))
    if y.min() < 0 or not y.any():  # another source may be on another scale; zeros show none
        return FilledOutcome(stated.kind, (max(low, 0.0), high), False, notes=tuple(notes))
    shift = 0.0 if y.min() > 0 else y[y > 0].min() / 2
    return FilledOutcome(stated.kind, (max(low, 0.0), high), True, shift, notes=tuple(notes))


def _unrefuted(limits: Pair, what: str, values: OutputValues) -> tuple[Pair, str]:
    """Return the limits that a name suggests, unless the readings or the question deny them."""
    guess, y = FilledOutcome(possible=limits), values.y
    is_refuted = far_outside(guess, y, 0.0).any() or (guess.outside(y) > 0).mean() > 0.5
    asks_beyond = (guess.outside(values.levels) > 0).any() or limits[1] in values.levels
    return (OPEN, "") if is_refuted or asks_beyond else (limits, what)


def _acts_by_ratios(values: OutputValues) -> bool:
    y, levels, deviations = values.y, values.levels, np.nan_to_num(values.variances) ** 0.5
    positive = y[y > 0]
    if y.min() < 0 or len(positive) < max(_LEAST_FOR_LOG, 0.9 * len(y)) or (levels <= 0).any():
        return False
    if not spans_decades(positive.min(), positive.max()) or (2 * deviations > y).any():
        return False
    logs = np.log(positive)
    gain = math.log(positive.std() / logs.std()) - logs.mean()
    return bool(gain > _LOG_GAIN and skew(logs) > _LEAST_LOG_SKEW)


def likelihood_class(kind: str) -> type[Number]:
    """Return that of one of `KINDS`."""
    return import_module(f"botorch_bax.outcomes.kinds.{kind}").LIKELIHOOD


def likelihood_of(values: OutputValues) -> Number:
    """Return the likelihood of the stated kind, or of the first kind that suits the values."""
    outcome = values.outcome
    if outcome.kind is None:
        kind = next(own for own in KINDS if likelihood_class(own).suits(values))
        notes = [f"{values.name} {why}" for why in [likelihood_class(kind).when_guessed] if why]
        outcome = replace(outcome, kind=kind, notes=(*outcome.notes, *notes))
    assert outcome.kind is not None
    return likelihood_class(outcome.kind)(replace(values, outcome=outcome))


def check_values(stated: Outcome, y: np.ndarray, name: str) -> None:
    """Raise if any of `t` readings contradicts what is stated. That needs no fit."""
    if stated.log and (y < 0).any():
        raise ValueError(f"--log (log=True) names {name}, which has the value {y.min():g}.")
    if stated.kind is not None:
        likelihood_class(stated.kind).check(y, name)
