"""The values and the bounds that a model was given without noise."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from botorch_bax.utils.rows import distinct, locate, row_keys

_JUST_BEYOND = 1e-6  # of the bound


class Measured(NamedTuple):
    """One output's `t` observations in the user's units, and which of them have no noise.

    Attributes:
        sides: -1 where the reading was below the value, 1 above it, and else 0; None if none was.
    """

    X: Tensor
    y: Tensor
    exact: Tensor
    sides: Tensor | None = None

    def take(self, rows: Tensor | slice) -> Measured:
        sides = None if self.sides is None else self.sides[rows]
        return Measured(self.X[rows], self.y[rows], self.exact[rows], sides)


class ExactValues:
    """A table of them, from each output's observations."""

    def __init__(self, measured: Mapping[int, Measured]) -> None:
        self.tables = {}
        for output, own in measured.items():
            for side in (0,) if own.sides is None else (-1, 1, 0):
                rows = own.exact if own.sides is None else own.exact & (own.sides == side)
                if len(rows := rows.nonzero()[:, 0]):
                    self.tables[output, side] = _table(row_keys(own.X[rows]), own.y[rows])

    def pin(self, X: Tensor, values: Tensor) -> Tensor:
        """Overwrite `... x n x m` values where `X` was measured exactly, or break a bound."""
        for (output, side), (keys, measured) in self.tables.items():
            position, found = locate(X, keys)
            where = found.nonzero(as_tuple=True)
            places: Any = (..., *where)
            known = measured[position[where]]
            if side:  # values that break it end up just beyond it, in their order
                own, unit = values[..., output][places], _JUST_BEYOND * (known.abs() + 1e-100)
                excess = side * (own - known) * _JUST_BEYOND / unit
                known = own.where(excess > _JUST_BEYOND, known + side * unit / (1 + excess.abs()))
                known = known.where(~own.isnan(), own)
            values[..., output][places] = known
        return values


def _table(keys: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
    """Return the distinct keys, ascending, and the mean value of each."""
    first, group = distinct(keys)
    sums = torch.stack([y - y[first][group], torch.ones_like(y)])
    excess, counts = sums.new_zeros(2, len(first)).index_add_(1, group, sums)
    return keys[first], y[first] + excess / counts
