"""A mean, a kernel and a noise that come from nothing but a model's joint posterior."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.utils.rows import row_keys

Joint = Callable[[Tensor, bool], tuple[Tensor, Tensor]]
"""From `... x n x d` points, and whether to add noise, to their pairs' mean and covariance."""

# A joint posterior costs the square of its size, and only one corner of it is wanted.
_TILE = 384
_BATCH_NUMBERS = 2**13


def as_pairs(X: Tensor, outputs: int) -> Tensor:
    """Turn `... x n x d` points into `... x (n outputs) x (d + 1)` pairs; one output needs none."""
    if outputs == 1:
        return X
    index = torch.arange(outputs, device=X.device).to(X).repeat(X.shape[-2])
    return torch.cat(
        [X.repeat_interleave(outputs, -2), index.expand(*X.shape[:-2], -1)[..., None]], -1
    )


@dataclass(frozen=True)
class PosteriorKernel(Kernel):
    """The posterior covariance of pairs.

    Attributes:
        offset: Subtracted from each output's mean.
        scale: Each output's unit, in which its prior variance is about 1.
    """

    joint: Joint
    offset: Tensor
    scale: Tensor

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        batch = torch.broadcast_shapes(A.shape[:-2], B.shape[:-2])
        if not A.shape[-2] or not B.shape[-2]:
            return A.new_zeros(*batch, A.shape[-2], B.shape[-2])
        rows = self._tiles(A.expand(*batch, -1, -1))
        columns = rows if A is B else self._tiles(B.expand(*batch, -1, -1))
        return torch.cat([torch.cat([self._cross(a, b) for b in columns], -1) for a in rows], -2)

    def diagonal(self, Z: Tensor) -> Tensor:
        parts = [self._moments(tile)[1].diagonal() for tile in self._tiles(Z.flatten(0, -2))]
        return torch.cat(parts).view(Z.shape[:-1])

    def mean(self, Z: Tensor) -> Tensor:
        """Return the posterior mean of `... x n` pairs."""
        parts = [self._moments(tile)[0] for tile in self._tiles(Z.flatten(0, -2))]
        return torch.cat(parts).view(Z.shape[:-1])

    def noise(self, Z: Tensor) -> Tensor:
        """Return the noise covariance of `... x n` pairs that hold all outputs of their points."""
        outputs = len(self.scale)
        singly = Z.reshape(-1, outputs, Z.shape[-1])
        blocks = self._moments(singly, True)[1] - self._moments(singly)[1]
        blocks = blocks + 1e-14 * torch.eye(outputs, dtype=Z.dtype, device=Z.device)
        by_point = blocks.view(*Z.shape[:-2], -1, outputs, outputs).movedim(-3, -1)
        return by_point.diag_embed(dim1=-4, dim2=-2).flatten(-2).flatten(-3, -2)

    def bernoulli_noise(self, Z: Tensor) -> Tensor:
        """Return the `... x n x n` noise with which a Gaussian correlates as a 0 or 1 does."""
        variance = self.diagonal(Z)
        z = (self.mean(Z) / (1 + variance).sqrt()).clamp(-8, 8)
        spread = torch.special.log_ndtr(z) + torch.special.log_ndtr(-z)
        return (2 * math.pi * (spread + z.square()).exp() * (1 + variance) - variance).diag_embed()

    def _tiles(self, Z: Tensor) -> tuple[Tensor, ...]:
        return Z.split(max(_TILE // len(self.scale), 1) * len(self.scale), -2)

    def _cross(self, A: Tensor, B: Tensor) -> Tensor:
        size = A.shape[-2]
        covariance = self._moments(A if A is B else torch.cat([A, B], -2))[1]
        cross = covariance[..., :size, -B.shape[-2] :]
        # A variational GP adds jitter to its diagonal. A kernel must add it to all equal pairs.
        jitter = covariance.diagonal(dim1=-2, dim2=-1)[..., :size, None] - cross
        return cross + jitter.detach() * (row_keys(A)[..., None] == row_keys(B)[..., None, :])

    def _moments(self, Z: Tensor, noisy: bool = False) -> tuple[Tensor, Tensor]:
        """Return the mean and covariance of `... x n` pairs, in latent units."""
        count, outputs = Z.shape[-2], len(self.scale)
        if not Z.numel():
            return Z[..., 0], Z[..., :1].expand(*Z.shape[:-1], count)
        if Z.ndim > 2 and len(Z) > (step := max(_BATCH_NUMBERS // count, 1)):
            means, covariances = zip(*(self._moments(z, noisy) for z in Z.split(step)), strict=True)
            return torch.cat(means), torch.cat(covariances)
        if outputs == 1:
            mean, covariance = self.joint(Z, noisy)
            return (mean - self.offset) / self.scale, covariance / self.scale.square()
        index, points = Z[..., -1].long(), Z[..., ::outputs, :-1]
        if count % outputs == 0 and torch.equal(as_pairs(points, outputs), Z):
            mean, covariance = self.joint(points, noisy)
        else:  # ask for all outputs at each pair's point, and keep the pair's own
            mean, covariance = self.joint(Z[..., :-1], noisy)
            own = outputs * torch.arange(count, device=Z.device) + index
            mean = mean.gather(-1, own)
            covariance = covariance.take_along_dim(own[..., None], -2)
            covariance = covariance.take_along_dim(own[..., None, :], -1)
        unit = self.scale[index]
        return (mean - self.offset[index]) / unit, covariance / unit[..., None] / unit[..., None, :]
