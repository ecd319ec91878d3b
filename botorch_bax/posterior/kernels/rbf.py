"""The RBF, or squared exponential, kernel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gpytorch import kernels
from scipy.special import chdtri
from torch import Tensor

from botorch_bax.posterior.kernels.radial import SMALLEST_EXPONENT, RadialKernel


@dataclass(frozen=True)
class RBF(RadialKernel):
    """`exp(-r^2 / 2)`. Its spectrum is normal."""

    has_spectrum = True

    def covariance(self, squared: Tensor, variance: Tensor) -> Tensor:
        return self.of_argument(torch.add(variance.log(), squared, alpha=-0.5), variance)

    def argument(self, variance: Tensor) -> tuple[float, Tensor]:
        return -0.5, variance.log()

    def of_argument(self, argument: Tensor, variance: Tensor) -> Tensor:
        return argument.clamp_min_(SMALLEST_EXPONENT).exp_()

    def with_slope(self, squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        correlation = np.exp(np.maximum(-0.5 * squared, SMALLEST_EXPONENT / 2))
        return correlation, correlation

    def with_derivatives(self, squared: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        correlation = (-0.5 * squared).clamp_min(SMALLEST_EXPONENT / 2).exp()
        return correlation, correlation, correlation

    def squared_frequencies(self, dim: int, tails: np.ndarray) -> np.ndarray:
        return chdtri(dim, tails)

    def module(self, **options: Any) -> kernels.Kernel:
        return kernels.RBFKernel(**options)

    def matches(self, module: kernels.Kernel) -> bool:
        return type(module) is kernels.RBFKernel
