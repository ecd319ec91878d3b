"""Results as CSV or xlsx, in which text stays text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

from botorch_bax._files import write_atomically
from botorch_bax.tables.numbers import is_real

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")


def rows_of(table: pd.DataFrame) -> Iterator[list[Any]]:
    """Yield the header and then each row, with the row number first."""
    label = "row"
    while label in (str(name).casefold() for name in table.columns):
        label += "_"
    yield [label, *map(str, table.columns)]
    for row in table.itertuples(name=None):
        yield [None if pd.isna(cell) else cell for cell in row]


def as_text(cell: Any, digits: int = 15) -> str:
    """Return a cell as it is printed."""
    if isinstance(cell, bool | np.bool_):
        return str(bool(cell))
    return "" if cell is None else f"{cell:.{digits}g}" if is_real(cell) else str(cell)


def to_csv(table: pd.DataFrame, delimiter: str = ",") -> bytes:
    """Return UTF-8 CSV. An apostrophe keeps a spreadsheet from running text as a formula."""
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    for row in rows_of(table):
        texts = map(as_text, row)
        writer.writerow(
            f"'{t}" if _FORMULA.match(t) and not _NUMBER.fullmatch(t) else t for t in texts
        )
    return stream.getvalue().encode()


def to_xlsx(table: pd.DataFrame) -> bytes:
    """Return a workbook with one sheet."""
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("bax")

    def cell_of(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type, cell.quotePrefix = "s", bool(_FORMULA.match(value))
        return cell

    for row in rows_of(table):
        sheet.append([cell_of(value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def check_target(target: Path, source: Path) -> None:
    """Refuse a file that would replace the input, or that cannot be made."""
    if target.exists() and source.exists() and target.samefile(source):
        raise ValueError(f"{target} is the input table, which is never changed; name another file.")
    if target.is_dir() or not target.parent.is_dir():
        raise ValueError(f"Cannot write {target}: name a file in a folder that exists.")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write xlsx, TSV or CSV, by the file's ending."""
    ending = path.suffix.lower()
    content = (
        to_xlsx(table) if ending == ".xlsx" else to_csv(table, "\t" if ending == ".tsv" else ",")
    )
    write_atomically(path, content)
