"""Frozen maps between the user's units and a GP's."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Protocol, cast

import torch
from botorch.models.transforms import Normalize, Standardize
from gpytorch.means import ConstantMean, ZeroMean
from torch import Tensor
from torch.nn import Module

from botorch_bax.outcomes.link import BySource, Link
from botorch_bax.utils.modules import frozen_copy, on_device, own_part


class Units(Protocol):
    """A map from `... x n x m` values at `X` in the user's units to latent ones, and back."""

    def __call__(self, values: Tensor, X: Tensor) -> Tensor: ...

    def invert(self, latent: Tensor, X: Tensor) -> Tensor: ...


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
        with on_device(X.device):
            Z = self.module(X.flatten(0, -2))
        return Z.reshape(*X.shape[:-1], Z.shape[-1])


class ModuleOutputs:
    """Any outcome transform that maps each value one to one.

    Args:
        encode: The input transform, since BoTorch hands outcome transforms its result.
        shared: Whether the transform is made for one output, and serves each of several.
    """

    def __init__(
        self, module: Module, encode: Callable[[Tensor], Tensor], shared: bool = False
    ) -> None:
        self.module: Any = frozen_copy(module)
        self.encode, self.shared = encode, shared

    def __call__(self, values: Tensor, X: Tensor) -> Tensor:
        return self._apply(self.module, values, X)

    def invert(self, latent: Tensor, X: Tensor) -> Tensor:
        return self._apply(self.module.untransform, latent, X)

    def _apply(self, transform: Callable[..., Any], Y: Tensor, X: Tensor) -> Tensor:
        Z = self.encode(X).expand(*Y.shape[:-1], -1)
        with on_device(Y.device):
            parts = [transform(part, X=Z)[0] for part in (Y.split(1, -1) if self.shared else [Y])]
        return torch.cat(parts, -1)


@dataclass(frozen=True)
class OwnOutputs:
    """One of our own links, which has no state."""

    transform: Link | BySource

    def __call__(self, values: Tensor, X: Tensor) -> Tensor:
        return self.transform.forward(values, X=X)[0]

    def invert(self, latent: Tensor, X: Tensor) -> Tensor:
        return self.transform.untransform(latent, X=X)[0]


def slopes_of(invert: Callable[[Any], Any], latent: Any) -> Any:
    """Return how fast each value in the user's units grows with its latent one.

    Latent values are standardised, so this difference is good to eight digits.
    """
    step = 1e-4
    return (invert(latent + step) - invert(latent - step)) / (2 * step)


def as_modelled(units: Units, values: Tensor) -> Tensor:
    """Return the logarithms of values if those are modelled, and else the values."""
    return units.transform.as_modelled(values) if isinstance(units, OwnOutputs) else values


class Probit:
    """The map from a probability to the latent value whose `Phi` it is, and its inverse."""

    def __call__(self, values: Tensor, X: Tensor) -> Tensor:
        return torch.special.ndtri(values.clamp(1e-300, 1 - 2**-53))

    def invert(self, latent: Tensor, X: Tensor) -> Tensor:
        return torch.special.log_ndtr(latent).exp()


@dataclass(frozen=True)
class Chain:
    """One map after another."""

    first: Units
    second: Units

    def __call__(self, values: Tensor, X: Tensor) -> Tensor:
        return self.second(self.first(values, X), X)

    def invert(self, latent: Tensor, X: Tensor) -> Tensor:
        return self.first.invert(self.second.invert(latent, X), X)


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
        with on_device(Z.device):
            values = self.module(Z.flatten(0, -2))
        if values.ndim > 1:
            values = values[min(self.output, len(values) - 1)]
        return values.reshape(Z.shape[:-1])


def only_scales(transform: Any) -> bool:
    """Tell whether an input transform is a `Normalize` of all columns, used in the usual way."""
    plain = type(transform) is Normalize and not hasattr(transform, "indices")
    return plain and transform.transform_on_eval and not transform.reverse


def freeze_inputs(transform: Any, like: Tensor, member: int = 0) -> Affine | ModuleInputs:
    """Freeze an input transform, or None."""
    if transform is None:
        return Affine(like.new_zeros(()), like.new_ones(()))
    if only_scales(transform):
        parts = (transform.offset, transform.coefficient)
        return Affine(*(own_part(part, member, 2).reshape(-1) for part in parts))
    return ModuleInputs(transform)


def freeze_outputs(
    transform: Any, encode: Callable[[Tensor], Tensor], like: Tensor, member: int = 0
) -> Units:
    """Freeze an outcome transform, or None."""
    if transform is None:
        return Affine(like.new_zeros(()), like.new_ones(()))
    if type(transform) is Standardize:
        return Affine(*(own_part(v, member, 2)[0] for v in (transform.means, transform.stdvs)))
    if type(transform) is Link and transform.is_affine:
        return Affine(like.new_tensor(transform.centre), like.new_tensor(transform.spread))
    if type(transform) in (Link, BySource):
        return OwnOutputs(deepcopy(transform))
    return ModuleOutputs(transform, encode)


def freeze_mean(module: Module, output: int, like: Tensor) -> Constant | ModuleMean:
    """Freeze the mean function of one output."""
    if type(module) is ZeroMean:
        return Constant(like.new_zeros(()))
    if type(module) is ConstantMean:
        return Constant(own_part(cast(Tensor, module.constant), output, 0))
    return ModuleMean(module, output)
