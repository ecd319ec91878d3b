"""A table of cells, understood as inputs and measurements."""

from __future__ import annotations

from collections.abc import Collection
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.columns.encoder import Encoder
from botorch_bax.columns.kinds import read_encoder
from botorch_bax.columns.molecules import Molecules
from botorch_bax.tables import numbers
from botorch_bax.tables.blanks import NONE, Blanks, read_blanks
from botorch_bax.tables.bounds import limit_side, read_signs, repeats
from botorch_bax.tables.cells import FAILED, PENDING
from botorch_bax.tables.column import Column
from botorch_bax.tables.failure_words import failed_rows, with_failure_words
from botorch_bax.tables.header import Header
from botorch_bax.tables.layout import Layout
from botorch_bax.tables.limits import MAX_CATEGORIES, check_shape
from botorch_bax.tables.names import listed
from botorch_bax.tables.odd_rows import TOTALS, find_odd_rows
from botorch_bax.tables.options import MARKS, Goal, Reading, check_names
from botorch_bax.tables.problems import AmbiguousTable, Problem
from botorch_bax.tables.shown import with_numbers
from botorch_bax.tables.unit_column import in_one_unit, unit_column
from botorch_bax.tables.unreadable import unreadable_rows
from botorch_bax.utils.sizes import check_size


