"""The Matern kernels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gpytorch import kernels
from scipy.special import betaincinv
from torch import Tensor

from botorch_bax.posterior.kernels.radial import SMALLEST_EXPONENT, RadialKernel


@dataclass(frozen=True)
class Matern(RadialKernel):
    """A polynomial of `s = sqrt(2 nu) r` times `exp(-s)`. Its spectrum is Student's t.

    Attributes:
        nu: The smoothness: 0.5, 1.5 or 2.5.
    """

    nu: float
    has_spectrum = True

    def covariance(self, squared: Tensor, variance: Tensor) -> Tensor:
        return self.of_argument(2 * self.nu * squared, variance)

    def argument(self, variance: Tensor) -> tuple[float, float]:
        return 2 * self.nu, 0.0

    def of_argument(self, argument: Tensor, variance: Tensor) -> Tensor:
        s = argument.clamp_(1e-30, SMALLEST_EXPONENT**2).sqrt_()
        decay = torch.sub(variance.log(), s).exp_()
        if self.nu == 0.5:
            return decay
        return (s + 1 if self.nu == 1.5 else (s + 1).addcmul_(s, s, value=1 / 3)).mul_(decay)

    def with_slope(self, squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        s = np.sqrt(2 * self.nu * squared)
        decay = np.exp(-np.minimum(s, -SMALLEST_EXPONENT / 2))
        if self.nu == 0.5:
            return decay, decay / np.maximum(s, 1e-15)
        linear = (1 + s) * decay
        if self.nu == 1.5:
            return linear, 3 * decay
        return linear + (5 / 3) * squared * decay, (5 / 3) * linear

    def with_derivatives(self, squared: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        assert not self.has_cusp
        s = (2 * self.nu * squared).clamp(1e-30, SMALLEST_EXPONENT**2 / 4).sqrt()
        decay = (-s).exp()
        linear = (1 + s) * decay
        if self.nu == 1.5:
            return linear, 3 * decay, 9 * decay / s
        return linear + (5 / 3) * squared * decay, (5 / 3) * linear, (25 / 3) * decay

    def squared_frequencies(self, dim: int, tails: np.ndarray) -> np.ndarray:
        return 2 * self.nu * (1 / betaincinv(self.nu, dim / 2, tails) - 1)

    @property
    def has_cusp(self) -> bool:
        return self.nu == 0.5

    def module(self, **options: Any) -> kernels.Kernel:
        return kernels.MaternKernel(self.nu, **options)

    def matches(self, module: kernels.Kernel) -> bool:
        return type(module) is kernels.MaternKernel and module.nu == self.nu
