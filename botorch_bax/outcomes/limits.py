"""Holding readings against the limits of what is possible."""

from __future__ import annotations

import math

import numpy as np

from botorch_bax.outcomes.link import Bend
from botorch_bax.outcomes.names import limits_by_name
from botorch_bax.outcomes.outcome import OPEN, Pair
from botorch_bax.outcomes.values import FilledOutcome, OutputValues

A_LITTLE = 0.1
"""Noise may take a reading outside its limits by this share of their range, or of the values'."""

_MANY = 0.15  # of the readings
_MARGIN = 1e-3  # of the readings' range


def bends_at(limits: Pair, values: OutputValues) -> tuple[Bend, ...]:
    """Return what keeps predictions within limits, and changes no reading or level inside them."""
    y, bends = values.y, []
    for limit, sign in zip(limits, (-1, 1), strict=True):
        if math.isfinite(limit):
            readings, levels = (sign * (limit - own) for own in (y, values.levels))
            usual = _MARGIN * (np.ptp(y) or np.abs(readings).max() or 1.0)
            margin = min([usual, *readings[readings > 0], *levels[levels >= 0]])
            bends.append(Bend(limit, sign, float(margin)))
    return tuple(bends)


def expected_limits(values: OutputValues) -> tuple[Pair, str]:
    """Return the limits that the output's name suggests, and what it looks like.

    There are none if the readings or the question deny them.
    """
    limits, what = limits_by_name(values.name)
    guess, y = FilledOutcome(possible=limits), values.y
    is_refuted = far_outside(guess, y, 0.0).any() or (guess.outside(y) > 0).mean() > 0.5
    asks_beyond = (guess.outside(values.levels) > 0).any()
    return (OPEN, "") if is_refuted or asks_beyond else (limits, what)


def far_outside(outcome: FilledOutcome, y: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """Mark the readings that break the limits by more than their noise explains."""
    low, high = outcome.possible or OPEN
    span = high - low if high - low < math.inf else np.ptp(y)
    return outcome.outside(y) > A_LITTLE * span + 3 * noise


def check_readings(
    outcome: FilledOutcome, y: np.ndarray, noise: np.ndarray, name: str
) -> list[str]:
    """Raise if many of `t` readings break the limits by more than their noise; name a few."""
    far, (low, high) = far_outside(outcome, y, noise), outcome.possible or OPEN
    if not far.any():
        return []
    found = (
        f"{far.sum()} of {len(y)} readings of {name} lie well outside what is possible, "
        f"{low:g} to {high:g}, such as {y[outcome.outside(y).argmax()]:g}."
    )
    if far.sum() >= max(3, _MANY * len(y)):
        raise ValueError(
            f"{found} --possible (possible=) states what the quantity cannot pass. To find the "
            "rows within limits, use --range (or the algorithm's lower and upper)."
        )
    return [f"Warning: {found} Check them."]
