"""Numbers that come with a unit."""

from __future__ import annotations

import datetime
import re
from typing import Any

from botorch_bax.tables.numbers import normal

_PREFIXES = {
    "": 1,
    "k": 1e3,
    "c": 1e-2,
    "m": 1e-3,
    "\u00b5": 1e-6,
    "\u03bc": 1e-6,
    "u": 1e-6,
    "n": 1e-9,
}
_SECONDS = {
    1: "s sec secs second seconds",
    60: "min mins minute minutes",
    3_600: "h hr hrs hour hours",
    86_400: "d day days",
    604_800: "wk week weeks",
}
_SIZES: dict[str, tuple[str, float]] = {
    prefix + spelling: (base.split()[0], size)
    for base in ("s", "g", "L l", "m", "M", "mol", "Pa", "bar", "V", "A", "W", "J", "N", "Hz")
    for spelling in base.split()
    for prefix, size in (_PREFIXES | {"M": 1e6, "G": 1e9}).items()
} | {name: ("s", size) for size, names in _SECONDS.items() for name in names.split()}
"""For each unit that can be converted, what it measures and its size."""

_OTHERS = {"C", "K", "F", "eq", "equiv", "rpm", "ppm", "ppb", "psi", "atm", "x", "eV", "Da", "kDa"}
_SYMBOLS = re.compile(r"[%\u20ac$\u00a3\u00b0\u00ba\u2103]")
_WITH_UNIT = re.compile(
    r"([$\u20ac\u00a3]?) ?([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?)( ?)"
    r"((?:\u00b0 |(?:wt|mol|vol) )?[^\d\s.,:+-][^\d\s]*(?:-?[123])?|)"
)
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_ABOUT_TIME = re.compile(r"time|duration|zeit|dauer|dur\u00e9e|temps|tiempo", re.IGNORECASE)


class Percent(float):
    """A workbook's number that is shown with a percent sign, as it is shown."""

    unit = "%"


class Hours(float):
    """A duration."""

    unit = "h"


def as_hours(cell: Any, name: str) -> Hours | None:
    """Read a duration. `1:30` could be a ratio, so it is one only if the column's name says so."""
    if isinstance(cell, datetime.datetime) and cell.year == 1900:  # a workbook's 24 hours or more
        cell = cell - datetime.datetime(1899, 12, 31)
    if isinstance(cell, datetime.time):
        return Hours(cell.hour + cell.minute / 60 + (cell.second + cell.microsecond / 1e6) / 3600)
    if isinstance(cell, datetime.timedelta):
        return Hours(cell.total_seconds() / 3600)
    match = _CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if match and (match[3] or _ABOUT_TIME.search(name)):
        return Hours(int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600)
    return None


def split(text: str) -> tuple[str, str] | None:
    """Return a number's text and its unit. With no space between, the unit must be a known one."""
    if not (match := _WITH_UNIT.fullmatch(normal(text))):
        return None
    before, number, space, unit = match.groups()
    if not (space or before or is_unit(unit)):
        return None
    return (number, (before + unit).replace(" ", "")) if before or unit else None


def is_unit(text: str) -> bool:
    """Tell whether a text is a known unit, or a ratio of such."""
    parts = [part.rstrip("-123\u00b2\u00b3") for part in text.split("/")]
    return bool(_SYMBOLS.search(text)) or all(p in _SIZES or p in _OTHERS for p in parts)


def named_in(name: str) -> str:
    """Return the unit at the end of a name such as `time (min)`, if there is one."""
    match = re.search(r"[ _(\[]([^ _(\[]+?)[)\]]?$|(%)$", name)
    return unit if match and is_unit(unit := match[1] or match[2]) else ""


def factor(unit: str, wanted: str) -> float | None:
    """Return how many of the wanted unit make one of `unit`, if the two measure the same."""
    if unit == wanted:
        return 1.0
    (kind, size), (other, one) = _SIZES.get(unit, (0, 1)), _SIZES.get(wanted, (1, 1))
    return size / one if kind == other else None
