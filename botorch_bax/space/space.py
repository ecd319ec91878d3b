"""What may be queried, as the user says it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TypeAlias

from botorch_bax._types import Bounds, Points

Columns: TypeAlias = Hashable | Iterable[Hashable]
"""One column or several: a whole number is a position, and anything else a name."""


class Space:
    """Where queries may go. Without `bounds` or `candidates`, it is the algorithm's own domain.

    Columns are given by position, or by name if they come from a DataFrame.

    Args:
        bounds: A `2 x d` box.
        candidates: `n x d` points instead. In a DataFrame, columns may hold text.
        log: Columns that act by ratios.
        integers: Columns of the box that take whole numbers.
        categorical: Columns whose values have no order or structure. In a box they take the whole
            numbers between their bounds.
        smiles: Text columns to read as molecules, if they are not recognised as such.
        sequences: Likewise, for protein or DNA sequences and mutation codes.
    """

    def __init__(
        self,
        bounds: Bounds | None = None,
        candidates: Points | None = None,
        log: Columns = (),
        integers: Columns = (),
        categorical: Columns = (),
        *,
        smiles: Columns = (),
        sequences: Columns = (),
    ) -> None:
        if bounds is not None and candidates is not None:
            raise ValueError("Pass bounds or candidates, not both.")
        self.bounds, self.candidates = bounds, candidates
        self.log, self.integers = as_columns(log), as_columns(integers)
        self.categorical = as_columns(categorical)
        self.smiles, self.sequences = as_columns(smiles), as_columns(sequences)


def as_columns(columns: Columns) -> tuple[Hashable, ...]:
    """Accept one column or several."""
    if hasattr(columns, "tolist"):
        columns = columns.tolist()
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return tuple(columns)
    return () if columns is None else (columns,)
