"""BAX on a table of candidates, in which the measured columns are filled in for a few."""

from botorch_bax.tables.api import estimate, suggest
from botorch_bax.tables.reading import read_table

__all__ = ["estimate", "read_table", "suggest"]
