"""Which column of past runs is what was measured, where the user has not said."""

from __future__ import annotations

import numpy as np
import pandas as pd

from botorch_bax.tables.clues import Clues
from botorch_bax.tables.column import Column
from botorch_bax.tables.header import Header
from botorch_bax.tables.options import Reading, as_list


def likeliest_result(table: pd.DataFrame, reading: Reading) -> str | None:
    """Return the first column that is named like a result, or else the last that has numbers.

    If that one looks like a setting, the table is a library, and there is none.
    """
    header, nothing = Header(table), np.zeros(len(table), dtype=bool)
    stated = [*as_list(reading.inputs), *as_list(reading.ignore), *as_list(reading.categorical)]
    taken = header.places(stated)
    columns = [
        Clues(Column(name, table.iloc[:, index], reading.replace or {}, True), nothing)
        for index, name in enumerate(header.names)
        if index not in taken
    ]
    numeric = [own for own in columns if own.is_numeric and not own.holds_codes]
    for own in numeric:
        if own.name.has("result") and not _is_setting(own):
            return own.column.name
    if numeric and not _is_setting(numeric[-1]) and not any(not own.filled for own in columns):
        return numeric[-1].column.name
    return None


def _is_setting(own: Clues) -> bool:
    is_factor = own.is_balanced or (own.repeats and own.name.has("setting"))
    return is_factor and not own.empty.any()
