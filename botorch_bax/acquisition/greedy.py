"""Growing a batch on a finite pool, where each further point costs a rank-one update."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import torch
from torch import Tensor

from botorch_bax.posterior.linalg import noisy_cholesky


class Growing(Protocol):
    """One term of a score on `N` fixed points, given those that have joined the batch."""

    def gains(self) -> Tensor:
        """Return what each point would add to the score."""

    def absorb(self, row: int) -> None:
        """Take one of the points as pending."""


class Entropies:
    """A weighted sum of the entropies of `K` Gaussians over the measurements at `N` points.

    That is what every EIG is. By the chain rule, a point adds its entropy given the batch so far.

    Args:
        weights: One for each Gaussian, negative for those that are conditioned on a sample.
        blocks: The covariance of each point's `m` outputs, `K x N x m x m`.
        column: Returns the covariance of one pair with all pairs, `K x N m`.
        noise: The variance of a measurement.
    """

    def __init__(
        self, weights: Tensor, blocks: Tensor, column: Callable[[int], Tensor], noise: Tensor
    ) -> None:
        self.weights, self.blocks, self.column, self.noise = weights, blocks, column, noise
        self.outputs, self.rank = blocks.shape[-1], 0
        self.loadings = blocks.new_empty(len(blocks), 8, blocks.shape[1] * self.outputs)

    def gains(self) -> Tensor:
        roots = noisy_cholesky(self.blocks, self.noise).diagonal(dim1=-2, dim2=-1)
        return self.weights @ roots.log().sum(-1)

    def absorb(self, row: int) -> None:
        for pair in range(row * self.outputs, (row + 1) * self.outputs):
            earlier = self.loadings[:, : self.rank]
            column = self.column(pair) - (earlier[..., pair][:, None] @ earlier)[:, 0]
            variance = column[:, pair, None]
            # Where rounding has left no variance, the rest of the column is rounding too.
            loading = column * (variance > 0) / (variance.clamp_min(0) + self.noise).sqrt()
            by_point = loading.view(len(loading), -1, self.outputs)
            self.blocks.addcmul_(by_point[..., None], by_point[..., None, :], value=-1)
            if self.rank == self.loadings.shape[1]:
                more = self.loadings.new_empty(len(loading), 1 + self.rank // 2, loading.shape[1])
                self.loadings = torch.cat([self.loadings, more], 1)
            self.loadings[:, self.rank] = loading
            self.rank += 1
