"""A table of cells, understood as inputs and measurements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax._checks import check_choice
from botorch_bax._limits import check_size
from botorch_bax.space.lexicon import SEQUENCES, SMILES, Lexicon, read_lexicon, recognise
from botorch_bax.space.molecules import NEEDS_RDKIT, has_rdkit
from botorch_bax.tables import numbers
from botorch_bax.tables.column import FAILED, PENDING, Column
from botorch_bax.tables.goal import as_list
from botorch_bax.tables.limits import MAX_CATEGORIES, check_shape
from botorch_bax.tables.names import fold
from botorch_bax.tables.roles import Header, why_no_input

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Reading:
    """How to read a table; `suggest` documents the fields."""

    inputs: str | Sequence[str] | None = None
    ignore: str | Sequence[str] | None = None
    categorical: str | Sequence[str] | None = None
    decimal: str | None = None
    replace: Mapping[str, Any] | None = None
    skip_rows: Sequence[Any] = ()
    skip_incomplete: bool = False
    smiles: str | Sequence[str] | None = None
    sequences: str | Sequence[str] | None = None


class Sheet:
    """The numbers of a table.

    Attributes:
        table: The rows in use, with numbers where the cells were numbers as text.
        X: The inputs; a category is its position in alphabetical order.
        Y: The measurements, NaN where there is none.
        pending: Which rows are being measured.
        failed: Which rows failed.
        notes: What was read, and how.
    """

    def __init__(self, table: pd.DataFrame, outputs: list[str], reading: Reading) -> None:
        if not isinstance(table, pd.DataFrame):
            raise TypeError(
                f"table must be a DataFrame (see read_table), got {type(table).__name__}."
            )
        check_shape(*table.shape)
        self.reading, self.header = reading, Header(table)
        self.notes: list[str] = list(table.attrs.get("notes", ()))
        self._delimiter = table.attrs.get("delimiter")
        if unknown := [row for row in reading.skip_rows if row not in table.index]:
            raise ValueError(f"--skip-row names row {unknown[0]}, which the table does not have.")
        self._keep(table, ~table.index.isin(list(reading.skip_rows)), "as asked")
        self._ignored = {i for name in as_list(reading.ignore) for i in self.header.matches(name)}
        self._outputs = [self.header.find(name, self._ignored) for name in outputs]
        self.output_names = [self.header.names[index] for index in self._outputs]
        self._keep(self.table, ~np.all([c.empty for c in self._columns], 0), "as empty")
        self._inputs = self._choose_inputs()
        incomplete = np.any([self._columns[index].empty for index in self._inputs], 0)
        if reading.skip_incomplete:
            self._keep(self.table, ~incomplete, "for a missing input")
        self._read_values()

    def _keep(self, table: pd.DataFrame, rows: np.ndarray, why: str) -> None:
        if not rows.any():
            raise ValueError("The table has no rows to work with.")
        if not rows.all():
            left = table.index[~rows]
            listed = ", ".join(map(str, left[:10])) + ", ..." * (len(left) > 10)
            self.notes.append(f"Left out {len(left)} rows {why}: {listed}.")
        elif table is getattr(self, "table", None):
            return
        self.table = table[rows].copy()
        self.table.attrs = {}  # pandas would copy them for every column
        pointed = self.reading.decimal in ("point", ".") or not (
            self.reading.decimal or self._delimiter == ";"
        )
        replace = {fold(old): new for old, new in (self.reading.replace or {}).items()}
        self._columns = [
            Column(name, cells, replace, pointed)
            for name, (_, cells) in zip(self.header.names, self.table.items(), strict=True)
        ]

    def _choose_inputs(self) -> list[int]:
        header, reading = self.header, self.reading
        self._forced = {i for name in as_list(reading.categorical) for i in header.matches(name)}
        self._stated = {
            header.find(name, self._ignored | self._forced): kind
            for kind in (SMILES, SEQUENCES)
            for name in as_list(getattr(reading, kind))
        }
        if named := [header.find(name, self._ignored) for name in as_list(reading.inputs)]:
            if both := set(named) & set(self._outputs):
                raise ValueError(f"{header.names[both.pop()]!r} is both an input and in the goal.")
            return sorted(set(named))
        outputs = [self._columns[index] for index in self._outputs]
        unmeasured = np.any([column.empty for column in outputs], 0)
        reasons = {
            index: self._why_no_input(index, unmeasured)
            for index in range(len(self._columns))
            if index not in self._ignored and index not in self._outputs
        }
        counters = [index for index, why in reasons.items() if why == "it looks like row numbers"]
        if all(reasons.values()) and counters:  # the only input happens to count 1, 2, 3
            reasons[counters[-1]] = None
        for index, why in reasons.items():
            column = self._columns[index]
            if header.is_unnamed(index) and why not in ("it looks like row numbers", "it is empty"):
                raise column.error(
                    ~column.empty,
                    "this cell has no column name above it, as happens when a number or a text "
                    "holds the delimiter. Correct the row, name the column, or pass "
                    f"--ignore {column.name}.",
                )
            if why:
                self.notes.append(f"{column.name!r} is not used as an input: {why}.")
            else:
                header.find(column.name, self._ignored)
        if all(reasons.values()):
            whys = "".join(
                f" {header.names[i]!r} is left out: {why}." for i, why in list(reasons.items())[:5]
            )
            raise ValueError(
                "No column is left to describe the candidates; name some with --inputs, --smiles "
                f"or --sequences.{whys}"
            )
        return [index for index, why in reasons.items() if not why]

    def _kind(self, index: int) -> str | None:
        """Return whether a column holds molecules or sequences."""
        column = self._columns[index]
        if index in self._forced or index in self._stated or column.plain is not None:
            return self._stated.get(index)
        return recognise(column.name, column.texts())

    def _why_no_input(self, index: int, unmeasured: np.ndarray) -> str | None:
        if index in self._forced or index in self._stated:
            return None
        why = why_no_input(self._columns[index], unmeasured)
        if why != "it looks like names" or not (kind := self._kind(index)):
            return why
        return f"it holds SMILES, and {NEEDS_RDKIT}" if kind == SMILES and not has_rdkit() else None

    def _decimal_mark(self, numeric: list[int]) -> str | None:
        if self.reading.decimal is not None:
            check_choice(self.reading.decimal, "decimal mark", _MARKS)
            return _MARKS[self.reading.decimal]
        shown = numbers.marks_shown(text for i in numeric for text in self._columns[i].texts())
        shown |= {"." for index in numeric if self._columns[index].shows_point}
        if shown:  # if both show, each column decides for itself
            return shown.pop() if len(shown) == 1 else None
        return None if self._delimiter == ";" else "."

    def _read_values(self) -> None:
        columns = self._columns
        for index in self._inputs:
            if columns[index].empty.any():
                raise columns[index].error(
                    columns[index].empty,
                    "the input is missing. Fill it in, or pass --skip-incomplete to leave out such "
                    "rows, or --ignore to leave out the column.",
                )
        kinds = {index: kind for index in self._inputs if (kind := self._kind(index))}
        texts = self._forced | kinds.keys()
        numeric = [i for i in self._inputs if i not in texts and columns[i].has_numbers]
        mark = self._decimal_mark([*numeric, *self._outputs])
        stated = self.reading.decimal is not None
        values = {
            index: columns[index].as_numbers(mark, stated, index in self._outputs)
            for index in (*numeric, *self._outputs)
        }
        self._show_as_numbers(values, mark)
        self.categorical, described = [], []
        self.lexicons: dict[int, Lexicon] = {}
        for position, index in enumerate(self._inputs):
            kind = f"numbers in {columns[index].unit}" if columns[index].unit else "numbers"
            if index not in values:
                self.categorical.append(position)
                strict = index in self._stated or len(self._inputs) == 1
                values[index], lexicon, kind = _read_text(columns[index], kinds.get(index), strict)
                self.lexicons |= {position: lexicon} if lexicon else {}
            described.append((columns[index].name, kind))
        self.notes.append(f"Inputs: {_in_brief(described)}." + " Decimal comma." * (mark == ","))
        self.X, self.Y = (
            np.column_stack([values[i] for i in part]) for part in (self._inputs, self._outputs)
        )
        self.pending, self.failed = (
            np.any([columns[index].says(word) for index in self._outputs], 0)
            for word in (PENDING, FAILED)
        )

    def _show_as_numbers(self, values: dict[int, np.ndarray], mark: str | None) -> None:
        """Put the numbers that were read in place of their text, so that output has points."""
        shown_columns = [cells for _, cells in self.table.items()]
        for index, column in enumerate(self._columns):
            if pd.api.types.is_numeric_dtype(shown_columns[index]):
                continue
            if index in values and column.plain is not None:
                shown_columns[index] = pd.Series(values[index], self.table.index)
                continue
            numeric = values.get(index)
            if (
                numeric is None
                and mark == ","
                and column.all_numbers
                and any("," in t for t in column.texts())
            ):
                found = [
                    c if isinstance(c, float) else numbers.readings(c or "").get(",")
                    for c in column.cells
                ]
                numeric = np.array(found, dtype=float)[column.codes]
            shown = np.array(column.cells, dtype=object)[column.codes]
            if numeric is not None:
                shown = np.where(np.isnan(numeric), shown, numeric)
            elif column.unit or index not in self._inputs:
                continue
            shown_columns[index] = pd.Series(shown, self.table.index).infer_objects()
        arrays = {index: cells.array for index, cells in enumerate(shown_columns)}
        self.table = pd.DataFrame(arrays, self.table.index).set_axis(self.table.columns, axis=1)


def _read_text(
    column: Column, kind: str | None, strict: bool
) -> tuple[np.ndarray, Lexicon | None, str]:
    """Return the rows' codes, what those stand for, and a description."""
    if kind is not None:
        codes, texts = column.as_texts()
        if lexicon := read_lexicon(column.name, texts, kind, strict):
            return lexicon.same_as[codes].astype(float), lexicon, lexicon.summary
        names = texts.tolist()
    else:
        codes, names = column.as_categories()
    what = f"The number of categories in {column.name!r}"
    check_size(len(names), MAX_CATEGORIES, what, "pass --ignore, --smiles or --sequences for it")
    summary, counts = f"{len(names)} categories", np.bincount(codes.astype(int))
    if counts.min() == 1 and np.median(counts) >= 5:
        summary += f"; {names[counts.argmin()]!r} occurs only once, so check its spelling"
    return codes.astype(float), None, summary


def _in_brief(described: list[tuple[str, str]]) -> str:
    """List columns with their kinds. Of a long run of one kind, only the ends are named."""
    parts = []
    for kind, run in groupby(described, key=lambda pair: pair[1]):
        names = [name for name, _ in run]
        if len(names) > 30:
            parts.append(f"{names[0]} to {names[-1]} ({len(names):,} columns of {kind})")
        else:
            parts += [f"{name} ({kind})" for name in names]
    return ", ".join(parts)
