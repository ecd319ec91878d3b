"""The cells of an xls or ods workbook."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Any

from botorch_bax.tables.cells import is_error
from botorch_bax.tables.files.cells import Cells, Request, choose_sheets
from botorch_bax.tables.limits import HEAD, MAX_BYTES, MAX_CELLS, check_shape
from botorch_bax.tables.numbers import is_real
from botorch_bax.tables.units import Percent
from botorch_bax.utils.sizes import check_size

_XLS, _ODS = b"\xd0\xcf\x11\xe0", b"application/vnd.oasis.opendocument.spreadsheet"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TYPE, _WAYS = f"{_OFFICE}value-type", ("rows", "columns")
_DURATION = re.compile(r"(-)?P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


class _Extras:
    """What an ods sheet has beside its values. Rows and columns count from 1, as in `Cells`."""

    def __init__(self) -> None:
        self.percents: list[tuple[range, range]] = []
        self.shown: list[tuple[range, range, Any]] = []
        self.merged: list[tuple[int, int, int, int]] = []
        self.hidden: list[int] = []
        self.height = self.width = 0


def read(request: Request) -> Cells | None:
    """Return the sheet that is asked for, or the first that has the wanted columns."""
    content = request.content
    is_ods = content.startswith(b"PK\x03\x04") and _is_ods(content)
    if not (is_ods or content.startswith(_XLS)):
        return None
    from python_calamine import CalamineWorkbook

    with _clear_errors(request):
        extras = _inspect(content) if is_ods else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        name, *others = choose_sheets(
            list(sheets), lambda own: sheets[own].to_python(False, HEAD), request
        )
        rows, own = sheets[name].to_python(skip_empty_area=False), extras.get(name, _Extras())
        boxes = sheets[name].merged_cell_ranges or ()
    check_shape(len(rows), max(map(len, rows), default=0), HEAD)
    for lines, columns in own.percents:
        for row in rows[lines.start - 1 : lines.stop - 1]:
            span = slice(columns.start - 1, columns.stop - 1)
            row[span] = map(_in_percent, row[span])
    for lines, columns, value in own.shown:
        for row in rows[lines.start - 1 : lines.stop - 1]:
            row += [""] * (columns[-1] - len(row))
            row[columns.start - 1 : columns.stop - 1] = [value] * len(columns)
    merged = [(left + 1, top + 1, right + 1, end + 1) for (top, left), (end, right) in boxes]
    notes = ["In an xls file, a cell that shows 58% is read as 0.58. Save it as xlsx to have 58."]
    how, merged = f"sheet {name!r}", merged or own.merged
    found = Cells(rows, how, notes * (not is_ods), merged, own.hidden)
    return replace(found, sheets=[name, *others], all_sheets=list(sheets))


def _in_percent(cell: Any) -> Any:
    return Percent(f"{100 * cell:.14g}") if is_real(cell) else cell


def _is_ods(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("mimetype") as stream:
            return stream.read(len(_ODS)) == _ODS
    except (zipfile.BadZipFile, KeyError):
        return False


@contextmanager
def _clear_errors(request: Request) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic of the reader, which is in Rust, is no Exception
        raise ValueError(
            f"{request.path} is a damaged or a protected workbook ({error}); save it as plain xlsx."
        ) from None


def _inspect(content: bytes) -> dict[str, _Extras]:
    """Refuse an oversized ods file before it is expanded, since a few bytes can repeat a row."""
    from defusedxml.ElementTree import iterparse

    found: dict[str, _Extras] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(
            size, MAX_BYTES, "The unpacked workbook's size in bytes", "save the sheet as CSV"
        )
        own, row = _Extras(), 1
        with archive.open("content.xml") as stream:
            for _, element in iterparse(stream):
                if element.tag == f"{_TABLE}table-row":
                    lines = range(
                        row, row := row + int(element.get(f"{_TABLE}number-rows-repeated", 1))
                    )
                    _note_row(element, lines, own)
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    found[element.get(f"{_TABLE}name", "")], own, row = own, _Extras(), 1
    cells = sum(sheet.height * sheet.width for sheet in found.values())
    check_size(cells, MAX_CELLS, "The number of cells in all sheets", "remove some sheets")
    return found


def _note_row(element: Any, lines: range, sheet: _Extras) -> None:
    column = 1
    for cell in element:
        span = range(
            column, column := column + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        )
        if cell.get(_TYPE) is None and not len(cell):
            continue
        sheet.height, sheet.width = lines[-1], max(sheet.width, span[-1])
        check_shape(sheet.height, sheet.width, HEAD)
        sheet.percents += [(lines, span)] * (cell.get(_TYPE) == "percentage")
        if (value := _misread(cell)) is not None:
            sheet.shown.append((lines, span, value))
        down, across = (int(cell.get(f"{_TABLE}number-{own}-spanned", 1)) for own in _WAYS)
        if down * across > 1:
            sheet.merged.append((span[0], lines[0], span[0] + across - 1, lines[0] + down - 1))
    if element.get(f"{_TABLE}visibility", "visible") != "visible" and sheet.height == lines[-1]:
        sheet.hidden += lines


def _misread(cell: Any) -> Any:
    """Return an error or a duration, of which the reader would make a 0 or a text."""
    if duration := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
        days, hours, minutes, seconds = (float(own or 0) for own in duration.groups()[1:])
        size = timedelta(days, seconds, 0, 0, minutes, hours)
        return -size if duration[1] else size
    text = "".join(cell.itertext()).strip() if cell.get(_TYPE) != "string" else ""
    return text if is_error(text) else None
