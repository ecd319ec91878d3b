"""The prior of a GP that has already seen many observations, through inducing points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import torch
from torch import Tensor

from botorch_bax.posterior.kernels.base import Kernel


@dataclass(frozen=True)
class ConditionedKernel(Kernel):
    """`prior(a, b) - smooth(a, U) R' R smooth(U, b)`, and the mean that goes with it.

    Attributes:
        smooth: The part of `prior` that other points share, which is all but its nugget.
        inducing: The points `U`, `u x e`.
        root: The matrix `R`, `u x u`.
        constant: The mean before those observations.
        weights: Those of the `u` kernel columns in the mean after them.
    """

    prior: Kernel
    smooth: Kernel
    inducing: Tensor
    root: Tensor
    constant: Tensor
    weights: Tensor

    @cached_property
    def _with_inducing(self) -> Callable[[Tensor], Tensor]:
        return self.smooth.fixing(self.inducing)

    def _explained(self, Z: Tensor) -> Tensor:
        """Return `R smooth(U, z)` for `... x n x e` points, as `... x n x u`."""
        return (self.root @ self._with_inducing(Z.flatten(0, -2))).T.unflatten(0, Z.shape[:-1])

    def mean(self, Z: Tensor) -> Tensor:
        """Return the mean at `... x n x e` points, `... x n`."""
        shifts = self.weights @ self._with_inducing(Z.flatten(0, -2))
        return self.constant + shifts.view(Z.shape[:-1])

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        return self.prior(A, B) - self._explained(A) @ self._explained(B).mT

    def diagonal(self, Z: Tensor) -> Tensor:
        return self.prior.diagonal(Z) - self._explained(Z).square().sum(-1)

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        return partial(self._against, self.prior.fixing(A), self._explained(A) @ self.root)

    def _against(self, prior: Callable[[Tensor], Tensor], loadings: Tensor, B: Tensor) -> Tensor:
        return torch.addmm(prior(B), loadings, self._with_inducing(B), alpha=-1)
