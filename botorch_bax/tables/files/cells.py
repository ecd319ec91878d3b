"""What a reader of one file format is asked, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from botorch_bax.tables.limits import check_shape
from botorch_bax.tables.names import fold


@dataclass(frozen=True)
class Request:
    """A file's content, with the arguments of `read_table`.

    Attributes:
        wanted: Names that the header has, in small letters.
    """

    path: Path
    content: bytes
    wanted: set[str]
    sheet: str | None
    encoding: str | None
    delimiter: str | None


@dataclass(frozen=True)
class Cells:
    """A file's rows, and what its layout adds to them. Rows count from 1, and so do columns.

    Attributes:
        how: Says how the file was read.
        merged: The first column and row of each merged cell, and then the last.
        sheets: A workbook's sheets that fit the request. These are the cells of the first.
        all_sheets: Those and the others.
        is_ragged: Whether the rows of a text file differ in their number of cells.
        are_records: Whether the header is made up, so that the rows count from the one below it.
    """

    rows: list[list[Any]]
    how: str
    notes: Sequence[str] = ()
    merged: Sequence[tuple[int, int, int, int]] = ()
    hidden_rows: Sequence[int] = ()
    hidden_columns: Sequence[range] = ()
    delimiter: str | None = None
    encoding: str | None = None
    is_ragged: bool = False
    are_records: bool = False
    sheets: Sequence[str] = ()
    all_sheets: Sequence[str] = ()


def from_records(records: Sequence[Mapping[str, Any]], how: str, request: Request) -> Cells:
    """Return records as rows. A field that none of them fills is left out, unless it is wanted."""
    if request.sheet is not None:
        raise ValueError(f"--sheet is for workbooks, and {request.path} is none.")
    filled = (
        n for own in records for n, value in own.items() if value or fold(n) in request.wanted
    )
    names = list(dict.fromkeys(filled))
    check_shape(len(records), len(names))
    rows = [names, *([own.get(name, "") for name in names] for own in records)]
    return Cells(rows, how, are_records=True)


def choose_sheets(
    names: list[str], head: Callable[[str], Iterable[Iterable[Any]]], request: Request
) -> list[str]:
    """Return the sheet that is asked for, or those whose first rows have the wanted names."""
    if (sheet := request.sheet) is not None:
        for name in names:
            if fold(name) == fold(sheet):
                return [name]
        if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
            return [names[int(sheet) - 1]]
        raise ValueError(f"Unknown sheet {sheet!r}; choose from {', '.join(names)}.")
    cells = {name: {fold(cell) for row in head(name) for cell in row if cell} for name in names}
    fitting = [name for name in names if cells[name] and request.wanted <= cells[name]]
    return fitting or ([name for name in names if cells[name]] or names)[:1]
