"""Holding readings against the limits of what is possible."""

from __future__ import annotations

import math

import numpy as np

from botorch_bax.outcomes.outcome import OPEN
from botorch_bax.outcomes.values import FilledOutcome

A_LITTLE = 0.1
"""Noise may take a reading outside its limits by this share of their range, or of the values'."""

_MANY = 0.15  # of the readings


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
