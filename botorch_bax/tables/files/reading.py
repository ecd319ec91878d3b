"""From a file to a DataFrame of its cells, as they were typed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from botorch_bax.tables.files import delimited, fasta, other_workbooks, sdf, workbook
from botorch_bax.tables.files.cells import Cells, Request
from botorch_bax.tables.files.stacking import stacked
from botorch_bax.tables.limits import HEAD, MAX_BYTES, MAX_CELLS
from botorch_bax.tables.names import fold, letter_name, listed, tidy
from botorch_bax.tables.numbers import looks_numeric
from botorch_bax.tables.options import as_list
from botorch_bax.utils.sizes import check_size

FORMATS: list[Callable[[Request], Cells | None]] = [
    other_workbooks.read,
    workbook.read,
    sdf.read,
    fasta.read,
    delimited.read,
]
"""Each returns None if the file is not of its format. The last takes any."""


def read_table(
    path: str | Path,
    *,
    expect: Sequence[str] = (),
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, xls, ods, SDF or FASTA file.

    The index is the row number that a spreadsheet shows, or the number of a record.
    Cells are what the sheet shows, so 58% is 58; `suggest` and `estimate` interpret them.

    Args:
        path: The file.
        expect: Names that the header has. They help to find it, and the sheet.
        sheet: A workbook's sheet, by name or by number from 1. Several are stacked, and so are all
            that have the expected names under one header. Their rows are called `SHEET!ROW`.
        encoding: The default is UTF-8 or UTF-16 where that fits, and else Windows-1252.
        delimiter: The default is to detect it.
        header_row: The header's row, or 0 if there is none. The default is to look for it.
    """
    path, wanted = Path(path), {fold(name) for name in expect}
    try:
        check_size(path.stat().st_size, MAX_BYTES, "The file's size in bytes", "split the table")
        content = path.read_bytes()
    except OSError as error:
        raise OSError(f"Cannot read {path}: {error.strerror}.") from None
    asked = [*dict.fromkeys(map(str, [sheet] if isinstance(sheet, int) else as_list(sheet)))]
    request = Request(path, content, wanted, asked[0] if asked else None, encoding, delimiter)
    first = _cells(request)
    others = asked[1:] or first.sheets[1:]
    sheets = [first, *(_cells(replace(request, sheet=name)) for name in others)]
    if others:
        readers = {own.sheets[0]: partial(_table, own, request, header_row) for own in sheets}
        table = stacked(readers, were_named=bool(asked))
    else:
        table = _table(first, request, header_row)
    if unread := [
        name for name in first.all_sheets if all(name != own.sheets[0] for own in sheets)
    ]:
        table.attrs["notes"].append(f"Its other sheets are not read: {listed(unread)}.")
    return table


def _cells(request: Request) -> Cells:
    return next(found for read in FORMATS if (found := read(request)))


def _table(cells: Cells, request: Request, header_row: int | None) -> pd.DataFrame:
    path, wanted, rows, notes = request.path, request.wanted, cells.rows, list(cells.notes)
    header_row = 1 if cells.are_records else header_row
    header = _find_header(rows, wanted) if header_row is None else header_row
    if not 0 <= header <= len(rows):
        raise ValueError(f"--header-row must be between 0 and {len(rows)}, got {header}.")
    notes += _fill_merged(cells, header)
    headings = _read_headings(cells, header)
    table = _frame(rows, header)
    places = enumerate(zip(table.columns, table.attrs["positions"], strict=True))
    table.attrs["headings"] = {
        str(index): [name, headings[place]] for index, (name, place) in places if place in headings
    }
    notes += _tell_of_hidden(cells, table)
    where = f"header in row {header}" if header else "no header"
    if any(map(_filled, rows[: max(header - 1, 0)])):
        where += ", and the rows above it taken for " + ("headings" if headings else "a title")
    if cells.are_records:
        table.index, where = table.index - 1, "a row for each record"
    table.attrs["file"] = path.name
    table.attrs["notes"] = [
        f"Read {len(table):,} rows from {path.name}: {cells.how}, {where}.",
        *notes,
    ]
    table.attrs |= {
        name: getattr(cells, name) for name in ("delimiter", "is_ragged", "encoding", "are_records")
    }
    return table


