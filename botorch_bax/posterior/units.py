"""Frozen maps between the user's units and a GP's."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from typing import Any, cast

import torch
from botorch.models.transforms import Normalize, Standardize
from gpytorch.means import ConstantMean, ZeroMean
from torch import Tensor
from torch.nn import Module

from botorch_bax.posterior.kernels import own_part
from botorch_bax.posterior.transforms import Rescale


def frozen_copy(module: Module) -> Any:
    """Copy a module, so that neither its later changes nor our calls reach the other."""
    # Warp keeps tensors of its last call, which cannot be deep-copied while in a graph.
    memo: dict[int, Any] = {
        id(value): value.detach().clone()
        for part in module.modules()
        for value in (*vars(part).values(), *part.buffers(recurse=False))
        if isinstance(value, Tensor) and not value.is_leaf
    }
    return deepcopy(module, memo).double().eval().requires_grad_(False)


@dataclass(frozen=True)
class Affine:
    """The map `(value - offset) / scale`, and its inverse."""

    offset: Tensor
    scale: Tensor

    def __call__(self, values: Tensor, X: Tensor | None = None) -> Tensor:
        return (values - self.offset) / self.scale

    def invert(self, latent: Tensor, X: Tensor | None = None) -> Tensor:
        return torch.addcmul(self.offset, latent, self.scale)


class ModuleInputs:
    """Any input transform."""

    def __init__(self, module: Module) -> None:
        self.module = frozen_copy(module)

    def __call__(self, X: Tensor) -> Tensor:
        with X.device:
            Z = self.module(X.flatten(0, -2))
        return Z.reshape(*X.shape[:-1], Z.shape[-1])


class ModuleOutputs:
    """Any outcome transform that maps each value one to one."""

    def __init__(self, module: Module) -> None:
        self.module = frozen_copy(module)

    def __call__(self, values: Tensor, X: Tensor) -> Tensor:
        return self._apply(self.module, values, X)

    def invert(self, latent: Tensor, X: Tensor) -> Tensor:
        return self._apply(self.module.untransform, latent, X)

    @staticmethod
    def _apply(transform: Any, Y: Tensor, X: Tensor) -> Tensor:
        with Y.device:
            return transform(Y, X=X.expand(*Y.shape[:-1], -1))[0]


@dataclass(frozen=True)
class Constant:
    """A constant mean function."""

    value: Tensor

    def __call__(self, Z: Tensor) -> Tensor:
        return self.value.expand(Z.shape[:-1])


class ModuleMean:
    """Any mean function."""

    def __init__(self, module: Module, output: int) -> None:
        self.module, self.output = frozen_copy(module), output

    def __call__(self, Z: Tensor) -> Tensor:
        with Z.device:
            values = self.module(Z.flatten(0, -2))
        if values.ndim > 1:
            values = values[min(self.output, len(values) - 1)]
        return values.reshape(Z.shape[:-1])


def freeze_inputs(transform: Any, like: Tensor) -> Affine | ModuleInputs:
    """Freeze an input transform, or None."""
    if transform is None:
        return Affine(like.new_zeros(()), like.new_ones(()))
    plain = type(transform) is Normalize and not hasattr(transform, "indices")
    if plain and transform.transform_on_eval and not transform.reverse:
        parts = (transform.offset, transform.coefficient)
        return Affine(*(own_part(part, 0, part.ndim).reshape(-1) for part in parts))
    return ModuleInputs(transform)


def freeze_outputs(transform: Any, like: Tensor) -> Affine | ModuleOutputs:
    """Freeze an outcome transform, or None."""
    if transform is None:
        return Affine(like.new_zeros(()), like.new_ones(()))
    if type(transform) is Standardize:
        return Affine(*(own_part(part, 0, 1) for part in (transform.means, transform.stdvs)))
    if type(transform) is Rescale:
        return Affine(like.new_tensor(transform.centre), like.new_tensor(transform.spread))
    return ModuleOutputs(transform)


def freeze_mean(module: Module, output: int, like: Tensor) -> Constant | ModuleMean:
    """Freeze the mean function of one output."""
    if type(module) is ZeroMean:
        return Constant(like.new_zeros(()))
    if type(module) is ConstantMean:
        return Constant(own_part(cast(Tensor, module.constant), output, 0))
    return ModuleMean(module, output)
