"""Reading a GPyTorch kernel, at the values that it has now."""

from __future__ import annotations

import torch
from gpytorch import kernels, settings
from torch import Tensor

from botorch_bax.posterior.kernels import RADIAL_KERNELS
from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from botorch_bax.utils.modules import frozen_copy, on_device, own_part


class ModuleKernel(Kernel):
    """Any kernel, through a copy of its module."""

    def __init__(self, module: kernels.Kernel, output: int) -> None:
        self._module = frozen_copy(module)
        self.output = output

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        batch = torch.broadcast_shapes(A.shape[:-2], B.shape[:-2])
        A, B = (self._per_output(Z.expand(*batch, -1, -1)) for Z in (A, B))
        with settings.lazily_evaluate_kernels(False), on_device(A.device):
            return self._pick(self._module(A, B).to_dense(), -3)

    def diagonal(self, Z: Tensor) -> Tensor:
        with on_device(Z.device):
            return self._pick(self._module(self._per_output(Z), diag=True), -2)

    def _per_output(self, Z: Tensor) -> Tensor:
        batch = self._module.batch_shape
        return Z.unsqueeze(-3).expand(*Z.shape[:-2], *batch, -1, -1) if batch else Z

    def _pick(self, values: Tensor, dim: int) -> Tensor:
        if not self._module.batch_shape:
            return values
        return values.select(dim, min(self.output, values.shape[dim] - 1))


def freeze_kernel(module: kernels.Kernel, output: int, train_Z: Tensor) -> Kernel:
    """Return the kernel of one output, in its quickest form."""
    terms = _terms(module, output, list(range(train_Z.shape[-1])), train_Z.new_ones(()))
    return StationaryKernel(terms, train_Z.mean(0)) if terms else ModuleKernel(module, output)


def _terms(
    module: kernels.Kernel, output: int, columns: list[int], variance: Tensor
) -> list[Term] | None:
    if module.active_dims is not None:
        columns = [columns[index] for index in module.active_dims.tolist()]
    # A ScaleKernel takes over its base kernel's columns, and calls it without selecting again.
    while type(module) is kernels.ScaleKernel:
        variance = variance * own_part(module.outputscale, output, 0)
        module = module.base_kernel
    if type(module) is kernels.AdditiveKernel:
        parts = [_terms(part, output, columns, variance) for part in module.kernels]
        return [term for part in parts for term in part or []] if all(parts) else None
    if (radial := next((own for own in RADIAL_KERNELS if own.matches(module)), None)) is None:
        return None
    lengthscale = own_part(module.lengthscale, output, 2)[0].expand(len(columns))
    return [Term(radial, variance, lengthscale, columns)]
