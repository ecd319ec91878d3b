"""Reading when the rows were measured, from a column of numbers, dates or labels."""

from __future__ import annotations

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables.column import Column


def can_order(column: Column, measured: np.ndarray) -> bool:
    """Tell whether a column can say when each of the `measured` rows was measured."""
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
