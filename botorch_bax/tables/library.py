"""A table of candidates while results are entered into it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from enum import Enum, auto
from functools import cached_property
from typing import Any

import pandas as pd

from botorch_bax.tables.cells import PENDING
from botorch_bax.tables.clues import Clues
from botorch_bax.tables.column import Column
from botorch_bax.tables.header import Header, own_columns
from botorch_bax.tables.names import fold, tidy
from botorch_bax.tables.numbers import is_real, readings
from botorch_bax.tables.roles import Role, weigh


class Outcome(Enum):
    """What has become of a result."""

    ENTERED = auto()
    REPLICATE = auto()
    KNOWN = auto()
    NEW = auto()
    DIFFERS = auto()
    UNMATCHED = auto()


def columns_of(table: pd.DataFrame) -> list[Column]:
    return [Column(str(name), cells, {}, True) for name, cells in table.items()]


def plain(cell: Any) -> Any:
    """Return None for an empty cell, and else a form in which equal values are equal."""
    if is_real(cell):
        return float(cell)
    text = "" if pd.isna(cell) is True else tidy(cell)
    if text == "" or (text != "Na" and fold(text) in ("na", "n/a", "nan")):
        return None
    return next(iter(readings(text).values()), fold(text))


class Library:
    """A table's cells by column. Further columns and rows go after its own.

    Args:
        goal: The names of the measured columns, in small letters.
        inputs: The names of the inputs, if they are stated.
    """

    def __init__(self, table: pd.DataFrame, goal: set[str], inputs: Sequence[str] = ()) -> None:
        self.table, self.goal, self._stated = table, goal, inputs
        self.header, self.columns = Header(table), columns_of(table)
        self._names, self._labels = list(table.columns), list(table.index)
        self._cells = [own.tolist() for _, own in table.items()]
        self._replicates: dict[int, list[int]] = defaultdict(list)
        self._added: dict[tuple, int] = {}
        self._rounds: dict[str, list[int]] = {}
        self.start_file()

    def start_file(self, name: str = "", places: Collection[int] = ()) -> None:
        """Two equal results of one file are replicates. In two files, they are one result.

        Args:
            places: The positions here of the file's columns.
        """
        self._of_this_file: set[int] = set()
        # Each round may have a folder of its own, with a file of the same name.
        self._file = f"{name} ({len(self._rounds) + 1})" if name in self._rounds else name
        self._places = {*places}

    @cached_property
    def inputs(self) -> list[int]:
        """The columns that may describe a candidate."""
        if self._stated:
            return sorted(self.header.places(filter(self.header.has, self._stated)))
        goals = [i for i, own in enumerate(self.columns) if fold(own.name) in self.goal]
        free = {i for i, own in enumerate(self.columns) if own.empty.mean() < 0.5} - {*goals}
        free -= own_columns(self.header.names)
        verdicts = weigh(self.columns, goals, free, headings=self.header.headings)
        return [index for index, own in verdicts.items() if own.role == Role.INPUT]

    @cached_property
    def _structures(self) -> set[int]:
        return {i for i, own in enumerate(self.columns) if Clues(own, own.empty).holds_structures}

    def place(self, name: str) -> int:
        """Return the position of a column, which is added if it is new."""
        known = list(map(fold, self._names))
        if fold(name) in known:
            return known.index(fold(name))
        self._names.append(name)
        self._cells.append([None] * len(self._labels))
        return len(known)

    def enter(self, rows: list[int], cells: dict[int, Any], keys: set[int], label: str) -> Outcome:
        """Put a result into a row of its candidate, or into a new one with that label.

        Args:
            rows: The library's rows that match it.
            cells: Its filled cells, by their positions here. It was matched by those at `keys`.
        """
        if not rows:
            if not self.inputs or not (
                self._places >= {*self.inputs} and cells.keys() & {*self.inputs}
            ):
                return Outcome.UNMATCHED
            setting = tuple(plain(cells.get(index)) for index in self.inputs)
            if setting not in self._added:
                self._added[setting] = self._new_row(None, label)
                self._write(self._added[setting], cells)
                return Outcome.NEW
            rows = [self._added[setting]]
        rows = [*rows, *self._replicates[rows[0]]]
        settings = {*self.inputs} - self._structures - keys
        differs = any(
            plain(self._cells[i][rows[0]]) not in (None, plain(cells[i]))
            for i in settings & cells.keys()
        )
        cells = {i: cell for i, cell in cells.items() if i not in keys and i not in self.inputs}
        outputs = [i for i in cells if fold(self._names[i]) in self.goal]
        free = [row for row in rows if row not in self._of_this_file]
        for row in free:
            present = {i: plain(self._cells[i][row]) for i in cells if self._is_of_result(i)}
            if all(
                own == plain(cells[i]) or (own is None and i not in outputs)
                for i, own in present.items()
            ):
                self._of_this_file.add(row)
                return Outcome.KNOWN
        empty = [r for r in rows if {plain(self._cells[i][r]) for i in outputs} <= {None, PENDING}]
        if not empty:
            self._replicates[rows[0]].append(self._new_row(rows[0], label))
        self._write(empty[0] if empty else len(self._labels) - 1, cells)
        return (
            Outcome.DIFFERS if differs else Outcome.ENTERED if empty == rows else Outcome.REPLICATE
        )

    def _is_of_result(self, place: int) -> bool:
        """Tell whether a column says something of a measurement, and not of the candidate."""
        is_own = place < len(self.columns) and fold(self._names[place]) not in self.goal
        return not is_own or place in self._mostly_empty

    @cached_property
    def _mostly_empty(self) -> set[int]:
        return {index for index, own in enumerate(self.columns) if own.empty.mean() >= 0.5}

    def _new_row(self, like: int | None, label: str) -> int:
        for place, column in enumerate(self._cells):
            is_copied = like is not None and place < len(self.columns)
            column.append(
                column[like or 0]
                if is_copied and fold(self._names[place]) not in self.goal
                else None
            )
        self._labels.append(label)
        return len(self._labels) - 1

    def _write(self, row: int, cells: dict[int, Any]) -> None:
        for place, cell in cells.items():
            if self._is_of_result(place) or plain(self._cells[place][row]) is None:
                self._cells[place][row] = cell
        self._of_this_file.add(row)
        self._rounds.setdefault(self._file, []).append(row)

    def frame(self) -> pd.DataFrame:
        index = pd.Index(self._labels, name=self.table.index.name, tupleize_cols=False)
        arrays = (pd.Series(own, dtype=object).infer_objects().array for own in self._cells)
        table = pd.DataFrame(dict(enumerate(arrays)), index).set_axis(self._names, axis=1)
        added = self._names[len(self.columns) :]
        places = self.table.attrs.get("positions") or list(range(len(self.columns)))
        table.attrs = self.table.attrs | {
            "positions": [*places, *range(places[-1] + 1, places[-1] + 1 + len(added))],
            "with_results": added,
            "rounds": self.table.attrs.get("rounds", {})
            | {file: [self._labels[row] for row in rows] for file, rows in self._rounds.items()},
            "last_results": [self._labels[row] for row in self._rounds.get(self._file, ())],
        }
        return table
