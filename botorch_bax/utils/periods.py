"""Columns whose ends meet."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from torch import Tensor


class Period(NamedTuple):
    """Values are written from `start` up to, but without, `start + length`."""

    start: float
    length: float


def wrapped(periods: Mapping[int, Period], X: Tensor) -> Tensor:
    """Return `... x d` points with each such column within its period."""
    X = X.clone() if periods else X
    for column, (start, length) in periods.items():
        values = X[..., column]
        inside = (start <= values) & (values < start + length)
        X[..., column] = values.where(inside, start + (values - start) % length)
    return X


def nearest_turn(periods: Mapping[int, Period], X: Tensor, others: Tensor) -> Tensor:
    """Add whole periods to `... x d` points, so that they lie closest to `others`."""
    if not periods:
        return X
    lengths = X.new_zeros(X.shape[-1])
    lengths[list(periods)] = X.new_tensor([own.length for own in periods.values()])
    return X + lengths * ((others - X) / lengths.where(lengths > 0, 1)).round()
