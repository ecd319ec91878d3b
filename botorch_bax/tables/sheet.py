"""A table of cells, understood as inputs and measurements."""

from __future__ import annotations

from collections.abc import Collection
from itertools import groupby

import numpy as np
import pandas as pd

from botorch_bax.columns.encoder import Encoder
from botorch_bax.columns.kinds import read_encoder
from botorch_bax.tables import numbers
from botorch_bax.tables.bounds import limit_side, read_signs
from botorch_bax.tables.cells import FAILED, PENDING
from botorch_bax.tables.column import Column
from botorch_bax.tables.header import Header
from botorch_bax.tables.layout import Layout
from botorch_bax.tables.limits import MAX_CATEGORIES, check_shape
from botorch_bax.tables.names import listed
from botorch_bax.tables.odd_rows import find_odd_rows
from botorch_bax.tables.options import MARKS, Goal, Reading, check_names
from botorch_bax.tables.shown import with_numbers
from botorch_bax.utils.sizes import check_size


class Sheet:
    """The numbers of a table.

    Attributes:
        table: The rows in use, with numbers where the cells were numbers as text.
        values: By position, the numbers of each column in use; a category is its place in `levels`.
        X: The inputs.
        Y: The measurements, NaN where there is none.
        censored: Like `Y`: -1 where the reading was below the value, 1 above it, and else 0.
        pending: Which rows are being measured.
        failed: Which rows failed.
        mark: The decimal mark, if it is known.
        notes: What was read, and how.
    """

    def __init__(
        self, table: pd.DataFrame, goal: Goal, reading: Reading, no_guess: Collection[str] = ()
    ) -> None:
        if not isinstance(table, pd.DataFrame):
            raise TypeError(
                f"table must be a DataFrame (see read_table), got {type(table).__name__}."
            )
        check_shape(*table.shape)
        self.reading, self.header = reading, Header(table)
        check_names(self.header, goal, reading)
        self.notes: list[str] = list(table.attrs.get("notes", ()))
        self._delimiter = table.attrs.get("delimiter")
        if unknown := [row for row in reading.skip_rows if row not in table.index]:
            raise ValueError(f"--skip-row names row {unknown[0]}, which the table does not have.")
        self._keep(table, ~table.index.isin(list(reading.skip_rows)), "as asked")
        named = [c for i, c in enumerate(self.columns) if not self.header.is_unnamed(i)]
        self._keep(self.table, ~np.all([c.empty for c in named or self.columns], 0), "as empty")
        self.layout = layout = Layout(self.header, self.columns, goal, reading, no_guess)
        self.notes += layout.notes
        self.output_names = [self.header.names[index] for index in layout.outputs]
        if reading.skip_incomplete:
            incomplete = np.any([self.columns[index].empty for index in layout.inputs], 0)
            self._keep(self.table, ~incomplete, "for a missing input")
            for index in layout.outputs:
                self.columns[index].allow_bounds()
        self._read_values()

    def _keep(self, table: pd.DataFrame, rows: np.ndarray, why: str) -> None:
        if not rows.any():
            raise ValueError("The table has no rows to work with.")
        if not rows.all():
            self.notes.append(f"Left out {(~rows).sum()} rows {why}: {listed(table.index[~rows])}.")
        elif table is getattr(self, "table", None):
            return
        self.table, reading = table[rows].copy(), self.reading
        self.table.attrs = {}  # pandas would copy them for every column
        pointed = reading.decimal in ("point", ".") or not (
            reading.decimal or self._delimiter == ";"
        )
        fill = {i: value for n, value in reading.fill.items() for i in self.header.matches(n)}
        self.columns = [
            Column(self.header.names[index], cells, reading.replace or {}, pointed, fill.get(index))
            for index, (_, cells) in enumerate(self.table.items())
        ]
        self._odd_rows = find_odd_rows(self.columns)
        for column in self.columns:
            column.odd_rows = self._odd_rows

    def _decimal_mark(self, numeric: list[int]) -> str | None:
        if self.reading.decimal is not None:
            return MARKS[self.reading.decimal]
        shown = numbers.marks_shown(text for i in numeric for text in self.columns[i].texts())
        shown |= {"." for index in numeric if self.columns[index].shows_point}
        if shown:  # if both show, each column decides for itself
            return shown.pop() if len(shown) == 1 else None
        return None if self._delimiter == ";" else "."

    def _read_values(self) -> None:
        columns, layout = self.columns, self.layout
        for index in layout.inputs:
            _check_filled(columns[index])
        kinds = {index: own for index in layout.inputs if (own := layout.kind(index))}
        texts = layout.categories | kinds.keys()
        numeric = [i for i in layout.inputs if i not in texts and columns[i].has_numbers]
        used = [*numeric, *layout.outputs, *layout.filters, *layout.costs, *layout.deviations]
        self.mark, stated = self._decimal_mark(used), self.reading.decimal is not None
        self.values = {
            index: columns[index].as_numbers(self.mark, stated, index not in layout.inputs)
            for index in used
        }
        shown = {i: np.where(columns[i].sides, np.nan, own) for i, own in self.values.items()}
        self.table = with_numbers(self.table, columns, shown, layout.inputs, self.mark)
        for index in sorted({*used, *layout.inputs} - texts):
            self.notes += columns[index].read.notes if columns[index].plain is None else []
        self.notes += [f"Warning: {sentence}" for sentence in self._odd_rows.values()]
        self.categorical, described, inputs = [], [], []
        self.encoders: dict[int, Encoder] = {}
        self.levels: dict[int, list[str]] = {}
        for position, index in enumerate(layout.inputs):
            kind = f"numbers in {columns[index].unit}" if columns[index].unit else "numbers"
            values = self.values.get(index)
            if index in texts or values is None:
                self.categorical.append(position)
                values, kind = self._read_text(position, index, kinds.get(index))
            inputs.append(values)
            described.append((columns[index].name, kind))
        self.notes.append(
            f"Inputs: {_in_brief(described)}." + " Decimal comma." * (self.mark == ",")
        )
        self.X = np.column_stack(inputs)
        self.censored = np.column_stack([self._read_bounds(index) for index in layout.outputs])
        self.notes += [
            f"{columns[index].name!r} is not used: it has the signs of {columns[owner].name!r}, "
            "which is not in the goal."
            for index, owner in layout.signs.items()
            if owner not in layout.outputs
        ]
        self.Y = np.column_stack([self.values[index] for index in layout.outputs])
        self.pending, self.failed = (
            np.any([columns[index].says(word) for index in layout.outputs], 0)
            for word in (PENDING, FAILED)
        )

    def _read_bounds(self, output: int) -> np.ndarray:
        """Return the sides of a measured column, and put its limits into `values`."""
        columns, layout, values = self.columns, self.layout, self.values[output].copy()
        sides, name = columns[output].sides, columns[output].name
        for index, owner in layout.signs.items():
            if owner == output:
                sides = np.where(sides != 0, sides, read_signs(columns[index], values))
                self.notes.append(f"{columns[index].name!r} has the signs of {name!r}.")
        if len(layout.outputs) == 1:
            for index in layout.limits:
                limits = columns[index].as_numbers(self.mark, False, True)
                values = np.where(
                    np.isnan(values) & (sides == limit_side(columns[index])), limits, values
                )
        if sides.any():
            unknown = int((np.isnan(values) & (sides != 0)).sum())
            self.notes.append(
                f"{np.count_nonzero(sides)} readings of {name!r} are bounds, and not values."
                + f" For the {unknown} that give no number, the most extreme value stands in."
                * bool(unknown)
            )
        self.values[output] = values
        return sides

    def _read_text(
        self, position: int, index: int, kind: type[Encoder] | None
    ) -> tuple[np.ndarray, str]:
        """Return the rows' codes, and a description."""
        column, layout = self.columns[index], self.layout
        if kind is not None:
            codes, texts = column.as_texts()
            strict = index in layout.stated or len(layout.inputs) == 1
            if encoder := read_encoder(column.name, texts, kind, strict):
                self.encoders[position] = encoder
                return encoder.same_as[codes].astype(float), encoder.summary
            names = texts.tolist()
        else:
            codes, names, notes = column.as_categories()
            self.notes += notes
        if index not in layout.labels or len(layout.inputs) == 1:
            what, remedy = "The number of categories in", "pass --ignore, --smiles or --sequences"
            check_size(len(names), MAX_CATEGORIES, f"{what} {column.name!r}", f"{remedy} for it")
        self.levels[position] = names
        summary, counts = f"{len(names)} categories", np.bincount(codes.astype(int))
        if counts.min() == 1 and np.median(counts) >= 5:
            summary += f"; {names[counts.argmin()]!r} occurs only once, so check its spelling"
        return codes.astype(float), summary


def _check_filled(column: Column) -> None:
    if column.empty.any():
        value = "0" if column.has_numbers else "none"
        raise column.error(
            column.empty,
            f'the input is missing. Fill it in; or pass --fill "{column.name}={value}" if that is '
            f'what a blank means, or --fill "{column.name}=^" for the cell above, as under merged '
            "cells. --skip-incomplete leaves out such rows, and --ignore the column.",
        )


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
