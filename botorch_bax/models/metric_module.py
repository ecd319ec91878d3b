"""The kernels that GPyTorch does not have, as its modules."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import torch
from gpytorch.kernels import Kernel
from torch import Tensor

from botorch_bax.posterior.kernels import stationary as kernels
from botorch_bax.posterior.kernels.metric import MetricKernel

_FIELDS = ("lengthscales", "variance", "main_variance", "stretch", "nugget")


class MetricModule(Kernel):
    """Holds the logarithms of a `MetricKernel`'s hyperparameters as parameters."""

    def __init__(self, kernel: MetricKernel) -> None:
        super().__init__()
        self.template = kernel
        self.fitted = [name for name in _FIELDS if getattr(kernel, name) is not None]
        for name in self.fitted:
            logarithm = getattr(kernel, name).clamp_min(1e-30).log()
            self.register_parameter(f"log_{name}", torch.nn.Parameter(logarithm))

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        values = {name: getattr(self, f"log_{name}").exp() for name in self.fitted}
        return _evaluate(replace(self.template, **values), x1, x2, diag)


class FixedModule(Kernel):
    """Holds any of our kernels, with no parameters."""

    def __init__(self, kernel: kernels.Kernel) -> None:
        super().__init__()
        self.template = kernel

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        return _evaluate(self.template, x1, x2, diag)


def _evaluate(kernel: kernels.Kernel, x1: Tensor, x2: Tensor, diag: bool) -> Tensor:
    if not diag:
        return kernel(x1, x2)
    if torch.equal(x1, x2):
        return kernel.diagonal(x1)
    return kernel(x1[..., None, :], x2[..., None, :])[..., 0, 0]
