"""One column's cells, and their reading as numbers or as categories."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables import numbers
from botorch_bax.tables.cells import (
    AT_LIMIT,
    FAILED,
    PENDING,
    Cell,
    Cells,
    own_texts,
    read_cells,
    read_measured,
)
from botorch_bax.tables.names import fold
from botorch_bax.tables.problems import AmbiguousTable, Problem
from botorch_bax.tables.spellings import merge
from botorch_bax.utils.censoring import split_bound

_PASS_OR_FAIL = {"true": 1, "yes": 1, "pass": 1, "+": 1, "false": 0, "no": 0, "fail": 0, "-": 0}
_NO_NUMBER = {PENDING, FAILED, AT_LIMIT, "na"}
_ABOVE = "^"
_NUMBERED = re.compile(r"\d+-?[a-zA-Z']{1,2}|[a-zA-Z]{1,3}-?\d+[a-z]?")
_LOOKALIKES = str.maketrans("OolI", "0011")


class Column:
    """A column as its distinct cells, so that each is interpreted once.

    Args:
        pointed: Whether a decimal point may be taken for one, without a look at other columns.
        fill: What to read in empty cells; `^` for the cell above.

    Attributes:
        codes: Each row's cell.
        plain: The distinct cells' numbers, if all are plainly numbers or empty. That spares
            interpreting them one by one, which a table of embeddings could not afford.
    """

    def __init__(
        self,
        name: str,
        series: pd.Series,
        replace: Mapping[str, Any],
        pointed: bool,
        fill: Any = None,
    ) -> None:
        self.name, self.rows, self._instead = name, series.index, replace
        if fill is not None:
            series = series.astype(object).mask(Column(name, series, replace, pointed).empty)
            series = series.ffill() if fill == _ABOVE else series.fillna(fill)
        self.codes, self._distinct = pd.factorize(series.to_numpy(), use_na_sentinel=False)
        if self._distinct.dtype.kind in "mM":
            self._distinct = np.array(list(pd.Index(self._distinct)), dtype=object)
        self.plain, self.shows_point = (
            (None, False) if replace else numbers.plain(self._distinct, pointed)
        )

    @cached_property
    def read(self) -> Cells:
        return read_cells(
            self.name, self._distinct.tolist(), self._instead, np.bincount(self.codes)
        )

    def allow_bounds(self) -> None:
        """Read cells such as `>10` as numbers from now on, with their signs in `sides`."""
        if self.plain is None:
            self.read = read_measured(self.name, self.read, np.bincount(self.codes))

    @property
    def sides(self) -> np.ndarray:
        """For each row, -1 if it lies below its number, 1 if above it, and else 0."""
        if self.plain is not None or self.read.sides is None:
            return np.zeros(len(self.codes))
        return self.read.sides[self.codes]

    @property
    def has_bounds(self) -> bool:
        return any(split_bound(text)[0] for text in self.texts())

    @property
    def cells(self) -> list[Cell]:
        """The distinct cells: floats, tidy text without a unit, or None for an empty one."""
        return self.read.bare

    @property
    def unit(self) -> str:
        return self.read.unit if self.plain is None else ""

    def texts(self) -> list[str]:
        """Return the distinct text cells that need interpreting, less the words for a state."""
        return own_texts(self.cells) if self.plain is None else []

    def where(self, flags: list[bool]) -> np.ndarray:
        """Spread one flag for each distinct cell over the rows."""
        return np.array(flags, dtype=bool)[self.codes]

    @property
    def empty(self) -> np.ndarray:
        if self.plain is not None:
            return np.isnan(self.plain)[self.codes]
        return self.where([cell is None for cell in self.cells])

    def says(self, word: str) -> np.ndarray:
        return self.where([isinstance(c, str) and c.casefold() == word for c in self.cells])

    @property
    def has_numbers(self) -> bool:
        if self.plain is not None:
            return not np.isnan(self.plain).all()
        return any(map(numbers.looks_numeric, self.cells))

    @property
    def all_numbers(self) -> bool:
        return self.plain is not None or all(
            cell is None or numbers.looks_numeric(cell) for cell in self.cells
        )

    @cached_property
    def rough_numbers(self) -> np.ndarray:
        """Each row's number under either decimal mark, to tell roles by; NaN where it has none."""
        if self.plain is not None:
            return self.plain[self.codes]
        found = [
            c if isinstance(c, float) else min(numbers.readings(c or "").values(), default=np.nan)
            for c in self.cells
        ]
        return np.array(found)[self.codes]

    @cached_property
    def rough_codes(self) -> np.ndarray:
        """Each row's cell, where spellings that may be merged count as one."""
        cells = self.plain
        if cells is None:
            cells = np.array([fold(cell) for cell in self.read.whole], dtype=object)
        return pd.factorize(cells, use_na_sentinel=False)[0].astype(np.uint64)[self.codes]

    @property
    def holds_labels(self) -> bool:
        """Whether the texts among its numbers are too regular, or too many, to be slips."""
        texts = [text for text in self.texts() if not numbers.looks_numeric(text)]
        if not texts or any(split_bound(text)[0] for text in texts):
            return False
        known = set(self.rough_numbers.tolist())
        if any(known & {*numbers.readings(own.translate(_LOOKALIKES)).values()} for own in texts):
            return False
        rows = (
            self.where([cell in {*texts} for cell in self.cells]).sum()
            if len(texts) < 50
            else np.inf
        )
        is_regular = all(map(_NUMBERED.fullmatch, texts)) and not (self.rough_numbers % 1 > 0).any()
        return is_regular or (
            rows > 1 and (rows >= 2 * len(texts) or 4 * len(texts) >= len(self.cells))
        )

    def error(self, rows: np.ndarray, cause: str) -> ValueError:
        """Return an error that names the first of the marked rows."""
        row = self.rows[rows.argmax()]
        others = f" (and {rows.sum() - 1} more)" if rows.sum() > 1 else ""
        return ValueError(f"Row {row}{others}, column {self.name!r}: {cause}")

    def as_numbers(self, mark: str | None, stated: bool, measured: bool) -> np.ndarray:
        """Return the rows' numbers, NaN where there is none. Raise with every cell that is unclear.

        Args:
            mark: The table's decimal mark, if it is known.
            stated: Whether the user named it, which also allows thousands separators.
            measured: Whether this is a measured column, in which `pending` and `failed` may stand.
        """
        if self.plain is not None and not (self.shows_point and mark == ","):
            return self.plain[self.codes]
        if not stated and len(own := numbers.marks_shown(self.texts())) == 1:
            mark = mark or own.pop()
        grouping = stated or (mark is not None and numbers.shows_grouping(self.texts(), mark))
        values, problems = np.full(len(self.cells), np.nan), []
        for code, cell in enumerate(self.cells):
            if isinstance(cell, float):
                values[code] = cell
            elif measured and cell is not None and cell.casefold() in _PASS_OR_FAIL:
                values[code] = _PASS_OR_FAIL[cell.casefold()]
            elif cell is not None and not (measured and cell.casefold() in _NO_NUMBER):
                try:
                    values[code] = _number(cell, mark, grouping)
                except ValueError as error:
                    other = "" if measured else " If it is a category, pass --categorical."
                    is_ambiguous = len(numbers.readings(cell)) == 2
                    whole = self.read.whole[code]
                    cure = ("--replace", f"{whole}=NA")
                    if is_ambiguous:
                        cure = ("--decimal", "comma" if mark == "," else "point")
                    cause = str(self.error(self.codes == code, f"{error}{other}"))
                    word = str(whole) if measured and not numbers.readings(cell) else None
                    problems.append(Problem(cause, cure, word))
        if problems:
            raise AmbiguousTable(problems)
        if (self.read.factors != 1).any():  # 90 min and 1.5 h must come out equal
            values = np.array([float(f"{value:.14g}") for value in values * self.read.factors])
        return values[self.codes]

    def labels(self) -> list[str]:
        """Return the distinct cells as texts."""
        return [f"{c:.15g}" if isinstance(c, float) else c or "" for c in self.read.whole]

    def as_texts(self) -> tuple[np.ndarray, pd.Series]:
        """Return each row's position among the distinct texts, and those by their first rows."""
        texts = np.array(self.labels(), dtype=object)[self.codes]
        names, first, positions = np.unique(texts, return_index=True, return_inverse=True)
        return positions, pd.Series(names, self.rows[first], dtype=object)

    def as_categories(self) -> tuple[np.ndarray, list[str], list[str]]:
        """Return each row's position among the categories, their sorted names, and notes."""
        labels, counts = self.labels(), Counter[str]()
        for label, count in zip(labels, np.bincount(self.codes).tolist(), strict=True):
            counts[label] += count
        category, merged, doubts = merge(counts)
        names = sorted(set(category.values()), key=lambda name: (fold(name), name))
        places = {name: place for place, name in enumerate(names)}
        notes = [f"In {self.name!r}, these count as one: {'; '.join(merged[:20])}."] * bool(merged)
        if doubts:
            notes.append(
                f"Warning: in {self.name!r}, these count as different: {'; '.join(doubts[:20])}. "
                'If they are the same, correct them, or pass --replace "ONE=OTHER".'
            )
        return np.array([places[category[t]] for t in labels], float)[self.codes], names, notes


def _number(text: str, mark: str | None, grouping: bool) -> float:
    found = numbers.readings(text)
    if not found:
        raise ValueError(
            f'{text!r} is not a number. Correct it, or pass --replace "{text}=VALUE", '
            "with NA for not measured."
        )
    if len(found) == 2 and found["."] == found[","]:
        return found["."]
    if len(found) == 2 and (mark is None or not (mark in text or grouping)):
        raise ValueError(
            f"{text!r} is ambiguous: it could be {found['.']:g} or {found[',']:g}. "
            "Pass --decimal point or --decimal comma."
        )
    if mark is None or mark not in found:
        raise ValueError(
            f"{text!r} has another decimal mark than other cells. Use one throughout, "
            f'or pass --replace "{text}=VALUE".'
        )
    return found[mark]
