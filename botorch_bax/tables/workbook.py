"""Where the reader of workbooks was in version 0.2, for programs that import it from here."""

from __future__ import annotations

from pathlib import Path

from botorch_bax.tables.files import workbook
from botorch_bax.tables.files.cells import Cells, Request


def read_sheet(content: bytes, sheet: str | None, wanted: set[str]) -> Cells | None:
    """Return a workbook's cells. `read_table` is the public way."""
    return workbook.read(Request(Path("workbook.xlsx"), content, wanted, sheet, None, None))
