"""What kind of values an output has: pass or fail, a floor, a ceiling, or penalties."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

_TIES = 3
"""An extreme is a floor or a ceiling once it has this many times the ties of any other value."""

_CENSORED_SHARE = 0.5
"""From this share of values at a floor or a ceiling, the function is modelled beyond it."""

# How many times the range of the other values must part them from a penalty.
_GAP_TO_REPEATED = 3.0
_GAP_TO_OTHERS = 30.0
_GAP_AT_FIRST = 1000.0
_SETTLED_BULK = 8


class Limits(NamedTuple):
    """The values that an output does not go beyond.

    Attributes:
        pass_fail: Whether it takes only 0 and 1.
    """

    floor: float = -math.inf
    ceiling: float = math.inf
    pass_fail: bool = False

    def sides(self, y: np.ndarray) -> np.ndarray:
        """Return -1 where the function is taken to lie below the value, 1 above, and 0 at it."""
        sides = (y >= self.ceiling).astype(float) - (y <= self.floor)
        return sides * (np.abs(sides).mean() >= _CENSORED_SHARE)


def find_limits(y: np.ndarray, levels: np.ndarray) -> Limits:
    """Read a floor and a ceiling from ties. A level beyond one shows that the user expects more."""
    values, counts = np.unique(y, return_counts=True)
    open_below, open_above = (levels < values[0]).any(), (levels > values[-1]).any()
    if values.tolist() == [0, 1] and not (open_below or open_above):
        return Limits(0.0, 1.0, pass_fail=True)
    usual = _TIES * counts[1:-1].max(initial=1)
    has_floor = counts[0] >= usual and not open_below
    has_ceiling = counts[-1] >= usual and not open_above
    if len(values) == 1:  # only a level can tell on which side the other values will lie
        has_floor, has_ceiling = has_floor and open_above, has_ceiling and open_below
    return Limits(values[0] if has_floor else -math.inf, values[-1] if has_ceiling else math.inf)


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


def distance_to_levels(y: np.ndarray, levels: np.ndarray) -> float:
    """Return how far the values are from the nearest level, if none has been crossed."""
    if not len(levels) or ((y.min() < levels) & (levels < y.max())).any():
        return 0.0
    return float(np.abs(levels[:, None] - y).min())
