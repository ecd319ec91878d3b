"""Finding penalties: values that stand for a failure, and not for the function."""

from __future__ import annotations

import numpy as np

# How many times the range of the other values must part them from a penalty.
_GAP_TO_REPEATED = 3.0
_GAP_TO_OTHERS = 30.0
_GAP_IF_IN_DOUBT = 1000.0
_GAP_TO_HITS = 1e5

_SETTLED_BULK = 8
_ONE_VALUE = 0.02  # of the gap; noise may spread a penalty that far


def find_penalties(y: np.ndarray, noisy: bool, sought: int = 0) -> np.ndarray:
    """Mark the values that lie so far from the rest that they must mean something else.

    With noise, a lone one is a matter for the search for outliers instead.

    Args:
        sought: 1 if high values are looked for, -1 if low ones are, and 0 if that is unknown.
            A few such values among many blanks are hits.
    """
    values, counts = np.unique(y, return_counts=True)
    if len(values) > 3:
        cut = int(np.diff(values).argmax()) + 1
        gap = values[cut] - values[cut - 1]
        sides = [(slice(cut, None), slice(cut), 1), (slice(cut), slice(cut, None), -1)]
        for wild, bulk, end in sorted(sides, key=lambda side: -np.abs(values[side[0]]).max()):
            rest, count = values[bulk], counts[wild].sum()
            is_one_value = count > 1 and np.ptp(values[wild]) <= _ONE_VALUE * gap
            if end == sought or (not sought and not is_one_value and count > 1):
                needed = _GAP_IF_IN_DOUBT if is_one_value else _GAP_TO_HITS
            elif count > 1 and len(values[wild]) == 1:
                needed = _GAP_TO_REPEATED
            elif (
                count < counts[bulk].sum() and len(rest) >= _SETTLED_BULK and (sought or count > 1)
            ):
                needed = _GAP_TO_OTHERS
            else:
                needed = _GAP_IF_IN_DOUBT
            # The blanks are no penalty either, unless they are one and the same value.
            are_blanks = np.abs(values[wild]).max() < np.abs(rest).min() and len(values[wild]) > 1
            is_far = len(rest) >= 3 and gap > needed * np.ptp(rest)
            if is_far and (count > 1 or not noisy) and not are_blanks:
                return np.isin(y, values[wild])
    return np.zeros(len(y), dtype=bool)
