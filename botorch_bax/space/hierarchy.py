"""Columns that only matter for some values of others."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor


class Condition(NamedTuple):
    """`column` matters where `parent` matters and has one of `values`; else it is `filler`."""

    column: int
    parent: int
    values: tuple[float, ...]
    filler: float


def idle(conditions: tuple[Condition, ...], X: Tensor) -> Tensor:
    """Mark the entries of `n x d` that do not matter. Parents come first in `conditions`."""
    mask = torch.zeros_like(X, dtype=torch.bool)
    for column, parent, values, _ in conditions:
        mask[:, column] = mask[:, parent] | ~torch.isin(X[:, parent], X.new_tensor(values))
    return mask


def filled(conditions: tuple[Condition, ...], X: Tensor) -> Tensor:
    """Make those of `n x d` points equal that differ only where it does not matter."""
    if not conditions:
        return X
    fillers = X.new_zeros(X.shape[1])
    for condition in conditions:
        fillers[condition.column] = condition.filler
    return fillers.where(idle(conditions, X), X)
