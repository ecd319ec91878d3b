"""The values that an input takes in a design, or among new settings."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from botorch_bax.tables.names import fold
from botorch_bax.tables.numbers import is_real

USUAL_COUNT = 5
_FEWEST_STEPS = 10
_MOST_LEVELS = 100_000
_RANGE = re.compile(r"([^:,]*):([^:,]*)(?::\s*(\d+)\s*)?(:log)?")


def read_levels(name: str, given: Any, past: Sequence[Any] = ()) -> list[Any]:
    """Read a list, or text: `low:high:count`, that with `:log`, or values between commas.

    Args:
        past: The values of earlier runs, which stand in for an end that is left out.
    """
    if isinstance(given, str) and (match := _RANGE.fullmatch(given.strip())):
        values = _range(name, match, past)
    elif isinstance(given, str):
        texts = [text.strip() for text in given.split(",")]
        numbers = list(map(_number, texts))
        values = texts if any(map(math.isnan, numbers)) else _plain(numbers)
    else:
        values = list(given) if isinstance(given, Iterable) else [given]
    if not values or any(own is None or own == "" or own != own for own in values):
        raise ValueError(
            f"The levels of {name!r} must not be empty; write none for an absent thing."
        )
    return list(dict.fromkeys(values))


def levels_like(past: Sequence[Any], digits: int = 12) -> list[Any]:
    """Return the categories of earlier runs, their few settings, or even steps over their range."""
    values = list(dict.fromkeys(past))
    if not all(map(is_real, values)):
        return values
    if len(values) <= 2:
        return _plain(sorted(values))
    steps = np.linspace(min(values), max(values), USUAL_COUNT)
    if len(values) <= 2 * USUAL_COUNT and 2 * len(values) <= len(past):
        return _plain(sorted(values))
    is_whole = all(float(own).is_integer() for own in values)
    return list(dict.fromkeys(_plain(steps.round() if is_whole else steps, digits)))


class Steps(list):
    """The two ends of a range, and the multiples of a step between them."""

    def __init__(self, low: float, high: float, step: float | None = None) -> None:
        self.step = step or _round_step((high - low) / _FEWEST_STEPS)
        if (high - low) / self.step > _MOST_LEVELS:
            raise ValueError(f"A step of {step:g} gives more than {_MOST_LEVELS:,} levels.")
        counts = np.arange(math.ceil(low / self.step), math.floor(high / self.step) + 1)
        inner = (own for own in _plain([0.0, *counts * self.step])[1:] if low < own < high)
        super().__init__(dict.fromkeys([low, *inner, high]))

    @classmethod
    def of_part(cls, values: np.ndarray, parts: Sequence[np.ndarray], total: float) -> Steps:
        """Return the levels of one part of a mixture. All have one step, so that they add up."""
        widths = [np.ptp(own) for own in parts if np.ptp(own)] or [total]
        step = _round_step(min(float(np.median(widths)) / _FEWEST_STEPS, min(widths) / 2))
        fixed = sum(float(own[0]) for own in parts if not np.ptp(own))
        while abs((count := (total - fixed) / step) - round(count)) > 1e-6 and count < 2_000:
            step = _round_step(0.99 * step)
        return cls(float(values.min()), float(values.max()), step)


def steps_between(past: np.ndarray, by_ratios: bool = False) -> list[Any]:
    """Return round values over the range of earlier runs. Whole numbers stay whole.

    A few settings that were repeated are kept, and each gap between them gets one more.
    """
    values = np.unique(past).tolist()
    low, high, is_whole = values[0], values[-1], not (past % 1).any()
    if len(values) <= 2 or (len(values) <= 2 * USUAL_COUNT and 3 * len(values) <= 2 * len(past)):
        gaps = [(a, b) for a, b in pairwise(values) if b - a > (high - low) / 10 or b > 2 * a > 0]
        halves = [_roundest_between(*gap) for gap in gaps]
        return sorted(_plain([*values, *(v for v in halves if not is_whole or v.is_integer())]))
    if low > 0 and (by_ratios or np.median(past) < high / 10 > 10 * low) and high > 20 * low:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        series = (float(f"{digits}e{power}") for power in powers for digits in (1, 1.5, 2, 3, 5, 7))
        inner = [v for v in series if low < v < high and (not is_whole or v.is_integer())]
        return _plain([low, *inner, high])
    return Steps(low, high, max(_round_step((high - low) / _FEWEST_STEPS), float(is_whole)))


def _round_step(most: float) -> float:
    """Return the largest of 1, 2 and 5 times a power of ten that is at most this."""
    power = math.floor(math.log10(most * (1 + 1e-9)))
    steps = (float(f"{digit}e{power}") for digit in (5, 2, 1))
    return next(own for own in steps if own <= most * (1 + 2e-9))


def _roundest_between(low: float, high: float) -> float:
    """Return a round number near the middle, which across a wide ratio is the geometric one."""
    middle = math.sqrt(low * high) if high >= 4 * low > 0 else (low + high) / 2
    step = _round_step(high - low)
    while abs((value := round(middle / step) * step) - middle) > (middle - low) / 3:
        step = _round_step(0.99 * step)
    return float(f"{value:.12g}")


def read_mixtures(given: Mapping[Any, float]) -> dict[tuple[str, ...], float]:
    """Check `{parts: total}`, where the parts are some names, or one text with commas."""
    found: dict[tuple[str, ...], float] = {}
    for parts, total in given.items():
        names = tuple(map(str.strip, parts.split(",")) if isinstance(parts, str) else parts)
        fresh = {*map(fold, names)} - {fold(name) for own in found for name in own}
        if not (is_real(total) and total > 0) or len(fresh) < max(len(names), 2):
            raise ValueError(
                f"A mixture needs two or more inputs of its own and a positive total: {parts!r}."
            )
        found[names] = total
    return found


def _range(name: str, match: re.Match[str], past: Sequence[Any]) -> list[Any]:
    known = [own for own in past if is_real(own)] or [math.nan]
    low, high = (
        _number(text) if text.strip() else end(known)
        for text, end in ((match[1], min), (match[2], max))
    )
    count = int(match[3] or USUAL_COUNT)
    if not (low < high and 2 <= count <= _MOST_LEVELS and (low > 0 or not match[4])):
        raise ValueError(
            f"The levels of {name!r} must look like LOW:HIGH:COUNT, with LOW below HIGH and a "
            f"count from 2 to {_MOST_LEVELS:,}; with :log, LOW is positive. Got {match[0]!r}."
        )
    return (
        _plain(np.geomspace(low, high, count), 6)
        if match[4]
        else _plain(np.linspace(low, high, count))
    )


def _number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def _plain(numbers: Iterable[float], digits: int = 12) -> list[Any]:
    """Return whole numbers as such, and others without the traces of rounding."""
    values = list(numbers)
    tiny = 1e-13 * max(map(abs, values))
    values = [float(f"{own:.{digits}g}") if abs(own) > tiny else 0.0 for own in values]
    return list(map(int, values)) if all(own.is_integer() for own in values) else values
