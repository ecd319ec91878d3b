"""The cells of an xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import repeat
from typing import Any

import openpyxl

from botorch_bax._limits import check_size
from botorch_bax.tables.limits import HEAD, MAX_BYTES, MAX_ROWS, check_shape
from botorch_bax.tables.names import fold, letter_name


@contextmanager
def _clear_errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except (zipfile.BadZipFile, KeyError, SyntaxError, EOFError, OSError, TypeError) as error:
        raise ValueError(f"The file is not a readable xlsx workbook ({error}).") from None


def read_sheet(content: bytes, sheet: str | None, wanted: set[str]) -> tuple[list[list[Any]], str]:
    """Return the rows and the name of `sheet`, or of the first that has the wanted columns."""
    with _clear_errors():
        has_formulas = _inspect(content)
        with closing(_open(content, values=True)) as book:
            name = _choose(book, sheet, wanted)
            if not has_formulas:
                return _rows(book[name], None), name
            with closing(_open(content, values=False)) as formulas:
                return _rows(book[name], formulas[name]), name


def _inspect(content: bytes) -> bool:
    """Refuse an oversized workbook before parsing it, and tell whether it has formulas."""
    has_formulas = False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(
            size, MAX_BYTES, "The unpacked workbook's size in bytes", "save the sheet as CSV"
        )
        for member in archive.namelist():
            if member.startswith("xl/worksheets/"):
                xml = archive.read(member)
                check_shape(xml.count(b"</row>"), 1, HEAD)
                has_formulas |= bool(re.search(rb"<f[ >]", xml))
    return has_formulas


def _open(content: bytes, values: bool) -> Any:
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return book


def _choose(book: Any, sheet: str | None, wanted: set[str]) -> str:
    names = [each.title for each in book.worksheets]
    if sheet is not None:
        for name in names:
            if fold(name) == fold(sheet):
                return name
        if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
            return names[int(sheet) - 1]
        raise ValueError(f"Unknown sheet {sheet!r}; choose from {', '.join(names)}.")
    cells = {
        name: {
            fold(c)
            for row in book[name].iter_rows(max_row=HEAD, values_only=True)
            for c in row
            if c
        }
        for name in names
    }
    fitting = [name for name in names if cells[name] and wanted <= cells[name]]
    if len(fitting) > 1:
        raise ValueError(f"The sheets {', '.join(fitting)} all fit; choose one with --sheet.")
    return (fitting or [name for name in names if cells[name]] or names)[0]


def _rows(sheet: Any, formulas: Any) -> list[list[Any]]:
    rows: list[list[Any]] = []
    sources = repeat(()) if formulas is None else formulas.iter_rows()
    for cells, source in zip(sheet.iter_rows(), sources, strict=False):
        for position, (cell, original) in enumerate(zip(cells, source, strict=False)):
            if original.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise ValueError(
                    f"Row {len(rows) + 1}, {letter_name(position)} is a formula with no saved "
                    "result; open the workbook in a spreadsheet program and save it."
                )
        row = ["" if cell.value is None else cell.value for cell in cells]
        while row and row[-1] == "":
            row.pop()
        rows.append(row)
        if row or len(rows) > 2 * MAX_ROWS:
            check_shape(len(rows), sum(cell != "" for cell in row), HEAD)
    return rows
