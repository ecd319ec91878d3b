"""Rows that are no candidates: units below the header, and totals or remarks at the end."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from botorch_bax.tables import numbers, units
from botorch_bax.tables.cells import own_texts
from botorch_bax.tables.column import Column

_SUMMARY = re.compile(
    r"(grand |sub ?)?(totals?|sum|average|avg|mean|median|st(d|andard)?\.? ?dev\w*|std|sd|count|"
    r"(min|max)(imum)?|summe|gesamt|mittelwert|durchschnitt|somme|moyenne|promedio)\b.{0,20}",
    re.IGNORECASE,
)
_LAST = 8

UNITS, TOTALS, REMARKS = "units", "totals", "remarks"


def find_odd_rows(columns: Sequence[Column]) -> dict[Any, str]:
    """Return, by its label, which of those each odd row looks like."""
    rows, found = columns[0].rows, {}
    if len(rows) < 4:
        return {}
    if _holds_units(columns):
        found[rows[0]] = UNITS
    for place in range(max(len(rows) - _LAST, 2), len(rows)):
        texts = [text for column in columns if (text := _lone_text(column, place))]
        filled = sum(not column.empty[place] for column in columns) if texts else 0
        if any(map(_SUMMARY.fullmatch, texts)) or _sums_up(columns, place):
            found[rows[place]] = TOTALS
        elif filled == 1 and len(columns) > 2:
            found[rows[place]] = REMARKS
    return found


def _lone_text(column: Column, place: int) -> str | None:
    """Return the text in a row, if no other row has it."""
    code = column.codes[place]
    if column.plain is not None or (column.codes == code).sum() > 1:
        return None
    texts = own_texts([column.cells[code]])
    return texts[0] if texts and not numbers.looks_numeric(texts[0]) else None


def _holds_units(columns: Sequence[Column]) -> bool:
    if any(numbers.looks_numeric(c.cells[c.codes[0]]) for c in columns[:100]):
        return False
    texts = [_lone_text(column, 0) for column in columns if column.has_numbers]
    found = [text.strip("()[] ") for text in texts if text]
    return len(found) > 1 or any(map(units.is_unit, found))


def _sums_up(columns: Sequence[Column], place: int) -> bool:
    """Tell whether the last row has a new value that is the sum or the mean of those above it."""
    if place != len(columns[0].rows) - 1:
        return False
    hits = 0
    for column in columns[-100:]:
        if column.plain is not None:
            values = column.plain[column.codes]
        else:
            values = np.array([c if isinstance(c, float) else np.nan for c in column.cells])
            values = values[column.codes]
        above, last = values[:-1][np.isfinite(values[:-1])], values[-1]
        if len(above) > 3 and last not in above and above.std():
            hits += 2 * bool(np.isclose(last, above.sum(), 1e-6, 0))
            hits += bool(np.isclose(last, above.mean(), 1e-3, 0))
    return hits > 1 and (hits > 2 or any(column.empty[place] for column in columns))
