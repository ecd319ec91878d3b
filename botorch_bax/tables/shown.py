"""A table's rows as a result shows them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from botorch_bax.tables import numbers
from botorch_bax.tables.column import Column


def with_numbers(
    table: pd.DataFrame,
    columns: Sequence[Column],
    values: Mapping[int, np.ndarray],
    inputs: Collection[int],
    mark: str | None,
) -> pd.DataFrame:
    """Put the numbers that were read in place of their text, so that output has points."""
    shown = [cells for _, cells in table.items()]
    for index, column in enumerate(columns):
        numeric = values.get(index)
        if pd.api.types.is_numeric_dtype(shown[index]):
            continue
        if numeric is not None and column.plain is not None:
            shown[index] = pd.Series(numeric, table.index)
            continue
        if numeric is None and mark == "," and not column.unit:
            numeric = _with_commas(column)
        cells = np.array(column.read.whole, dtype=object)[column.codes]
        if numeric is not None:
            cells = np.where(np.isnan(numeric), cells, numeric)
        elif index not in inputs:
            continue
        shown[index] = pd.Series(cells, table.index).infer_objects()
    arrays = {index: cells.array for index, cells in enumerate(shown)}
    return pd.DataFrame(arrays, table.index).set_axis(table.columns, axis=1)


def _with_commas(column: Column) -> np.ndarray | None:
    if not (column.all_numbers and any("," in text for text in column.texts())):
        return None
    found = [
        c if isinstance(c, float) else numbers.readings(c or "").get(",") for c in column.cells
    ]
    return np.array(found, dtype=float)[column.codes]
