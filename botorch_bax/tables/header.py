"""Finding a table's columns by name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches

import pandas as pd

from botorch_bax.tables.names import fold, letter_name, tidy
from botorch_bax.tables.spellings import are_the_same


def with_empty_columns(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Add the goal's columns to a library that has no place for results yet.

    A column that is mostly empty may be such a place, and a name like one that the table has is
    probably mistyped.
    """
    known = [fold(name) for name in table.columns]
    if any(get_close_matches(fold(name), known, cutoff=0.7) for name in names) or not names:
        return table
    gaps = table.isna() | table.eq("")
    if not table.attrs.get("are_records") and (gaps.mean() > 0.5).any():
        return table
    note = f"Warning: there is no column {', '.join(map(repr, names))}, so nothing is measured yet."
    attrs = table.attrs | {"notes": [*table.attrs.get("notes", ()), note]}
    table = table.assign(**dict.fromkeys(names, float("nan")))
    table.attrs = attrs
    return table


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
        self.with_results = set(map(str, table.attrs.get("with_results", ())))
        self.may_have_spilt = table.attrs.get("is_ragged", False)

    def matches(self, name: str) -> list[int]:
        """Return the columns of that name."""
        if not (found := self._by_name.get(fold(name))):
            known = ", ".join(
                self.names
                if len(self.names) <= 40
                else [*self.names[:20], "...", *self.names[-20:]]
            )
            raise ValueError(f"There is no column {name!r}; the table has {known}.")
        exact = [index for index in found if self.names[index] == tidy(name)]
        return exact if exact and self.differ_by_case(found) else found

    def differ_by_case(self, columns: list[int]) -> bool:
        """Tell whether names such as `T` and `t` stand for different things."""
        names = [self.names[index] for index in columns]
        return len(set(names)) == len(names) > 1 and not are_the_same(names)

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
