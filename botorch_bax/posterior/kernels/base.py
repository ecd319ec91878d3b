"""What every kernel is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from gpytorch import kernels
from torch import Tensor


class Kernel(ABC):
    """A prior covariance of transformed inputs, with fixed hyperparameters."""

    @abstractmethod
    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        """Return the covariance of `... x a x e` with `... x b x e`, as `... x a x b`."""

    @abstractmethod
    def diagonal(self, Z: Tensor) -> Tensor:
        """Return the variances of `... x n x e`, as `... x n`."""

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        """Return the kernel as a function of `b x e`, with the work on `a x e` done once."""
        return partial(self, A)

    @property
    def has_features(self) -> bool:
        """Whether functions can be drawn from its Fourier features."""
        return False

    def module(self) -> kernels.Kernel:
        """Return it as a GPyTorch kernel."""
        return KernelModule(self)


class KernelModule(kernels.Kernel):
    """One of our kernels for GPyTorch. The logarithms of its fields `fitted` are parameters."""

    def __init__(self, kernel: Any, fitted: Sequence[str] = ()) -> None:
        super().__init__()
        self.template, self.fitted = kernel, fitted
        for name in fitted:
            logarithm = getattr(kernel, name).clamp_min(1e-30).log()
            self.register_parameter(f"log_{name}", torch.nn.Parameter(logarithm))

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        values = {name: getattr(self, f"log_{name}").exp() for name in self.fitted}
        kernel = replace(self.template, **values)
        if not diag:
            return kernel(x1, x2)
        if torch.equal(x1, x2):
            return kernel.diagonal(x1)
        return kernel(x1[..., None, :], x2[..., None, :])[..., 0, 0]
