"""A GP whose measurements give partial derivatives beside each value.

A derivative is one more kind of pair: a point's row with a number appended, which is 0 for the
value and `j` for the `j`-th of the derivatives.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels.from_posterior import as_pairs
from botorch_bax.posterior.kernels.gradients import GradientKernel, as_values, parts_of
from botorch_bax.posterior.kernels.stationary import StationaryKernel
from botorch_bax.posterior.linalg import noisy_cholesky
from botorch_bax.posterior.units import Constant


class Derivatives(NamedTuple):
    """`g` observed derivatives, in latent units.

    Attributes:
        Z: Their rows, as `GradientKernel` takes them.
        noise: The variance of each, and of any further one.
        directions: From `... x d` points to the `... x p x e` directions that a measurement has.
    """

    Z: Tensor
    y: Tensor
    noise: float
    directions: Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class _Pairs:
    """The input transform of points, which stand for values, and of pairs."""

    encode: Callable[[Tensor], Tensor]
    directions: Callable[[Tensor], Tensor]
    dim: int

    def __call__(self, X: Tensor) -> Tensor:
        if X.shape[-1] == self.dim:
            return as_values(self.encode(X))
        X, which = X[..., :-1], X[..., -1:].detach()
        options = self.directions(X)
        chosen = which == torch.arange(1, 1 + options.shape[-2], device=X.device)
        directions = (chosen.to(X)[..., None, :] @ options)[..., 0, :]
        return torch.cat([self.encode(X), (which == 0).to(X), directions], -1)


def _is_value(Z: Tensor) -> Tensor:
    return parts_of(Z, Z.shape[-1] // 2)[1][..., 0]


@dataclass(frozen=True)
class _ConstantValue(Constant):
    def __call__(self, Z: Tensor) -> Tensor:
        return self.value * _is_value(Z)


@dataclass(frozen=True)
class _Noise:
    of_value: Any
    of_derivative: float

    def __call__(self, Z: Tensor) -> Tensor:
        is_value = _is_value(Z)
        return (is_value * self.of_value + (1 - is_value) * self.of_derivative).diag_embed()


@dataclass(frozen=True)
class GradientGP(GP):
    """Its observations are first the values, and then the derivatives."""

    @classmethod
    def of(cls, gp: GP, derivatives: Derivatives, X: Tensor) -> GradientGP:
        """Give derivatives to a GP of values at `t x d` points, with a constant mean."""
        assert isinstance(gp.kernel, StationaryKernel)
        assert isinstance(gp.prior_mean, Constant)
        Z, y, noise, directions = derivatives
        own = torch.full_like(y, noise)
        return cls(
            _Pairs(gp.encode, directions, X.shape[1]),
            _ConstantValue(gp.prior_mean.value),
            GradientKernel(gp.kernel.terms, gp.kernel.centre),
            torch.cat([as_values(gp.train_Z), Z]),
            torch.cat([gp.train_y, y]),
            torch.cat([gp.train_noise, own])
            if gp.train_noise.ndim == 1
            else torch.block_diag(gp.train_noise, own.diag()),
            _Noise(gp.noise, noise),
            derivatives=directions(X[:1]).shape[-2],
        )

    def readings(self, X: Tensor) -> Tensor:
        return as_pairs(X, 1 + self.derivatives)

    def given(self, Z: Tensor, y: Tensor, noise: Tensor) -> GP:
        """The data's factor is large here, so it is extended and not computed anew."""
        given, solves = super().given(Z, y, noise), self.solves_at_latent(Z)
        corner = noisy_cholesky(self.covariance(solves, solves), noise)
        factor = vars(given)["factor"] = torch.block_diag(self.factor, corner)
        factor[len(self.factor) :, : len(self.factor)] = solves.V
        return given

    @cached_property
    def scale(self) -> float:
        return float(self.kernel.diagonal(self.train_points[:1]))

    @property
    def train_points(self) -> Tensor:
        return parts_of(self.train_Z, self.train_Z.shape[-1] // 2)[0]

    @cached_property
    def value_count(self) -> int:
        return int(_is_value(self.train_Z).sum())
