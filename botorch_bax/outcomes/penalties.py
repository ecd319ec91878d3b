"""Finding penalties: values that stand for a failure, and not for the function."""

from __future__ import annotations

import numpy as np

from botorch_bax.outcomes.values import OutputValues

# How many times the range of the other values must part them from a penalty.
_GAP_TO_REPEATED = 3.0
_GAP_TO_OTHERS = 30.0
_GAP_IF_IN_DOUBT = 1000.0
_GAP_TO_HITS = 1e5

_SETTLED_BULK = 8
_ONE_VALUE = 0.02  # of the gap; noise may spread a penalty that far


def find_penalties(values: OutputValues) -> np.ndarray:
    """Mark the readings that lie so far from the rest that they may mean something else.

    With noise, a lone one is a matter for the search for outliers instead. A penalty is modelled
    as one value, so values that the question may be about must be very far off to be proposed.
    """
    y, sought, distinct = values.y, values.sought, np.unique(values.y)
    if len(distinct) <= 3:
        return np.zeros(len(y), dtype=bool)
    cut = int(np.diff(distinct).argmax()) + 1
    gap, low, high = distinct[cut] - distinct[cut - 1], distinct[:cut], distinct[cut:]
    sides = [(high, low, 1), (low, high, -1)]
    for wild, rest, end in sorted(sides, key=lambda side: -np.abs(side[0]).max()):
        count = values.count_points(rows := np.isin(y, wild))
        is_one_value = count > 1 and np.ptp(wild) <= _ONE_VALUE * gap
        is_few = count < values.count_points(~rows) and len(rest) >= _SETTLED_BULK
        if end == sought or (not sought and not is_one_value and count > 1):
            needed = _GAP_IF_IN_DOUBT if is_one_value else _GAP_TO_HITS
        elif count > 1 and len(wild) == 1:
            needed = _GAP_TO_REPEATED
        else:
            needed = _GAP_TO_OTHERS if is_few and (sought or count > 1) else _GAP_IF_IN_DOUBT
        # The blanks are no penalty either, unless they are one and the same value.
        are_blanks = np.abs(wild).max() < np.abs(rest).min() and len(wild) > 1
        holds_level = ((wild[0] < values.levels) & (values.levels <= wild[-1])).any()
        is_far = len(rest) >= 3 and gap > needed * np.ptp(rest)
        if is_far and (count > 1 or not values.noisy) and not (are_blanks or holds_level):
            return rows & (not values.sides[rows].any())
    return np.zeros(len(y), dtype=bool)
