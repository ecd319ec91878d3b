"""From a file to a DataFrame of its cells, as they were typed."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from botorch_bax._limits import check_size
from botorch_bax.tables import delimited
from botorch_bax.tables.limits import HEAD, MAX_BYTES, MAX_CELLS
from botorch_bax.tables.names import fold, letter_name, tidy
from botorch_bax.tables.numbers import looks_numeric
from botorch_bax.tables.workbook import read_sheet


def read_table(
    path: str | Path,
    *,
    expect: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file. The index is the row number that a spreadsheet shows.

    Cells stay as they were typed; `suggest` and `estimate` interpret them.

    Args:
        path: The file.
        expect: Names that the header has. They help to find it, and the sheet.
        sheet: A workbook's sheet, by name or by number from 1.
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
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or a protected workbook; save it as plain xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        rows, name = read_sheet(content, sheet, wanted)
        how = f"sheet {name!r}"
    elif sheet is not None:
        raise ValueError(f"--sheet is for workbooks, and {path} is a text file.")
    else:
        text, encoding = delimited.decode(content, encoding)
        rows, delimiter = delimited.split(text, delimiter)
        how = f"{encoding}, separated by {delimited.DELIMITERS.get(delimiter, repr(delimiter))}"
    header = _find_header(rows, wanted) if header_row is None else header_row
    if not 0 <= header <= len(rows):
        raise ValueError(f"--header-row must be between 0 and {len(rows)}, got {header}.")
    table = _frame(rows, header)
    where = f"header in row {header}" if header else "no header"
    if any(map(_filled, rows[: max(header - 1, 0)])):
        where += ", and the rows above it taken for a title"
    table.attrs["notes"] = [f"Read {len(table):,} rows from {path.name}: {how}, {where}."]
    table.attrs["delimiter"] = delimiter
    return table


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip()]


def _find_header(rows: list[list[Any]], wanted: set[str]) -> int:
    head = {number: cells for number, row in enumerate(rows[:HEAD], 1) if (cells := _filled(row))}
    if not head:
        raise ValueError("The table is empty.")
    named = [number for number, cells in head.items() if wanted & set(map(fold, cells))]
    if named:
        header = max(named, key=lambda number: len(head[number]))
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
