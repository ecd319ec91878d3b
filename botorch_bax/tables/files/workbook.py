"""The cells of an xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import repeat
from typing import Any

from botorch_bax.tables.files.cells import Cells, Request, choose_sheets
from botorch_bax.tables.files.number_formats import shows_percent
from botorch_bax.tables.limits import HEAD, MAX_BYTES, MAX_ROWS, check_shape
from botorch_bax.tables.names import letter_name
from botorch_bax.tables.numbers import is_real
from botorch_bax.tables.units import Percent
from botorch_bax.utils.sizes import check_size


@contextmanager
def _clear_errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except (zipfile.BadZipFile, KeyError, SyntaxError, EOFError, OSError, TypeError) as error:
        raise ValueError(f"The file is not a readable xlsx workbook ({error}).") from None


def read(request: Request) -> Cells | None:
    """Return the sheet that is asked for, or the first that has the wanted columns."""
    if not (content := request.content).startswith(b"PK\x03\x04"):
        return None
    from openpyxl.utils import range_boundaries  # slow to import

    with _clear_errors(), ExitStack() as stack:
        has_formulas = _inspect(content)
        book = stack.enter_context(closing(_open(content, values=True)))
        names, formulas = [each.title for each in book.worksheets], None
        name, *others = choose_sheets(
            names, lambda own: book[own].iter_rows(max_row=HEAD, values_only=True), request
        )
        if has_formulas:
            formulas = stack.enter_context(closing(_open(content, values=False)))[name]
        with book[name]._get_source() as source:  # a sheet that is streamed tells nothing of these
            xml = source.read()
        spans = re.findall(rb"<(?:\w+:)?mergeCell [^>]*ref=.(\w+:\w+)", xml)
        merged = [range_boundaries(span.decode()) for span in spans]
        rows = [int(tag["r"]) for tag in _hidden(xml, "row") if "r" in tag]
        columns = [range(int(tag["min"]), int(tag["max"]) + 1) for tag in _hidden(xml, "col")]
        cells = _rows(book[name], formulas)
        found = Cells(cells, f"sheet {name!r}", (), merged, rows, columns)
        return replace(found, sheets=[name, *others], all_sheets=names)


def _hidden(xml: bytes, kind: str) -> list[dict[str, str]]:
    """Return the attributes of the hidden rows or columns."""
    tags = re.findall(rf"<(?:\w+:)?{kind} [^>]*hidden=.(?:1|true)[^>]*".encode(), xml)
    return [dict(re.findall(r"(\w+)=.(\w+)", tag.decode())) for tag in tags]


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
                check_shape(len(re.findall(rb"</(?:\w+:)?row>", xml)), 1, HEAD)
                has_formulas |= bool(re.search(rb"<(?:\w+:)?f[ >/]", xml))
    return has_formulas


def _open(content: bytes, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return book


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
        row = [_as_shown(cell) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        rows.append(row)
        if row or len(rows) > 2 * MAX_ROWS:
            check_shape(len(rows), sum(cell != "" for cell in row), HEAD)
    return rows


def _as_shown(cell: Any) -> Any:
    if not is_real(cell.value) or cell.number_format == "General":
        return "" if cell.value is None else cell.value
    is_percent = shows_percent(cell.number_format, cell.value)
    return Percent(f"{100 * cell.value:.14g}") if is_percent else cell.value
