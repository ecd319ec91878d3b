"""The candidates that a rule of the user's picks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from botorch_bax.algorithms.selection import Selection, rows_of
from botorch_bax.utils.types import Points


class Subset(Selection):
    """Find the candidates that `rule` picks. The output is row indices, ascending.

    Args:
        candidates: `n x d` points.
        rule: A function from the `n x m` values of all candidates to a boolean mask of `n`.
        batched: Whether `rule` takes all samples at once, `num_samples x n x m`, which is faster.
    """

    def __init__(
        self, candidates: Points, rule: Callable[[Tensor], Any], *, batched: bool = False
    ) -> None:
        super().__init__(candidates)
        if not callable(rule):
            raise TypeError(f"rule must be a function from values to a mask, got {rule!r}.")
        self.rule = rule
        self.batched = batched

    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        return rows_of(self._mask(Y) if self.batched else torch.stack([self._mask(y) for y in Y]))

    def _mask(self, Y: Tensor) -> Tensor:
        mask = torch.as_tensor(self.rule(Y.clone()), device=Y.device)
        if mask.shape == (*Y.shape[:-1], 1):
            mask = mask[..., 0]
        if mask.dtype != torch.bool or mask.shape != Y.shape[:-1]:
            raise ValueError(
                f"rule must return a boolean mask of shape {tuple(Y.shape[:-1])}, "
                f"got {mask.dtype} of shape {tuple(mask.shape)}."
            )
        return mask
