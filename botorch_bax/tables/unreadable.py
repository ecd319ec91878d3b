"""Rows that cost nothing to leave out: they have no result, and cannot be read as candidates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from botorch_bax.tables import numbers
from botorch_bax.tables.layout import Layout
from botorch_bax.tables.odd_rows import REMARKS, UNITS

_FEW = 0.1
"""If more than this share of the rows has a fault, and more than a few, the column is at fault."""


def unreadable_rows(layout: Layout, odd_rows: Mapping[Any, str]) -> dict[str, np.ndarray]:
    """Return masks of such rows, by the reason."""
    columns, rows = layout.columns, layout.columns[0].rows
    inputs = [columns[index] for index in layout.inputs]
    unmeasured = np.all([columns[index].empty for index in layout.outputs], 0)
    kinds = {index: kind for index in layout.inputs if (kind := layout.kind(index))}
    units, remarks = (
        rows.isin([row for row, own in odd_rows.items() if own == what])
        for what in (UNITS, REMARKS)
    )
    filled = np.sum([~column.empty for column in inputs], 0)
    found = {
        "as units": units,
        "as remarks": remarks & unmeasured & (filled < len(inputs)) & (not kinds),
        "for lack of any input": unmeasured & (filled == 0),
    }
    for index in layout.inputs:
        column = columns[index]
        if index in kinds:
            codes, texts = column.as_texts()
            faulty = kinds[index].unreadable(texts)[codes] & ~column.empty
            if 2 * len(texts) > len(rows):  # a library: without its structure, a row is nothing
                found[f"for lack of a {column.name!r}"] = column.empty & (len(kinds) == 1)
        elif index in layout.numeric and not column.all_numbers:
            faulty = column.where(
                [not (c is None or numbers.looks_numeric(c)) for c in column.cells]
            )
        else:
            continue
        if faulty.sum() <= max(_FEW * len(rows), 3):
            some = [
                repr(column.read.whole[code])
                for code in np.unique(column.codes[faulty & unmeasured])
            ]
            found[f"as unreadable in {column.name!r} ({', '.join(some[:3])})"] = faulty & unmeasured
    return {why: own for why, own in found.items() if own.any()}
