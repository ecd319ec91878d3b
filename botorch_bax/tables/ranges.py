"""The limits of `--range` and the value of `--near`, in the units of their columns."""

from __future__ import annotations

import math

import numpy as np

from botorch_bax.tables import numbers, units
from botorch_bax.tables.column import Column
from botorch_bax.tables.options import Limit, Range, check_range

_FAR = 3.0
"""A limit is far if it lies this many times the measurements' range beyond them."""


def read_range(column: Column, limits: Range, values: np.ndarray, notes: list[str]) -> list[float]:
    """Return both limits as numbers, infinite where open, and add to `notes` what is doubtful."""
    low, high = read_limits(column, limits)
    check_range(column.name, low, high)
    values, given = values[np.isfinite(values)], [v for v in (low, high) if v is not None]
    shown_only = column.unit == "%" and any(isinstance(c, units.Percent) for c in column.cells)
    is_bare = not any(isinstance(limit, str) for limit in limits)
    scale = 1
    if shown_only and is_bare and 0 < max(map(abs, given)) <= 1 < np.median(np.abs(values)) / 2:
        scale = 100  # the workbook holds fractions, and a formula would compare with these
        notes.append(
            f"The limits on {column.name!r} are taken as fractions: {given[0]:g} is "
            f"{100 * given[0]:g}%. Write {given[0]:g}% if you mean that."
        )
    for limit in (scale * own for own in given if len(values) > 1 and own and math.isfinite(own)):
        gap = max(values.min() - limit, limit - values.max())
        if gap > _FAR * np.ptp(values) > 0 or 0 < 10 * limit < values.min():
            notes.append(
                f"Warning: the limit {limit:g} on {column.name!r} is far from all its values, "
                f"{values.min():g} to {values.max():g}{column.unit}. Check the units."
            )
    return [-math.inf if low is None else scale * low, math.inf if high is None else scale * high]


def read_limits(column: Column, limits: Range) -> tuple[float | None, float | None]:
    """Return two limits, which may be text with a unit, as numbers in the column's unit."""
    low, high = limits
    return _as_number(column, low), _as_number(column, high)


def read_target(column: Column, value: float | str, values: np.ndarray, notes: list[str]) -> float:
    """Return the value to be near, which is read as a limit is."""
    return read_range(column, (value, None), values, notes)[0]


def _as_number(column: Column, limit: Limit) -> float | None:
    if not isinstance(limit, str):
        return limit
    text, unit = units.split(limit.strip()) or (limit.strip(), "")
    found = numbers.readings(text)
    if not found or ("," in text and len(set(found.values())) > 1):
        raise ValueError(f"{column.name!r} needs a number with a decimal point, got {limit!r}.")
    own = column.unit or units.named_in(column.name)
    if (factor := units.factor(unit, own) if unit else 1) is None:
        has = f"is in {own}" if own else "shows no unit"
        raise ValueError(
            f"The limit {limit!r} is in {unit}, but {column.name!r} {has}; "
            "give the limit as a plain number, on the scale of the cells."
        )
    return float(f"{factor * found.get('.', found.get(',', 0)):.14g}")
