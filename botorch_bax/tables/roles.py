"""Finding columns by name, and telling inputs from row numbers, names and notes."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from botorch_bax.tables.column import Column
from botorch_bax.tables.names import fold, letter_name

_LABEL = re.compile(
    r"(.*[ _.-])?(id|idx|index|name|label|code|no\.?|nr\.?|#)|"
    r"(row|run|sample|mix|recipe|entry|trial|exp|experiment)([ _]?(number|id))?|"
    r"unnamed: \d+|column:[a-z]+"
)
_REMARK = re.compile(r"(notes?|comments?|remarks?)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./-]\d\d?[./-]\d{2,4}")


class Header:
    """A table's column names, each of which also answers to its letter."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.names = [str(name) for name in table.columns]
        positions = table.attrs.get("positions", ())
        if len(positions) != len(self.names):
            positions = range(len(self.names))
        self.letters = [letter_name(position) for position in positions]
        self._by_name = defaultdict(list)
        for index, pair in enumerate(zip(self.names, self.letters, strict=True)):
            for name in set(map(fold, pair)):
                self._by_name[name].append(index)
        self.was_read = table.attrs.get("has_header", False)

    def matches(self, name: str) -> list[int]:
        """Return the columns of that name."""
        if not (found := self._by_name.get(fold(name))):
            known = ", ".join(
                self.names
                if len(self.names) <= 40
                else [*self.names[:20], "...", *self.names[-20:]]
            )
            raise ValueError(f"There is no column {name!r}; the table has {known}.")
        return found

    def find(self, name: str, ignored: set[int]) -> int:
        """Return the one column of that name that is not ignored."""
        found = [index for index in self.matches(name) if index not in ignored]
        if not found:
            raise ValueError(f"The column {name!r} is both used and ignored.")
        if len(found) > 1:
            letters = [self.letters[index] for index in found]
            raise ValueError(
                f"The header has the name {name!r} twice, in {' and '.join(letters)}; "
                f"rename one, or pass --ignore {letters[-1]}."
            )
        return found[0]

    def is_unnamed(self, index: int) -> bool:
        return self.was_read and self.names[index] == self.letters[index]


def why_no_input(column: Column, unmeasured: np.ndarray) -> str | None:
    """Say why a column does not describe the candidates, or return None if it may."""
    empty, name = column.empty, fold(column.name)
    if empty.all():
        return "it is empty"
    if _REMARK.fullmatch(name):
        return "it holds notes"
    if unmeasured.any() and empty[unmeasured].all() and unmeasured.sum() > 1:
        return "it is filled in for measured rows only"
    if column.plain is not None and (column.plain % 1 > 0).any():
        return None
    filled = [cell for cell in column.cells if cell is not None]
    if all(isinstance(cell, str) and _DATE.fullmatch(cell) for cell in filled):
        return "it holds dates"
    count, distinct = int((~empty).sum()), len(filled)
    labelled = bool(_LABEL.fullmatch(name)) and distinct > count / 2
    if not column.all_numbers:
        unique = distinct == count and count > 3 and not column.has_numbers
        return "it looks like names" if labelled or unique else None
    if not all(
        float(cell).is_integer() if isinstance(cell, float) else cell.isdecimal() for cell in filled
    ):
        return None
    values = [float(cell) for cell in filled]
    counting = distinct == count > 3 and min(values) in (0, 1) and max(values) - min(values) < count
    return "it looks like row numbers" if labelled or counting else None
