"""Kernels that are functions of the distance between two points, measured in length scales."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from gpytorch import kernels
from torch import Tensor

SMALLEST_EXPONENT = -200.0
"""`exp` is many times slower where it underflows."""


@dataclass(frozen=True)
class RadialKernel(ABC):
    """The fit, the samples and the BoTorch model all use this one object.

    A subclass needs only `covariance`. The other methods make it quicker.
    """

    has_spectrum: ClassVar[bool] = False
    """Whether it has `squared_frequencies`. If not, functions are drawn exactly."""

    @abstractmethod
    def covariance(self, squared: Tensor, variance: Tensor) -> Tensor:
        """Return the covariance at squared distances of any shape."""

    def argument(self, variance: Tensor) -> tuple[float, Tensor | float]:
        """Return the `a` and `b` of the `a r^2 + b` that `of_argument` takes.

        The matrix product that gives the distances applies them for free.
        """
        return 1.0, 0.0

    def of_argument(self, argument: Tensor, variance: Tensor) -> Tensor:
        """Return the covariance, and use `argument` up."""
        return self.covariance(argument, variance)

    def with_slope(self, squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the correlation, and -2 times its derivative in the squared distance, to fit."""
        with torch.enable_grad():
            given = torch.from_numpy(squared).requires_grad_()
            correlation = self.covariance(given, given.new_ones(()))
            (slope,) = torch.autograd.grad(correlation.sum(), given)
        return correlation.detach().numpy(), -2 * slope.numpy()

    def with_derivatives(self, squared: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return those two, and 4 times the second derivative, for observed gradients."""
        with torch.enable_grad():
            given = squared if squared.requires_grad else squared.detach().requires_grad_()
            correlation = self.covariance(given, given.new_ones(()))
            (slope,) = torch.autograd.grad(correlation.sum(), given, create_graph=True)
            (bend,) = torch.autograd.grad(slope.sum(), given, create_graph=True)
        found = correlation, -2 * slope, 4 * bend
        return found if squared.requires_grad else tuple(map(Tensor.detach, found))  # type: ignore[return-value]

    def squared_frequencies(self, dim: int, tails: np.ndarray) -> np.ndarray:
        """Return the squared lengths beyond which those shares of the spectrum lie."""
        raise NotImplementedError

    @property
    def has_cusp(self) -> bool:
        """Whether it falls linearly from distance 0, which then must be computed exactly."""
        return False

    def module(self, **options: Any) -> kernels.Kernel:
        """Return it as a GPyTorch kernel with length scales."""
        return _RadialModule(self, **options)

    def matches(self, module: kernels.Kernel) -> bool:
        """Tell whether a GPyTorch kernel is this one."""
        return isinstance(module, _RadialModule) and module.radial == self


class _RadialModule(kernels.Kernel):
    has_lengthscale = True

    def __init__(self, radial: RadialKernel, **options: Any) -> None:
        super().__init__(**options)
        self.radial = radial

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        scaled = x1 / self.lengthscale, x2 / self.lengthscale
        squared = self.covar_dist(*scaled, diag=diag, square_dist=True)
        return self.radial.covariance(squared, squared.new_ones(()))
