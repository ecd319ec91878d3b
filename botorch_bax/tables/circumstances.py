"""Columns that say how a row was measured, and not what it is: its plate or day, and when."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables import roles
from botorch_bax.tables.column import Column
from botorch_bax.tables.names import fold

_OF = r"(?:(?:assay|run|test|measurement|experiment|exp|analysis|screening|read|lab)[ _.-]?)"
_ID = r"(?:[ _.-]?(?:id|name|number|num|no\.?|nr\.?|#|code|barcode|label|index))"
_BLOCK = r"plate|platte|microplate|batch|block|session|round|tray|chip"
_WHEN = r"day|date|datum"
_SURE = re.compile(
    rf"{_OF}(?:{_BLOCK}|{_WHEN}){_ID}?|(?:{_BLOCK}|{_WHEN}){_ID}|(?:measured|tested|run)[ _]on|"
    rf"(?:{_WHEN})[ _](?:measured|tested|run|of[ _](?:assay|run|test|measurement|experiment))"
)
_PLAIN = re.compile(rf"{_BLOCK}|{_WHEN}")
_IF_LATE = re.compile(rf"(?:lot|week|run|operator|analyst|instrument|charge){_ID}?")
_ORDER = re.compile(
    rf"(?:{_OF}|injection[ _.-]?)(?:order|sequence)|time[ _]?stamp|date[ _/]?time|measured[ _]at"
)
_LABEL = re.compile(r".*\d.*|.|[ivx]+|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_COUNTED_DAY = re.compile(r"(?:d|day)[ _-]?(\d+)", re.IGNORECASE)
_TOLD_APART = 0.3
"""A day that is all that tells this share of the rows from others is a point of a time course."""


def is_block(column: Column, untouched: np.ndarray, others: Iterable[Column]) -> bool:
    """Tell whether a column names the plate, batch or day on which a row is measured.

    Args:
        untouched: The rows in which a column of the goal is empty.
        others: The columns that may describe the candidates.
    """
    name, empty = fold(column.name), column.empty
    is_sure, is_plain = bool(_SURE.fullmatch(name)), bool(_PLAIN.fullmatch(name))
    if not (is_sure or is_plain or _IF_LATE.fullmatch(name)) or column.unit or empty.all():
        return False
    cells = [cell for cell in column.cells if cell is not None]
    if len(cells) == (~empty).sum() > 3:
        return False  # a block of one row is a name
    if is_sure or (empty[untouched].mean() > 0.5 if untouched.any() else False):
        return True  # what is noted only when a row is measured is no property of it
    if not is_plain or not all(isinstance(c, float) or _LABEL.fullmatch(c) for c in cells):
        return False
    numbers = _as_counts(cells)
    if numbers is not None and name != "plate" and not _are_consecutive(numbers):
        return False  # such as ages of 3, 7 and 28 days, or batches of 32 and 64
    if numbers is not None and (numbers % 1).any():
        return False
    return not re.fullmatch(_WHEN, name) or roles.told_apart(others, column) < _TOLD_APART


def _as_counts(cells: list[float | str]) -> np.ndarray | None:
    """Return the cells as numbers, with 3 for "day 3"; None if some are other labels."""
    texts = [_COUNTED_DAY.sub(r"\1", cell) if isinstance(cell, str) else cell for cell in cells]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    return None if np.isnan(numbers).any() else numbers


def _are_consecutive(numbers: np.ndarray) -> bool:
    is_date = numbers.min() > 10_000  # as in 20240131, or a workbook's count of days
    return bool(is_date or np.ptp(numbers) < 1.3 * len(numbers))


def is_order(column: Column, measured: np.ndarray) -> bool:
    """Tell whether a column surely says when each of the `measured` rows was measured."""
    if not _ORDER.fullmatch(fold(column.name)) or column.empty[measured].any():
        return False
    try:
        read_order(column, measured)
    except ValueError:
        return False
    return True


def read_order(column: Column, measured: np.ndarray) -> np.ndarray:
    """Return each row's number or time, which all that are `measured` must have."""
    if (missing := column.empty & measured).any():
        raise column.error(missing, "--order needs a number or a time for every measured row.")
    if column.all_numbers:
        return column.as_numbers(".", False, False)
    texts, found = pd.Series(column.read.whole, dtype=object), []
    ways: list[dict[str, Any]] = [{"format": "ISO8601"}]
    ways += [{"format": "mixed", "dayfirst": own} for own in (True, False)]
    for way in ways:
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(texts, errors="coerce", utc=True, **way)
        days = ((times - times.min()) / pd.Timedelta(days=1)).to_numpy(float)[column.codes]
        if np.isfinite(days[measured]).all():
            found.append(days)
            if way is ways[0]:
                break
    if not found:
        raise column.error(np.isnan(days) & measured, "--order needs a number, a date or a time.")
    # Read the wrong way round, the days of a campaign would scatter over the months.
    return min(found, key=lambda days: np.ptp(days[measured]) if measured.any() else 0)


def in_sequence(column: Column) -> np.ndarray:
    """Return a number for each row that rises with its block's date, or the number in its label."""
    with suppress(ValueError):
        if any(len(text) > 6 for text in column.texts()) or column.all_numbers:
            return read_order(column, ~column.empty)
    keys = [
        [own.zfill(12) if own.isdecimal() else own for own in re.split(r"(\d+)", text)]
        for text in column.labels()
    ]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__)).astype(float)[column.codes]
