"""One column's cells, and their reading as numbers or as categories."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables import numbers
from botorch_bax.tables.names import fold, tidy

Cell = float | str | None

PENDING, FAILED = "pending", "failed"
_PASS_OR_FAIL = {"true": 1, "yes": 1, "pass": 1, "false": 0, "no": 0, "fail": 0}
_NOT_MEASURED = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "-", "--", "\u2013", "\u2014"}


class Column:
    """A column as its distinct cells, so that each is interpreted once.

    Args:
        pointed: Whether a decimal point may be taken for one, without a look at other columns.

    Attributes:
        codes: Each row's cell.
        plain: The distinct cells' numbers, if all are plainly numbers or empty. That spares
            interpreting them one by one, which a table of embeddings could not afford.
    """

    def __init__(
        self, name: str, series: pd.Series, replace: Mapping[str, Any], pointed: bool
    ) -> None:
        self.name, self.rows, self._instead = name, series.index, replace
        self.codes, self._distinct = pd.factorize(series.to_numpy(), use_na_sentinel=False)
        if self._distinct.dtype.kind in "mM":
            self._distinct = np.array(list(pd.Index(self._distinct)), dtype=object)
        self.plain, self.shows_point = (
            (None, False) if replace else numbers.plain(self._distinct, pointed)
        )

    @cached_property
    def _cells_and_unit(self) -> tuple[list[Cell], str]:
        cells = [_clean(cell, self._instead) for cell in self._distinct.tolist()]
        texts = _texts(cells)
        if len(texts) > 1 and (bare := numbers.without_unit(texts)):
            stripped = dict(zip(texts, bare[0], strict=True))
            return [stripped.get(c, c) if isinstance(c, str) else c for c in cells], bare[1]
        return cells, ""

    @property
    def cells(self) -> list[Cell]:
        """The distinct cells: floats, tidy text, or None for an empty one."""
        return self._cells_and_unit[0]

    @property
    def unit(self) -> str:
        return self._cells_and_unit[1] if self.plain is None else ""

    def texts(self) -> list[str]:
        """Return the distinct text cells that need interpreting, less the words for a state."""
        return _texts(self.cells) if self.plain is None else []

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

    def error(self, rows: np.ndarray, cause: str) -> ValueError:
        """Return an error that names the first of the marked rows."""
        others = f" (and {rows.sum() - 1} more)" if rows.sum() > 1 else ""
        return ValueError(f"Row {self.rows[rows.argmax()]}{others}, column {self.name!r}: {cause}")

    def as_numbers(self, mark: str | None, stated: bool, measured: bool) -> np.ndarray:
        """Return the rows' numbers, NaN where there is none.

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
        values = np.full(len(self.cells), np.nan)
        for code, cell in enumerate(self.cells):
            if isinstance(cell, float):
                values[code] = cell
            elif measured and cell is not None and cell.casefold() in _PASS_OR_FAIL:
                values[code] = _PASS_OR_FAIL[cell.casefold()]
            elif cell is not None and not (measured and cell.casefold() in {PENDING, FAILED, "na"}):
                try:
                    values[code] = _number(cell, mark, grouping)
                except ValueError as error:
                    other = "" if measured else " If it is a category, pass --categorical."
                    raise self.error(self.codes == code, f"{error}{other}") from None
        return values[self.codes]

    def as_texts(self) -> tuple[np.ndarray, pd.Series]:
        """Return each row's position among the distinct texts, and those by their first rows."""
        texts = np.array(
            [f"{c:.15g}" if isinstance(c, float) else c or "" for c in self.cells], dtype=object
        )
        names, first, positions = np.unique(
            texts[self.codes], return_index=True, return_inverse=True
        )
        return positions, pd.Series(names, self.rows[first], dtype=object)

    def as_categories(self) -> tuple[np.ndarray, list[str]]:
        """Return each row's position among the categories, which are in alphabetical order."""
        keys = [f"{c:.15g}" if isinstance(c, float) else fold(c or "") for c in self.cells]
        names, positions = np.unique(np.array(keys, dtype=object), return_inverse=True)
        return positions[self.codes].astype(float), names.tolist()


def _texts(cells: list[Cell]) -> list[str]:
    return [c for c in cells if isinstance(c, str) and c.casefold() not in (PENDING, FAILED)]


def _clean(cell: Any, replace: Mapping[str, Any]) -> float | str | None:
    if replace:
        cell = replace.get(f"{cell:.15g}" if numbers.is_real(cell) else fold(cell), cell)
    if numbers.is_real(cell):
        return float(cell)
    if pd.isna(cell) is True:
        return None
    text = tidy(cell)
    return None if text.casefold() in _NOT_MEASURED and text != "Na" else text  # Na is sodium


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
