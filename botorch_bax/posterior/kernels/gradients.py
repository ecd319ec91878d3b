"""The covariance of a function's values and its directional derivatives.

Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 9.4.

A row `[z, c, u]`, of width `2 e + 1`, stands for `c f(z) + u . grad f(z)`. So a value has `c = 1`
and `u = 0`, and a derivative has `c = 0`. A row of width `e` is a value.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from botorch_bax.utils.sizes import chunk_rows


def as_values(Z: Tensor) -> Tensor:
    """Return the rows that stand for the values at `... x e` latent points."""
    return torch.cat([Z, torch.ones_like(Z[..., :1]), torch.zeros_like(Z)], -1)


def as_derivatives(Z: Tensor, directions: Tensor) -> Tensor:
    """Return those for the derivatives along `... x e` directions."""
    return torch.cat([Z, torch.zeros_like(Z[..., :1]), directions], -1)


def parts_of(rows: Tensor, width: int) -> Sequence[Tensor]:
    """Return `z`, `c` and `u`, each with a last axis."""
    return (as_values(rows) if rows.shape[-1] == width else rows).split([width, 1, width], -1)


@dataclass(frozen=True)
class GradientKernel(Kernel):
    """Differentiates the first of some terms, which takes all columns.

    Any other is a nugget, which only the values have.
    """

    terms: Sequence[Term]
    centre: Tensor

    @cached_property
    def _nugget(self) -> StationaryKernel | None:
        return StationaryKernel(self.terms[1:], self.centre) if self.terms[1:] else None

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        if A.ndim == B.ndim == 2 and len(A) > (step := chunk_rows(len(B), 256)):
            return torch.cat([self(part, B) for part in A.split(step)])
        (radial, variance, lengthscale, _), width = self.terms[0], len(self.centre)
        (points, c, u), (others, k, v) = parts_of(A, width), parts_of(B, width)
        a, b = (points - self.centre) / lengthscale, (others - self.centre) / lengthscale
        u, v = u / lengthscale, v / lengthscale
        sizes = a.square().sum(-1, keepdim=True) + b.square().sum(-1)[..., None, :]
        squared = sizes - 2 * a @ b.mT
        # The rougher kernels would magnify what rounding leaves of a distance of zero.
        value, slope, bend = radial.with_derivatives(squared * (squared > 1e-14 * sizes))
        along_u = (u * a).sum(-1, keepdim=True) - u @ b.mT
        along_v = a @ v.mT - (v * b).sum(-1)[..., None, :]
        both = c * k.mT
        first_order = u @ v.mT + c * along_v - k.mT * along_u
        total = variance * (both * value + slope * first_order - bend * along_u * along_v)
        return total if self._nugget is None else total + both * self._nugget(points, others)

    def diagonal(self, Z: Tensor) -> Tensor:
        radial, variance, lengthscale, _ = self.terms[0]
        _, c, u = parts_of(Z, len(self.centre))
        slope = radial.with_derivatives(Z.new_zeros(1))[1]
        of_values = torch.stack([term.variance for term in self.terms]).sum()
        return c[..., 0] * of_values + variance * slope * (u / lengthscale).square().sum(-1)

    @property
    def has_features(self) -> bool:
        return all(term.radial.has_spectrum for term in self.terms)
