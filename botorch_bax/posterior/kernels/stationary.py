"""Kernels as plain functions of tensors, frozen at the values that a GPyTorch kernel had."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Protocol

import torch
from gpytorch import kernels, settings
from torch import Tensor

from botorch_bax.utils.modules import frozen_copy, on_device, own_part

_SMALLEST_EXPONENT = -200.0  # exp is many times slower where it underflows
_FEW_COLUMNS = 64  # up to here, one product is quicker than rearranging


class Kernel(Protocol):
    """A prior covariance of latent inputs."""

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        """Return the covariance of `... x a x e` with `... x b x e`."""

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        """Return the kernel as a function of `B`, with the work on `A` done once."""

    def diagonal(self, Z: Tensor) -> Tensor:
        """Return the variances."""


@dataclass(frozen=True)
class Term:
    """An RBF (`nu` infinite) or Matern kernel on some columns."""

    variance: Tensor
    columns: Tensor
    centre: Tensor
    lengthscale: Tensor
    nu: float
    takes_all: bool

    def lift(self, Z: Tensor) -> Tensor:
        """Return `[z, -|z|^2 / 2, 1]` in length scales. Centring keeps distances accurate."""
        if not self.takes_all:
            Z = Z.index_select(-1, self.columns)
        z = (Z - self.centre) / self.lengthscale
        half = (z * z).sum(-1, keepdim=True).mul_(-0.5)
        return torch.cat([z, half, torch.ones_like(half)], -1)

    def mirror(self, lifted: Tensor) -> Tensor:
        """Return what multiplies lifted points into the kernel's argument, in one product."""
        if lifted.shape[-1] <= _FEW_COLUMNS:
            return lifted @ self._mirror
        z, half, one = lifted.tensor_split([-2, -1], -1)
        if math.isinf(self.nu):
            return torch.cat([z, one, half + self.variance.log()], -1)
        return torch.cat([z, one, half], -1) * (-4 * self.nu)

    @cached_property
    def _mirror(self) -> Tensor:
        size = len(self.columns)
        matrix = torch.eye(size + 2, dtype=self.centre.dtype, device=self.centre.device)
        matrix[size:] = matrix[size:].flip(0)
        if not math.isinf(self.nu):
            return matrix * (-4 * self.nu)
        matrix[-1, -1] = self.variance.log()
        return matrix

    def between(self, mirrored: Tensor, lifted: Tensor) -> Tensor:
        if math.isinf(self.nu):
            return (mirrored @ lifted.mT).clamp_min_(_SMALLEST_EXPONENT).exp_()
        if self.nu == 0.5:  # its cusp would turn rounding in the product into errors of 1e-8
            a, b = mirrored[..., :-2] / -2, lifted[..., :-2]
            r = torch.cdist(a, b, compute_mode="donot_use_mm_for_euclid_dist")
            return self.variance * (-r).clamp_min(_SMALLEST_EXPONENT).exp()
        r = (mirrored @ lifted.mT).clamp_(1e-30, _SMALLEST_EXPONENT**2).sqrt_()
        decay = torch.sub(self.variance.log(), r).exp_()
        polynomial = r + 1 if self.nu == 1.5 else (r + 1).addcmul_(r, r, value=1 / 3)
        return polynomial.mul_(decay)


@dataclass(frozen=True)
class StationaryKernel:
    """A sum of terms. It is quick to evaluate, and has random features."""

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


class ModuleKernel:
    """Any other kernel, through a copy of its module."""

    def __init__(self, module: kernels.Kernel, output: int) -> None:
        self.module = frozen_copy(module)
        self.output = output

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        batch = torch.broadcast_shapes(A.shape[:-2], B.shape[:-2])
        A, B = (self._per_output(Z.expand(*batch, -1, -1)) for Z in (A, B))
        with settings.lazily_evaluate_kernels(False), on_device(A.device):
            return self._pick(self.module(A, B).to_dense(), -3)

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        return partial(self, A)

    def diagonal(self, Z: Tensor) -> Tensor:
        with on_device(Z.device):
            return self._pick(self.module(self._per_output(Z), diag=True), -2)

    def _per_output(self, Z: Tensor) -> Tensor:
        batch = self.module.batch_shape
        return Z.unsqueeze(-3).expand(*Z.shape[:-2], *batch, -1, -1) if batch else Z

    def _pick(self, values: Tensor, dim: int) -> Tensor:
        if not self.module.batch_shape:
            return values
        return values.select(dim, min(self.output, values.shape[dim] - 1))


def freeze_kernel(module: kernels.Kernel, output: int, train_Z: Tensor) -> Kernel:
    """Return the kernel of one output, in its quickest form."""
    columns = torch.arange(train_Z.shape[-1], device=train_Z.device)
    terms = _terms(module, output, columns, train_Z.new_ones(()), train_Z.mean(0))
    return StationaryKernel(tuple(terms)) if terms else ModuleKernel(module, output)


def _terms(
    module: kernels.Kernel, output: int, columns: Tensor, variance: Tensor, centre: Tensor
) -> list[Term] | None:
    if module.active_dims is not None:
        columns = columns[module.active_dims]
    # A ScaleKernel takes over its base kernel's columns, and calls it without selecting again.
    while type(module) is kernels.ScaleKernel:
        variance = variance * own_part(module.outputscale, output, 0)
        module = module.base_kernel
    if type(module) is kernels.AdditiveKernel:
        parts = [_terms(part, output, columns, variance, centre) for part in module.kernels]
        return [term for part in parts for term in part or []] if all(parts) else None
    if type(module) not in (kernels.RBFKernel, kernels.MaternKernel):
        return None
    lengthscale = own_part(module.lengthscale, output, 2)[0].expand(len(columns))
    nu, takes_all = getattr(module, "nu", math.inf), columns.tolist() == list(range(len(centre)))
    return [Term(variance, columns, centre[columns], lengthscale, nu, takes_all)]
