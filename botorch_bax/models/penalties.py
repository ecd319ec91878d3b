"""Finding penalties: values that stand for a failure, and not for the function."""

from __future__ import annotations

import numpy as np

# How many times the range of the other values must part them from a penalty.
_GAP_TO_REPEATED = 3.0
_GAP_TO_OTHERS = 30.0
_GAP_AT_FIRST = 1000.0
_SETTLED_BULK = 8


def find_penalties(y: np.ndarray, noisy: bool) -> np.ndarray:
    """Mark the values that lie so far from the rest that they must mean something else.

    With noise, a lone one is a matter for the search for outliers instead.
    """
    values, counts = np.unique(y, return_counts=True)
    if len(values) > 3:
        cut = int(np.diff(values).argmax()) + 1
        gap = values[cut] - values[cut - 1]
        sides = [(slice(cut, None), slice(cut)), (slice(cut), slice(cut, None))]
        for wild, bulk in sorted(sides, key=lambda side: -np.abs(values[side[0]]).max()):
            rest, count = values[bulk], counts[wild].sum()
            if count > 1 and len(values[wild]) == 1:
                needed = _GAP_TO_REPEATED
            elif count < counts[bulk].sum() and len(rest) >= _SETTLED_BULK:
                needed = _GAP_TO_OTHERS
            else:
                needed = _GAP_AT_FIRST
            if len(rest) >= 3 and gap > needed * np.ptp(rest) and (count > 1 or not noisy):
                return np.isin(y, values[wild])
    return np.zeros(len(y), dtype=bool)
