"""Finding a table's columns by name."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import pandas as pd

from botorch_bax.tables.names import fold, letter_name, tidy
from botorch_bax.tables.spellings import are_the_same

_OURS = re.compile(r"(probability|in_answer)_*|(.*)_(predicted|sd|mean|count)_*")


def own_columns(names: Sequence[str]) -> set[int]:
    """Return the columns that our commands add, in a result that is read back."""
    matches = {index: match for index, name in enumerate(names) if (match := _OURS.fullmatch(name))}
    predicted = {match[2] for match in matches.values() if match[3] == "predicted"}
    of_labels = {
        i for i, name in enumerate(names) if predicted and name.startswith("probability_of_")
    }
    if not of_labels:
        predicted &= {match[2] for match in matches.values() if match[3] == "sd"}
    return of_labels | {
        i for i, match in matches.items() if predicted and (match[1] or match[2] in predicted)
    }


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
    """A table's column names, each of which also answers to its letter.

    Attributes:
        names: One that stands twice has the heading above it in front, if there is one.
        headings: By column, what stands above its name.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        plain = [str(name) for name in table.columns]
        counts, above = Counter(plain), table.attrs.get("headings", {})
        self.headings = {
            index: own[1]
            for index, name in enumerate(plain)
            if (own := above.get(str(index))) and own[0] == name  # the columns may have moved
        }
        self.names = [
            f"{self.headings[i]} {name}" if counts[name] > 1 and i in self.headings else name
            for i, name in enumerate(plain)
        ]
        positions = table.attrs.get("positions", ())
        if len(positions) != len(self.names):
            positions = range(len(self.names))
        self.letters = [letter_name(position) for position in positions]
        self._by_name = defaultdict(list)
        for index, pair in enumerate(zip(self.names, plain, self.letters, strict=True)):
            for name in set(map(fold, pair)):
                self._by_name[name].append(index)
        self.was_read = table.attrs.get("has_header", False)
        self.with_results = set(map(str, table.attrs.get("with_results", ())))
        self.may_have_spilt = table.attrs.get("is_ragged", False)

    def check(self, names: Sequence[str]) -> None:
        """Raise with all of these names that the table lacks."""
        if missing := [repr(name) for name in dict.fromkeys(names) if not self.has(name)]:
            own = self.names
            known = ", ".join(own if len(own) <= 40 else [*own[:20], "...", *own[-20:]])
            raise ValueError(f"There is no column {' or '.join(missing)}; the table has {known}.")

    def matches(self, name: str) -> list[int]:
        """Return the columns of that name."""
        self.check([name])
        found = self._by_name[fold(name)]
        exact = [index for index in found if self.names[index] == tidy(name)]
        return exact if exact and self.differ_by_case(found) else found

    def differ_by_case(self, columns: list[int]) -> bool:
        """Tell whether names such as `T` and `t` stand for different things."""
        names = [self.names[index] for index in columns]
        return len(set(names)) == len(names) > 1 and not are_the_same(names)

    def places(self, names: Iterable[str]) -> set[int]:
        """Return all columns of any of these names."""
        return {index for name in names for index in self.matches(name)}

    def has(self, name: str) -> bool:
        return fold(name) in self._by_name

    def not_ignored(self, name: str, ignored: set[int]) -> list[int]:
        """Return the columns of that name that are not ignored, of which there must be one."""
        if not (found := [index for index in self.matches(name) if index not in ignored]):
            raise ValueError(f"The column {name!r} is both used and ignored.")
        return found

    def find(self, name: str, ignored: set[int]) -> int:
        """Return the one such column."""
        if len(found := self.not_ignored(name, ignored)) > 1:
            raise ValueError(self.twice(name, found))
        return found[0]

    def twice(self, name: str, columns: list[int]) -> str:
        """Say that several columns share a name, and how to settle that."""
        letters, names = ([own[i] for i in columns] for own in (self.letters, self.names))
        way = f"call it {' or '.join(map(repr, names))}" if len({*names}) > 1 else "rename one"
        return (
            f"The header has the name {name!r} twice, in {' and '.join(letters)}; "
            f"{way}, or pass --ignore {letters[-1]}."
        )

    def is_unnamed(self, index: int) -> bool:
        return self.was_read and self.names[index] == self.letters[index]
