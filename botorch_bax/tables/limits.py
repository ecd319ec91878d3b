"""The largest tables that are read."""

from __future__ import annotations

from botorch_bax.utils.sizes import check_size

MAX_ROWS = 1_000_000
MAX_COLUMNS = 4_200
MAX_CELLS = 50_000_000
MAX_BYTES = 400_000_000
MAX_CATEGORIES = 1_000
HEAD = 100
"""The header is looked for in this many rows."""


def check_shape(rows: int, columns: int, spare_rows: int = 0) -> None:
    """Refuse a table that is too large. `spare_rows` allows for a title and a header."""
    if rows > MAX_ROWS + spare_rows:
        check_size(rows, MAX_ROWS, "The number of rows", "split the table or thin it")
    check_size(columns, MAX_COLUMNS, "The number of columns", "remove those that are not needed")
    check_size(rows * columns, MAX_CELLS, "The number of cells", "remove some rows or columns")
