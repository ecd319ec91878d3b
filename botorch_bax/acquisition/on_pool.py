"""Scores on a finite pool, where each further point of a batch costs a rank-one update."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import torch
from torch import Tensor


class PoolTerm(Protocol):
    """One term of a score on `N` fixed points, given those that have joined the batch."""

    def gains(self) -> Tensor:
        """Return what each point would add to the score, `N`."""

    def add(self, row: int) -> None:
        """Let one of the points join the batch."""


class PoolEIG:
    """An EIG that compares `K` Gaussians over the `m` outputs at `N` points.

    By the chain rule, a point adds its own EIG under the covariances given the batch so far.

    Args:
        eig: From the covariances to each point's score.
        covariances: Those of each point's outputs, `K x N x m x m`.
        column: Returns the covariance of one pair with all pairs, `K x N m`.
        noise: The variance of a measurement.
    """

    def __init__(
        self,
        eig: Callable[[Tensor], Tensor],
        covariances: Tensor,
        column: Callable[[int], Tensor],
        noise: Tensor,
    ) -> None:
        self.eig, self.covariances, self.column, self.noise = eig, covariances, column, noise
        count, points, self.outputs, _ = covariances.shape
        self.loadings, self.rank = covariances.new_empty(count, 8, points * self.outputs), 0

    def gains(self) -> Tensor:
        return self.eig(self.covariances)

    def add(self, row: int) -> None:
        for pair in range(row * self.outputs, (row + 1) * self.outputs):
            earlier = self.loadings[:, : self.rank]
            column = self.column(pair) - (earlier[..., pair][:, None] @ earlier)[:, 0]
            variance = column[:, pair, None]
            # Where rounding has left no variance, the rest of the column is rounding too.
            loading = column * (variance > 0) / (variance.clamp_min(0) + self.noise).sqrt()
            by_point = loading.view(len(loading), -1, self.outputs)
            self.covariances.addcmul_(by_point[..., None], by_point[..., None, :], value=-1)
            if self.rank == self.loadings.shape[1]:
                more = self.loadings.new_empty(len(loading), 1 + self.rank // 2, loading.shape[1])
                self.loadings = torch.cat([self.loadings, more], 1)
            self.loadings[:, self.rank] = loading
            self.rank += 1
