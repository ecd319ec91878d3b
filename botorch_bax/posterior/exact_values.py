"""The values that a model was given without noise."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from botorch_bax.utils.rows import distinct, locate, row_keys


class Measured(NamedTuple):
    """One output's `t` observations in the user's units, and which of them have no noise."""

    X: Tensor
    y: Tensor
    exact: Tensor


class ExactValues:
    """A table of them, from each output's observations."""

    def __init__(self, measured: Mapping[int, Measured]) -> None:
        self.tables = {}
        for output, own in measured.items():
            rows = own.exact.nonzero()[:, 0]
            if len(rows):
                self.tables[output] = _table(row_keys(own.X[rows]), own.y[rows])

    def pin(self, X: Tensor, values: Tensor) -> Tensor:
        """Overwrite `... x n x m` values where `X` was measured exactly."""
        for output, (keys, measured) in self.tables.items():
            position, found = locate(X, keys)
            where = found.nonzero(as_tuple=True)
            places: Any = (..., *where)
            values[..., output][places] = measured[position[where]]
        return values


def _table(keys: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
    """Return the distinct keys, ascending, and the mean value of each."""
    first, group = distinct(keys)
    sums = torch.stack([y - y[first][group], torch.ones_like(y)])
    excess, counts = sums.new_zeros(2, len(first)).index_add_(1, group, sums)
    return keys[first], y[first] + excess / counts
