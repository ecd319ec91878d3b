"""Values that are words, such as the names of phases, as codes."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from botorch_bax.utils.censoring import split_bound

Words = Mapping[int, tuple[Hashable, ...]]
"""For each output that gives words, those that the codes 0, 1, ... stand for."""


def holds_numbers(value: Any) -> bool:
    """Tell whether its type rules out any text."""
    if isinstance(value, list | tuple):
        return any(isinstance(own, Tensor) or holds_numbers(own) for own in value[:1])
    kinds = value.dtypes if isinstance(value, pd.DataFrame) else [getattr(value, "dtype", None)]
    return isinstance(value, Tensor) or all(getattr(own, "kind", "O") in "biuf" for own in kinds)


def as_codes(
    value: Any, rows: int, known: Words, stated: Callable[[int], Collection[int]] | None = None
) -> tuple[Any, Words]:
    """Return the values with codes in each column that is all words, and the words so far.

    Blank text is a missing value. A word among numbers stays, for their reader to refuse.

    Args:
        stated: From the number of outputs, to those whose cells are labels even if numbers.
    """
    if stated is None and (holds_numbers(value) or isinstance(value, np.ma.MaskedArray)):
        return value, known
    try:
        cells = np.array(value.tolist() if isinstance(value, Tensor) else value, dtype=object)
    except (TypeError, ValueError):
        return value, known
    cells = cells.reshape(1) if not cells.ndim and rows == 1 else cells
    if cells.ndim not in (1, 2) or len(cells) != rows or not cells.size:
        return value, known
    table, words = cells.reshape(rows, -1), dict(known)
    labelled, is_changed = () if stated is None else stated(table.shape[1]), False
    for output, column in enumerate(table.T):
        is_blank = np.array([isinstance(own, str) and not own.strip() for own in column])
        column[is_blank], given = None, column[~is_blank & ~pd.isna(column)]
        if output in labelled or (len(given) and all(map(_is_word, given))):
            codes = {word: code for code, word in enumerate(words.get(output, ()))}
            column[:] = [
                None if pd.isna(own) else codes.setdefault(_plain(own), len(codes))
                for own in column
            ]
            words[output] = tuple(codes)
        is_changed |= output in words or bool(is_blank.any())
    return (table if is_changed else value), words


def _is_word(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    side, rest = split_bound(cell)
    try:
        float(rest or "")
    except ValueError:
        return not side
    return False


def _plain(label: Any) -> Hashable:
    """Return a label in a type that a file can hold, and a whole number as an int."""
    label = label.item() if isinstance(label, np.generic) else label
    is_whole = isinstance(label, str) and re.fullmatch(r"0|-?[1-9][0-9]*", label)
    if is_whole or (isinstance(label, float) and label.is_integer()):
        return int(label)
    return label if isinstance(label, int | float) else str(getattr(label, "value", label)).strip()
