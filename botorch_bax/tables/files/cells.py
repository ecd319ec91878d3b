"""What a reader of one file format is asked, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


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
        merged: The column, the first and the last row of cells that are merged downward.
        is_ragged: Whether the rows of a text file differ in their number of cells.
    """

    rows: list[list[Any]]
    how: str
    notes: Sequence[str] = ()
    merged: Sequence[tuple[int, int, int]] = ()
    hidden_rows: Sequence[int] = ()
    hidden_columns: Sequence[range] = ()
    delimiter: str | None = None
    encoding: str | None = None
    is_ragged: bool = False
