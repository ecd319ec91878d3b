"""Random smooth functions, so that each seed of a problem is a new problem."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

_WAVES = 512


class SmoothFunction:
    """A draw from a Matern-5/2 GP with variance 1, as a sum of waves, from `n x d` to `n x m`."""

    def __init__(
        self, rng: np.random.Generator, dim: int, lengthscale: float, outputs: int = 1
    ) -> None:
        tails = np.sqrt(5 / rng.chisquare(5, _WAVES))  # the kernel's spectrum is Student's t
        self.frequencies = torch.tensor(rng.normal(size=(dim, _WAVES)) * tails / lengthscale)
        self.phases = torch.tensor(rng.uniform(0, 2 * np.pi, _WAVES))
        self.amplitudes = torch.tensor(rng.normal(size=(_WAVES, outputs)) * (2 / _WAVES) ** 0.5)

    def __call__(self, X: Tensor) -> Tensor:
        return (X @ self.frequencies.to(X) + self.phases.to(X)).cos() @ self.amplitudes.to(X)
