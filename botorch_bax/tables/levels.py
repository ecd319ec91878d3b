"""The values that an input of a design takes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from botorch_bax.tables.numbers import is_real

USUAL_COUNT = 5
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