class Sheet:
    """The numbers of a table.

    Attributes:
        table: The rows in use, with numbers where the cells were numbers as text.
        values: By position, the numbers of each column in use; a category is its place in `levels`.
        X: The inputs.
        Y: The measurements, NaN where there is none.
        censored: Like `Y`: -1 where the reading was below the value, 1 above it, and else 0.
        words: As in `Form`.
        pending: Which rows are being measured.
        failed: Which rows failed.
        kinds: By position, what each input is read as.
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
        self._delimiter, self.file = table.attrs.get("delimiter"), table.attrs.get("file", "")
        self.rounds: dict[str, list[Any]] = table.attrs.get("rounds", {})
        self.last_row = (
            int(table.index.max()) if table.index.dtype.kind in "iu" and len(table) else None
        )
        if unknown := [row for row in reading.skip_rows if row not in table.index]:
            raise ValueError(f"--skip-row names row {unknown[0]}, which the table does not have.")
        self._keep(table, ~table.index.isin(list(reading.skip_rows)), "as asked")
        named = [c for i, c in enumerate(self.columns) if not self.header.is_unnamed(i)]
        self._keep(self.table, ~np.all([c.empty for c in named or self.columns], 0), "as empty")
        self.layout = Layout(self.header, self.columns, goal, reading, no_guess)
        if reading.skip_incomplete:
            incomplete = np.any([self.columns[index].empty for index in self.layout.inputs], 0)
            self._keep(self.table, ~incomplete, "for a missing input")
            self.layout.columns = self.columns
            for index in {*self.layout.outputs} - {*self.layout.of_words}:
                self.columns[index].allow_bounds()
        if unreadable := unreadable_rows(self.layout, self._odd_rows):
            self._leave_out(unreadable)
            self.layout = Layout(self.header, self.columns, goal, reading, no_guess)
        self.notes += self.layout.notes
        self.output_names = [self.header.names[index] for index in self.layout.outputs]
        self._read_values()

    def _leave_out(self, unreadable: dict[str, np.ndarray]) -> None:
        gone = np.zeros(len(self.table), dtype=bool)
        for why, rows in unreadable.items():
            if (rows := rows & ~gone).any():
                self.notes.append(
                    f"Warning: row {listed(self.table.index[rows])} is left out {why}."
                )
            gone |= rows
        self._keep(self.table, ~gone, None)

    def _keep(self, table: pd.DataFrame, rows: np.ndarray, why: str | None) -> None:
        if not rows.any():
            raise ValueError("The table has no rows to work with.")
        if rows.all() and table is getattr(self, "table", None):
            return
        if why and not rows.all():
            self.notes.append(f"Left out {(~rows).sum()} rows {why}: {listed(table.index[~rows])}.")
        self.table, reading = table[rows].copy(), self.reading
        self.table.attrs = {}  # pandas would copy them for every column
        fill = {i: value for n, value in reading.fill.items() for i in self.header.matches(n)}
        self.columns = [self._column(index, fill.get(index)) for index in range(table.shape[1])]
        self._odd_rows = find_odd_rows(self.columns)

    def _column(self, index: int, fill: Any) -> Column:
        decimal, cells = self.reading.decimal, self.table.iloc[:, index]
        pointed = decimal in ("point", ".") or not (decimal or self._delimiter == ";")
        return Column(self.header.names[index], cells, self.reading.replace or {}, pointed, fill)

    def _read_blanks(self) -> Blanks:
        """Read the inputs' blanks. A row of totals that has some is among the problems."""
        columns, layout, problems = self.columns, self.layout, []
        incomplete = np.any([columns[index].empty for index in layout.inputs], 0)
        for row in (row for row, what in self._odd_rows.items() if what == TOTALS):
            cause = f"Row {row} looks like a row of totals; if it is, pass --skip-row {row}."
            is_text = (np.isnan(columns[index].rough_numbers) for index in layout.numeric)
            if np.any([incomplete, *is_text], 0)[self.table.index == row].any():
                problems.append(Problem(cause, ("--skip-row", str(row))))
            else:
                self.notes.append(f"Warning: {cause}")
        blanks = read_blanks({index: columns[index] for index in layout.inputs}, layout.numeric)
        for index in blanks.nones:
            columns[index] = self._column(index, NONE)
        self.notes += blanks.notes
        return blanks._replace(problems=problems + blanks.problems)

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
        _, zeros, _, problems = self._read_blanks()
        problems = [*layout.problems, *problems]
        kinds = {index: own for index in layout.inputs if (own := layout.kind(index))}
        texts, numeric = layout.categories | kinds.keys(), sorted(layout.numeric)
        used = [*numeric, *layout.outputs, *layout.filters, *layout.costs, *layout.deviations]
        used = [index for index in used if index not in layout.of_words]
        self.mark, stated = self._decimal_mark(used), self.reading.decimal is not None
        self.values: dict[int, np.ndarray] = {}
        for index in dict.fromkeys(used):
            try:
                self.values[index] = columns[index].as_numbers(
                    self.mark, stated, index not in layout.inputs
                )
            except AmbiguousTable as error:
                problems += error.problems
        if problems := with_failure_words(layout, problems, self.notes):
            raise AmbiguousTable(problems)
        for index, rows in zeros.items():
            self.values[index] = np.where(rows, 0.0, self.values[index])
        for index in (own for own in layout.outputs if own in used):
            if (units := unit_column(columns, index)) and columns.index(
                units
            ) not in layout.ignored:
                self.values[index], notes = in_one_unit(
                    self.values[index], columns[index].name, units
                )
                self.notes += notes
        shown = {i: np.where(columns[i].sides, np.nan, own) for i, own in self.values.items()}
        self.table = with_numbers(self.table, columns, shown, layout.inputs, self.mark)
        for index in sorted({*used, *layout.inputs} - texts):
            self.notes += columns[index].read.notes if columns[index].plain is None else []
        self.words = {layout.outputs.index(own): self._read_words(own) for own in layout.of_words}
        self.categorical, described, inputs = [], [], []
        self.encoders: dict[int, Encoder] = {}
        self.levels: dict[int, list[str]] = {}
        self.texts: dict[int, list[str]] = {}  # those, and the molecules and sequences too
        for position, index in enumerate(layout.inputs):
            kind = f"numbers in {columns[index].unit}" if columns[index].unit else "numbers"
            values = self.values.get(index)
            if index in texts or values is None:
                self.categorical.append(position)
                values, kind = self._read_text(position, index, kinds.get(index))
            elif np.isnan(values).any():
                values = np.nan_to_num(values, nan=np.nanmean(values))
            inputs.append(values)
            described.append((columns[index].name, kind))
        self.kinds = dict(zip(layout.inputs, (kind for _, kind in described), strict=True))
        self.notes.append(
            f"Inputs: {_in_brief(described)}." + " Decimal comma." * (self.mark == ",")
        )
        self.X = np.column_stack(inputs)
        self.censored = np.column_stack([self._read_bounds(index) for index in layout.outputs])
        self.notes += [
            f"{columns[index].name!r} is not used: it has the signs of {columns[owner].name!r}, "
            "which is not in the goal."
            for index, owner in layout.signs.items()
            if not any(
                own == owner or repeats(columns[own], columns[owner]) for own in layout.outputs
            )
        ]
        self.Y = np.column_stack([self.values[index] for index in layout.outputs])
        self.pending = np.any([columns[index].says(PENDING) for index in layout.outputs], 0)
        self.failed = failed_rows(layout)

    def _read_words(self, index: int) -> tuple[str, ...]:
        """Return a measured column's labels, and put their codes into `values`."""
        column = self.columns[index]
        places, names, notes = column.as_categories()
        is_read = ~np.any([column.empty, *map(column.says, (PENDING, FAILED, "na"))], 0)
        used, codes = np.unique(places[is_read], return_inverse=True)
        self.values[index] = np.full(len(places), np.nan)
        self.values[index][is_read] = codes
        words = tuple(names[int(own)] for own in used)
        self.notes += [
            *notes,
            f"The labels of {column.name!r}: {listed(pd.Index(words)) or 'none yet'}.",
        ]
        return words

    def _read_bounds(self, output: int) -> np.ndarray:
        """Return the sides of a measured column, and put its limits into `values`."""
        columns, layout, values = self.columns, self.layout, self.values[output].copy()
        sides, name = columns[output].sides, columns[output].name
        for index, owner in layout.signs.items():
            if owner == output:
                sides = np.where(sides != 0, sides, read_signs(columns[index], values))
                self.notes.append(f"{columns[index].name!r} has the signs of {name!r}.")
            elif way := repeats(columns[output], columns[owner]):
                signs = read_signs(columns[index], columns[owner].rough_numbers)
                sides = np.where(sides != 0, sides, way * signs * np.isfinite(values))
                self.notes.append(
                    f"{name!r} follows from {columns[owner].name!r}, so the signs in "
                    f"{columns[index].name!r} hold for it too{', turned round' * (way < 0)}."
                )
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
            # A measured molecule that is not valid is unlike any other, and costs no result.
            may_stay = kind is Molecules and not kind.unavailable()
            strict = index in layout.stated or (len(layout.inputs) == 1 and not may_stay)
            if encoder := read_encoder(column.name, texts, kind, strict):
                self.encoders[position], self.texts[position] = encoder, texts.tolist()
                return encoder.same_as[codes].astype(float), encoder.summary
            names = texts.tolist()
        else:
            codes, names, notes = column.as_categories()
            self.notes += notes
        if index not in layout.labels or len(layout.inputs) == 1:
            what, remedy = "The number of categories in", "pass --ignore, --smiles or --sequences"
            check_size(len(names), MAX_CATEGORIES, f"{what} {column.name!r}", f"{remedy} for it")
        self.levels[position] = self.texts[position] = names
        summary, counts = f"{len(names)} categories", np.bincount(codes.astype(int))
        if counts.min() == 1 and np.median(counts) >= 5:
            summary += f"; {names[counts.argmin()]!r} occurs only once, so check its spelling"
        return codes.astype(float), summary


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
