"""Which rows of a table agree in some of its columns."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

from botorch_bax.tables.column import Column


def row_hashes(columns: Iterable[Column], count: int) -> np.ndarray:
    """Return a number for each of so many rows, which those share that agree in the columns."""
    return reduce(_mixed, columns, np.zeros(count, dtype=np.uint64))


def told_apart(others: Iterable[Column], column: Column) -> float:
    """Return the share of the distinct rows that only `column` tells from another row."""
    return parted(row_hashes(others, len(column.codes)), column)


def parted(keys: np.ndarray, column: Column) -> float:
    """The same, from the other columns' `row_hashes`."""
    return 1 - len(np.unique(keys)) / len(np.unique(_mixed(keys, column)))


def first_rows(values: np.ndarray) -> np.ndarray:
    """Return for each row the first that has its value."""
    _, first, group = np.unique(values, return_index=True, return_inverse=True)
    return first[group]


def _mixed(keys: np.ndarray, column: Column) -> np.ndarray:
    """Hash a further column into the rows' keys."""
    keys = (keys + column.rough_codes + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return keys ^ (keys >> np.uint64(29))
