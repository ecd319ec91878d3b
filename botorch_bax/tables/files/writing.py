"""Results as CSV or xlsx, in which text stays text."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables.numbers import is_real
from botorch_bax.utils.files import write_atomically

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", "")
_HARMLESS = re.compile(r"[+-]|\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")


def rows_of(table: pd.DataFrame, numbered: bool = True) -> Iterator[list[Any]]:
    """Yield the header and then each row, if `numbered` with the row number first."""
    label = "row"
    while label in (str(name).casefold() for name in table.columns):
        label += "_"
    yield [*[label] * numbered, *map(str, table.columns)]
    for row in table.itertuples(numbered, name=None):
        yield [None if pd.isna(cell) else cell for cell in row]


def as_text(cell: Any, digits: int = 15) -> str:
    """Return a cell as it is printed."""
    if isinstance(cell, bool | np.bool_):
        return str(bool(cell))
    return "" if cell is None else f"{cell:.{digits}g}" if is_real(cell) else str(cell)


def to_csv(
    table: pd.DataFrame, delimiter: str = ",", decimal: str = ".", numbered: bool = True
) -> bytes:
    """Return UTF-8 CSV. An apostrophe keeps a spreadsheet from running text as a formula."""

    def written(cell: Any) -> str:
        text = as_text(cell)
        if is_real(cell):
            return text.replace(".", decimal)
        return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text

    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(written, row) for row in rows_of(table, numbered))
    return stream.getvalue().encode()


def to_xlsx(table: pd.DataFrame, numbered: bool = True) -> bytes:
    """Return a workbook with one sheet."""
    import openpyxl  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("bax")

    def cell_of(value: Any) -> Any:
        if not isinstance(value, str):
            return float(value) if isinstance(value, float) else value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type, cell.quotePrefix = "s", bool(_FORMULA.match(value))
        return cell

    for row in rows_of(table, numbered):
        sheet.append([cell_of(value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def check_targets(
    sources: Sequence[Path], out: Path | None, plot: Path | None = None, page: Path | None = None
) -> None:
    """Refuse a file that would replace the input, cannot be made, or ends in no known format."""
    for target in filter(None, (out, plot, page)):
        if target.exists() and any(own.exists() and target.samefile(own) for own in sources):
            raise ValueError(f"{target} is an input table, which is never changed; name another.")
        if target.is_dir() or not target.parent.is_dir():
            raise ValueError(f"Cannot write {target}: name a file in a folder that exists.")
    if out and out.suffix.lower() not in _ENDINGS:
        raise ValueError(f"--out must end in .csv, .tsv, .txt or .xlsx, got {out}.")
    if page and page.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--out must end in .html, got {page}.")
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot must end in .png, .pdf or .svg, got {plot}.")


def write_table(
    table: pd.DataFrame, path: Path, read: Mapping[Any, Any], numbered: bool = True
) -> None:
    """Write xlsx, TSV or CSV by the file's ending, for the spreadsheet that saved the input.

    Args:
        read: The `attrs` of the input.
    """
    ending = path.suffix.lower()
    if ending == ".xlsx":
        return write_atomically(path, to_xlsx(table, numbered))
    given = read.get("delimiter")
    decimal = table.attrs.get("decimal") or ("," if given == ";" else ".")
    if ending == ".tsv" or (ending == ".txt" and given == "\t"):
        delimiter = "\t"
    else:
        delimiter = ";" if given == ";" or (given == "\t" and decimal == ",") else ","
    content = to_csv(table, delimiter, decimal, numbered)
    # Without the mark Excel garbles all but ASCII; with it, some programs misread the first name.
    is_marked = not content.isascii() or read.get("encoding") == "utf-8-sig"
    return write_atomically(path, codecs.BOM_UTF8 * is_marked + content)
