"""The ways to fill the fields of an outcome that the user has left open.

These are proposals. `models/hypotheses.py` weighs each against the plain reading.
"""

from __future__ import annotations

import math
from dataclasses import replace
from importlib import import_module

import numpy as np
from scipy.stats import skew

from botorch_bax.outcomes.kinds import KINDS
from botorch_bax.outcomes.kinds.number import Number
from botorch_bax.outcomes.outcome import OPEN, Outcome
from botorch_bax.outcomes.values import FilledOutcome, OutputValues
from botorch_bax.utils.checks import spans_decades

_LEAST_FOR_LOG = 6
_LOG_GAIN = 1.0
"""By how many nats each a log-normal must fit the values better than a normal does."""

_LEAST_LOG_SKEW = -1.0
"""Below this, the decades come from a few values near zero, as with failed reactions."""


def scales(stated: Outcome, values: OutputValues) -> list[FilledOutcome]:
    """Return the record on the stated scale or else the plain one, and on any other that suits."""
    if stated.kind == "pass_fail":
        return [FilledOutcome(stated.kind)]
    plain = FilledOutcome(stated.kind, stated.possible, False)
    if stated.log:
        return [_logarithmic(plain, values.y, 1)]
    may_guess = stated.log is None and "log" not in values.no_guess
    signs = [sign for sign in (1, -1) if may_guess and _acts_by_ratios(values, sign)]
    return [plain, *(_logarithmic(plain, values.y, sign) for sign in signs)]


def _logarithmic(plain: FilledOutcome, y: np.ndarray, sign: int) -> FilledOutcome:
    (low, high), sizes = plain.possible or OPEN, sign * y
    limits = (max(low, 0.0), high) if sign > 0 else (low, min(high, 0.0))
    plain = replace(plain, possible=limits if limits[0] < limits[1] else plain.possible)
    if sizes.min() < 0 or not y.any():  # another source may be on another scale; zeros show none
        return plain
    shift = 0.0 if sizes.min() > 0 else sizes[sizes > 0].min() / 2
    return replace(plain, log_shift=shift, log_sign=sign)


def _acts_by_ratios(values: OutputValues, sign: int) -> bool:
    y, levels = sign * values.y, sign * values.levels
    deviations, positive = np.nan_to_num(values.variances) ** 0.5, y[y > 0]
    if y.min() < 0 or values.count_points(y > 0) < _LEAST_FOR_LOG or (levels <= 0).any():
        return False
    if len(positive) < 0.9 * len(y) or (2 * deviations > y).any():
        return False
    if not spans_decades(positive.min(), positive.max()):
        return False
    logs = np.log(positive)
    gain = math.log(positive.std() / logs.std()) - logs.mean()
    return bool(gain > _LOG_GAIN and skew(logs) > _LEAST_LOG_SKEW)


def likelihood_class(kind: str) -> type[Number]:
    """Return that of one of `KINDS`."""
    return import_module(f"botorch_bax.outcomes.kinds.{kind}").LIKELIHOOD


def with_kind_and_ends(values: OutputValues) -> list[tuple[FilledOutcome, float]]:
    """Return the records with a kind, a floor and a ceiling, and their chances, likeliest first.

    The kind is the stated one, or the first that suits the values.
    """
    kind = values.outcome.kind or next(k for k in KINDS if likelihood_class(k).suits(values))
    found = likelihood_class(kind).with_ends(values, kind)
    return sorted(found, key=lambda own: -own[1])


def likelihood_of(values: OutputValues) -> Number:
    """Return the likelihood of values whose record has a kind."""
    assert values.outcome.kind is not None
    return likelihood_class(values.outcome.kind)(values)


def check_values(stated: Outcome, y: np.ndarray, name: str) -> None:
    """Raise if any of `t` readings contradicts what is stated. That needs no fit."""
    if stated.log and (y < 0).any():
        raise ValueError(f"--log (log=True) names {name}, which has the value {y.min():g}.")
    if stated.kind in KINDS:
        likelihood_class(stated.kind).check(y, name)
