"""Sums of radial kernels on some columns each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import chain
from typing import NamedTuple

import torch
from gpytorch import kernels
from gpytorch.constraints import Positive
from torch import Tensor

from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.radial import RadialKernel
from botorch_bax.utils.sizes import chunk_rows


class Term(NamedTuple):
    """One radial kernel on `c` of the `e` columns, with a length scale for each."""

    radial: RadialKernel
    variance: Tensor
    lengthscale: Tensor
    columns: list[int]

    def module(self, width: int) -> kernels.ScaleKernel:
        base = self.radial.module(
            ard_num_dims=len(self.columns),
            active_dims=None if self.columns == list(range(width)) else self.columns,
            lengthscale_constraint=log_scale(),
        )
        scaled = kernels.ScaleKernel(base, outputscale_constraint=log_scale())
        base.raw_lengthscale.data = self.lengthscale.log()[None]
        scaled.raw_outputscale.data = self.variance.log()
        return scaled


def log_scale() -> Positive:
    """Return the constraint under which a raw parameter is a logarithm."""
    return Positive(transform=torch.exp, inv_transform=torch.log)


class Stack:
    """`T` terms of one radial kernel and of `c` columns each, which are evaluated together.

    The kernel's argument, which is affine in `|a - b|^2`, is `mirror(lift(a)) . lift(b)`.
    """

    def __init__(self, terms: Sequence[Term], centre: Tensor) -> None:
        self.radial, size = terms[0].radial, len(terms[0].columns)
        columns = [column for term in terms for column in term.columns]
        self.takes_all, self.shape = columns == list(range(len(centre))), (len(terms), size)
        self.columns = torch.tensor(columns, dtype=torch.long, device=centre.device)
        self.centre = centre[self.columns]
        self.lengthscales = torch.cat([term.lengthscale for term in terms])
        self.variances = torch.stack([term.variance for term in terms])[:, None, None]
        scale, shift = self.radial.argument(self.variances)
        eye = torch.eye(size + 2, dtype=centre.dtype, device=centre.device)
        swapping = torch.cat([eye[:size], eye[size:].flip(0)])
        self._mirror = (-2 * scale * swapping).repeat(len(terms), 1, 1)
        self._mirror[:, -1:, -1:] = shift
        if len(terms) == 1:  # then tensors have no dimension `T`, which spares many small steps
            self.variances, self._mirror = self.variances[0, 0, 0], self._mirror[0]

    def lift(self, Z: Tensor) -> Tensor:
        """Turn `... x n x e` into `[z, -|z|^2 / 2, 1]` in length scales: `... x T x n x c + 2`."""
        if not self.takes_all:
            Z = Z.index_select(-1, self.columns)
        z = (Z - self.centre) / self.lengthscales
        z = z.unflatten(-1, self.shape).transpose(-2, -3) if self.variances.ndim else z
        half = (z * z).sum(-1, keepdim=True).mul_(-0.5)
        return torch.cat([z, half, torch.ones_like(half)], -1)

    def mirror(self, lifted: Tensor) -> Tensor:
        """Return the left factor of the product, or where distances must be exact, `lifted`."""
        return lifted if self.radial.has_cusp else lifted @ self._mirror

    def between(self, mirrored: Tensor, lifted: Tensor) -> Iterator[Tensor]:
        """Yield parts of the covariance of mirrored points with lifted ones, `... x a x b`."""
        if not self.variances.ndim:
            yield self._covariance(mirrored, lifted, self.variances)
        elif lifted.is_cpu and mirrored.shape[-2] > chunk_rows(4 * lifted.shape[:-1].numel(), 0):
            # All terms at once would not fit into the cache.
            yield from map(self._covariance, mirrored.unbind(-3), lifted.unbind(-3), self.variances)
        else:
            yield self._covariance(mirrored, lifted, self.variances).sum(-3)

    def _covariance(self, a: Tensor, b: Tensor, variance: Tensor) -> Tensor:
        if not self.radial.has_cusp:
            return self.radial.of_argument(a @ b.mT, variance)
        exact = "donot_use_mm_for_euclid_dist"  # a cusp turns the product's rounding into 1e-8
        distances = torch.cdist(a[..., :-2], b[..., :-2], compute_mode=exact)
        return self.radial.covariance(distances.square(), variance)


@dataclass(frozen=True)
class StationaryKernel(Kernel):
    """A sum of terms.

    Attributes:
        centre: A typical point, `e`. Subtracting it keeps the distances accurate.
    """

    terms: Sequence[Term]
    centre: Tensor

    @cached_property
    def _stacks(self) -> list[Stack]:
        alike = defaultdict(list)
        for term in self.terms:
            alike[term.radial, len(term.columns)].append(term)
        return [Stack(own, self.centre) for own in alike.values()]

    @cached_property
    def _variance(self) -> Tensor:
        return torch.stack([term.variance for term in self.terms]).sum()

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        lifted = [stack.lift(B) for stack in self._stacks]
        own = lifted if A is B else [stack.lift(A) for stack in self._stacks]
        return self._sum(list(map(Stack.mirror, self._stacks, own)), lifted)

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        return partial(self._against, [stack.mirror(stack.lift(A)) for stack in self._stacks])

    def _against(self, mirrored: list[Tensor], B: Tensor) -> Tensor:
        return self._sum(mirrored, [stack.lift(B) for stack in self._stacks])

    def _sum(self, mirrored: list[Tensor], lifted: list[Tensor]) -> Tensor:
        parts = chain.from_iterable(map(Stack.between, self._stacks, mirrored, lifted))
        first, second = next(parts), next(parts, None)
        return first if second is None else reduce(Tensor.add_, parts, first + second)

    def diagonal(self, Z: Tensor) -> Tensor:
        return self._variance.expand(Z.shape[:-1])

    @property
    def has_features(self) -> bool:
        return all(term.radial.has_spectrum for term in self.terms)

    def module(self) -> kernels.Kernel:
        modules = [term.module(len(self.centre)) for term in self.terms]
        return modules[0] if len(modules) == 1 else kernels.AdditiveKernel(*modules)
