"""Sums of radial kernels on some columns each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, reduce

import torch
from gpytorch import kernels
from gpytorch.constraints import Positive
from torch import Tensor

from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.radial import RadialKernel


class Term:
    """One radial kernel on `c` of the `e` columns, with a length scale for each.

    Squared distances come from one matrix product: `|a - b|^2 = mirror(lift(a)) . lift(b)`.

    Args:
        centre: A typical point, `e`. Subtracting it keeps that product accurate.
    """

    def __init__(
        self,
        radial: RadialKernel,
        variance: Tensor,
        lengthscale: Tensor,
        columns: list[int],
        centre: Tensor,
    ) -> None:
        self.radial, self.variance, self.lengthscale = radial, variance, lengthscale
        self.takes_all = columns == list(range(len(centre)))
        self.columns = torch.tensor(columns, dtype=torch.long, device=centre.device)
        self.centre, size = centre[self.columns], len(columns)
        self._mirror = -2 * torch.eye(size + 2, dtype=centre.dtype, device=centre.device)
        self._mirror[size:] = self._mirror[size:].flip(0)

    def lift(self, Z: Tensor) -> Tensor:
        """Turn `... x n x e` into `[z, -|z|^2 / 2, 1]`, with `z` in length scales."""
        if not self.takes_all:
            Z = Z.index_select(-1, self.columns)
        z = (Z - self.centre) / self.lengthscale
        half = (z * z).sum(-1, keepdim=True).mul_(-0.5)
        return torch.cat([z, half, torch.ones_like(half)], -1)

    def mirror(self, lifted: Tensor) -> Tensor:
        """Return `[-2 z, -2, |z|^2]`."""
        return lifted @ self._mirror

    def between(self, mirrored: Tensor, lifted: Tensor) -> Tensor:
        """Return the covariance of `a` mirrored points with `b` lifted ones, `... x a x b`."""
        if not self.radial.has_cusp:
            return self.radial.covariance(mirrored @ lifted.mT, self.variance)
        a, b = mirrored[..., :-2] / -2, lifted[..., :-2]  # the product's rounding would be 1e-8
        distances = torch.cdist(a, b, compute_mode="donot_use_mm_for_euclid_dist")
        return self.radial.covariance(distances.square(), self.variance)

    def module(self) -> kernels.ScaleKernel:
        base = self.radial.module(
            ard_num_dims=len(self.columns),
            active_dims=None if self.takes_all else self.columns.tolist(),
            lengthscale_constraint=log_scale(),
        )
        scaled = kernels.ScaleKernel(base, outputscale_constraint=log_scale())
        base.raw_lengthscale.data = self.lengthscale.log()[None]
        scaled.raw_outputscale.data = self.variance.log()
        return scaled


def log_scale() -> Positive:
    """Return the constraint under which a raw parameter is a logarithm."""
    return Positive(transform=torch.exp, inv_transform=torch.log)


@dataclass(frozen=True)
class StationaryKernel(Kernel):
    """A sum of terms."""

    terms: tuple[Term, ...]

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        lifted = [term.lift(B) for term in self.terms]
        own = lifted if A is B else [term.lift(A) for term in self.terms]
        return self._sum(list(map(Term.mirror, self.terms, own)), lifted)

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        return partial(self._against, [term.mirror(term.lift(A)) for term in self.terms])

    def _against(self, mirrored: list[Tensor], B: Tensor) -> Tensor:
        return self._sum(mirrored, [term.lift(B) for term in self.terms])

    def _sum(self, mirrored: list[Tensor], lifted: list[Tensor]) -> Tensor:
        parts = map(Term.between, self.terms, mirrored, lifted)
        if len(self.terms) == 1:
            return next(parts)
        return reduce(Tensor.add_, parts, next(parts) + next(parts))

    @cached_property
    def _variance(self) -> Tensor:
        return torch.stack([term.variance for term in self.terms]).sum()

    def diagonal(self, Z: Tensor) -> Tensor:
        return self._variance.expand(Z.shape[:-1])

    @property
    def has_features(self) -> bool:
        return all(term.radial.has_spectrum for term in self.terms)

    def module(self) -> kernels.Kernel:
        modules = [term.module() for term in self.terms]
        return modules[0] if len(modules) == 1 else kernels.AdditiveKernel(*modules)