def _fill_merged(sheet: Cells, header: int) -> list[str]:
    """Give each row the value of a merged cell that spans it, and each column its words."""
    columns = set()
    for left, top, right, bottom in sheet.merged:
        if header < top <= len(sheet.rows) and left <= len(sheet.rows[top - 1]):
            value = sheet.rows[top - 1][left - 1]
            # Words across the results say why there are none. Those from the margin are a remark.
            is_across = left > 1 and isinstance(value, str) and not looks_numeric(value)
            right = min(right, max(len(sheet.rows[header - 1]), left)) if is_across else left
            columns |= {left} if bottom > top else set()
            for row in filter(None, sheet.rows[top - 1 : bottom]):
                row += [""] * (right - len(row))
                row[left - 1 : right] = [value] * (right - left + 1)
    letters = listed([letter_name(column - 1) for column in sorted(columns)])
    return [f"Merged cells in {letters} count for every row that they span."] * bool(columns)


def _read_headings(sheet: Cells, header: int) -> dict[int, str]:
    """Return what stands above each column's name, and put it there if the name is missing.

    A heading holds for the cells that it is merged with, or in a text file until the next one.
    """
    above = sheet.rows[header - 2] if header > 1 else []
    starts = [place for place, cell in enumerate(above) if _has_text(cell)]
    if len(starts) < 2 - (starts != [0]) or not starts or any(map(looks_numeric, above)):
        return {}
    names, found = sheet.rows[header - 1], dict[int, str]()
    merged = {left - 1: right for left, top, right, _ in sheet.merged if top == header - 1}
    names += [""] * (len(above) - len(names))
    for start, end in pairwise([*starts, len(names)]):
        end = merged.get(start, start + 1 if merged else end)
        if _has_text(names[start]):
            found |= dict.fromkeys(range(start, end), tidy(above[start]))
        elif len(starts) > 1:
            names[start] = above[start]
    return found


def _tell_of_hidden(sheet: Cells, table: pd.DataFrame) -> list[str]:
    rows = table.index[table.index.isin(sheet.hidden_rows)]
    places = zip(table.columns, table.attrs["positions"], strict=True)
    names = [n for n, place in places if any(place + 1 in span for span in sheet.hidden_columns)]
    return [
        f"Warning: hidden {what} count like any others: {listed(labels)}. {option} leaves one out."
        for what, labels, option in (("rows", rows, "--skip-row"), ("columns", names, "--ignore"))
        if len(labels)
    ]


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip()]


def _find_header(rows: list[list[Any]], wanted: set[str]) -> int:
    head = {number: cells for number, row in enumerate(rows[:HEAD], 1) if (cells := _filled(row))}
    if not head:
        raise ValueError("The table is empty.")
    named = [number for number, cells in head.items() if wanted & set(map(fold, cells))]
    if named:
        header = max(named, key=lambda n: sum(not looks_numeric(cell) for cell in head[n]))
    else:
        widest = max(map(len, head.values()))
        header = next(
            n for n, cells in head.items() if len(cells) >= max(min(2, widest), widest * 0.6)
        )
        if 2 * sum(map(looks_numeric, head[header])) >= len(head[header]):
            raise ValueError(
                f"Row {header} holds numbers, so the table seems to have no header. Add one; or "
                "pass --header-row 0, and name the columns column:A, column:B and so on."
            )
    for number, cells in head.items():
        if number < header and sum(map(looks_numeric, cells)) >= max(2, len(head[header]) - 1):
            raise ValueError(
                f"Row {number} looks like data, but the header is in row {header}; move the header "
                f"up, or pass --header-row {header} to leave out the rows above it."
            )
    return header


def _frame(rows: list[list[Any]], header: int) -> pd.DataFrame:
    body = {n: row for n, row in enumerate(rows[header:], header + 1) if any(map(_has_text, row))}
    if not body:
        raise ValueError("The table has no rows below its header.")
    names = [tidy(cell) for cell in rows[header - 1]] if header else []
    width = max(len(names), *map(len, body.values()))
    # Empty columns do not count as columns, but they take room until they are dropped.
    check_size(len(body) * width, MAX_CELLS, "The number of cells", "remove some rows or columns")
    for row in body.values():
        row += [""] * (width - len(row))
    table = pd.DataFrame(list(body.values()), index=pd.Index(list(body), name="row"), dtype=object)
    names += [""] * (width - len(names))
    kept = [i for i in range(width) if names[i] or any(map(_has_text, table[i]))]
    table = table[kept].set_axis([names[i] or letter_name(i) for i in kept], axis=1)
    table.attrs["positions"] = kept
    table.attrs["has_header"] = bool(header)
    return table


def _has_text(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())
