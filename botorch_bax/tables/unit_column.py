"""A column that names the unit of each measurement, as database exports have."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from botorch_bax.tables import units
from botorch_bax.tables.column import Column
from botorch_bax.tables.names import fold

_NAME = re.compile(r"(.*?)[ _]?(?:units?|uom)")


def unit_column(columns: Sequence[Column], output: int) -> Column | None:
    """Return the column that names this one, or stands right after it and names no other."""
    for index, column in enumerate(columns):
        if (match := _NAME.fullmatch(fold(column.name))) and not column.has_numbers:
            is_named = bool(match[1]) and fold(columns[output].name).startswith(match[1])
            if is_named or (not match[1] and index == output + 1):
                return column
    return None


def in_one_unit(values: np.ndarray, name: str, column: Column) -> tuple[np.ndarray, list[str]]:
    """Convert the values to the commonest of their units, and say so."""
    named = pd.Series(np.array(column.cells, dtype=object)[column.codes]).where(np.isfinite(values))
    if len(counts := named.value_counts()) < 2:
        return values, []
    factors = {own: units.factor(own, counts.index[0]) for own in counts.index}
    mix = f"By {column.name!r}, {name!r} mixes {' and '.join(counts.index[:6])}"
    if None in factors.values():
        return values, [f"Warning: {mix}, which are not converted. Write all in one unit."]
    converted = values * named.map(factors).astype(float).fillna(1.0).to_numpy()
    note = f'{mix}; all are converted to {counts.index[0]}. --ignore "{column.name}" stops that.'
    return np.array([float(f"{own:.14g}") for own in converted]), [note]
