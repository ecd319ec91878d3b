"""One member of the default model as plain numbers, and as a GP that can be sampled."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from botorch.models.transforms.outcome import OutcomeTransform
from torch import Tensor

from botorch_bax.models.hyperparameters import NOISE_FLOOR, Hyperparameters
from botorch_bax.posterior import units
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels.metric import MetricKernel
from botorch_bax.posterior.kernels.sources import SourceKernel
from botorch_bax.posterior.kernels.stationary import Kernel, StationaryKernel, Term
from botorch_bax.posterior.mixture import Member
from botorch_bax.space.input_transforms import InputScaling, MetricInputs
from botorch_bax.space.unit_cube import UnitCube

_NUGGET_LENGTHSCALE = 1e-4
_NEGLIGIBLE_NUGGET = 9e-7  # below this it joins the noise floor, which spares a kernel


def kernel_terms(
    hyper: Hyperparameters, nu: float, groups: np.ndarray
) -> Iterator[tuple[float, float, np.ndarray, list[int] | None]]:
    """Yield each term's smoothness, variance, length scales, and columns unless it takes all."""
    lengthscales = hyper.lengthscales[groups]
    yield nu, hyper.variance, lengthscales, None
    for group in range(len(hyper.lengthscales) if hyper.main_variance else 0):
        columns = np.flatnonzero(groups == group)
        variance = hyper.main_variance / len(hyper.lengthscales)
        yield nu, variance, lengthscales[columns] * hyper.stretch, columns.tolist()
    if hyper.nugget > _NEGLIGIBLE_NUGGET:
        yield math.inf, hyper.nugget, np.full(len(groups), _NUGGET_LENGTHSCALE), None


def noise_floor(hyper: Hyperparameters) -> float:
    """The detail's short length scale magnifies rounding errors, which the floor must cover."""
    share = 1e-6 if hyper.nugget > _NEGLIGIBLE_NUGGET else 1
    return NOISE_FLOOR + min(hyper.nugget, 0.9) * share


def as_affine(transform: InputScaling) -> units.Affine | None:
    """Return the quicker form of a view that only shifts and scales the columns."""
    if isinstance(transform, UnitCube) and not (
        len(transform.category) or transform.floor.any() or transform.leaves_out
    ):
        return units.Affine(transform.lower, transform.span)
    return None


class Joint(NamedTuple):
    """The kernel over several sources, and their new measurements' noise if that differs."""

    kernel: SourceKernel
    noise: Callable[[Tensor], Tensor] | None


@dataclass(frozen=True)
class MemberSpec:
    """All that one member is made of.

    Attributes:
        groups: For each column of the view, the index of its length scale.
        outputs: The map between the user's values and `latent`.
        latent: The observations that the GP is conditioned on, at `X`.
        noise: Their noise variances.
        new_noise: That of a further measurement.
        learnt_noise: Whether all of those are one learnt level.
        joint: With sources, what replaces the view and the kernel of `hyper`.
    """

    hyper: Hyperparameters
    nu: float
    transform: InputScaling
    groups: np.ndarray
    outputs: OutcomeTransform
    X: Tensor
    latent: Tensor
    noise: Tensor
    new_noise: float
    learnt_noise: bool
    joint: Joint | None = None

    def member(self, weight: float) -> Member:
        X, joint = self.X, self.joint
        encode: Callable[[Tensor], Tensor] = as_affine(self.transform) or self.transform.transform
        encode = units.freeze_inputs(None, X) if joint else encode
        Z = encode(X)
        kernel: Kernel = (
            (joint and joint.kernel) or self.metric_kernel() or self._stationary_kernel(Z)
        )
        noise = (joint and joint.noise) or X.new_tensor(self.new_noise)
        mean = units.Constant(X.new_tensor(self.hyper.mean))
        gp = GP(encode, mean, kernel, Z, self.latent, self.noise, noise)
        return Member((gp,), units.freeze_outputs(self.outputs, encode, X), weight)

    def _stationary_kernel(self, Z: Tensor) -> StationaryKernel:
        centre, every, terms = Z.mean(0), torch.arange(Z.shape[1], device=Z.device), []
        for nu, variance, scales, own in kernel_terms(self.hyper, self.nu, self.groups):
            columns = every if own is None else every[own[0] : own[-1] + 1]
            size, lengths = Z.new_tensor(variance), Z.new_tensor(scales)
            terms.append(Term(size, columns, centre[columns], lengths, nu, own is None))
        return StationaryKernel(tuple(terms))

    def metric_kernel(self) -> MetricKernel | None:
        """Return the kernel, if some inputs are not in the unit cube."""
        if not isinstance(self.transform, MetricInputs):
            return None
        hyper, tensor = self.hyper, self.X.new_tensor
        owned = [np.flatnonzero(self.groups == group).tolist() for group in np.unique(self.groups)]
        return MetricKernel(
            [slice(columns[0], columns[-1] + 1) for columns in owned],
            self.transform.parts,
            self.nu,
            tensor(hyper.lengthscales),
            tensor(hyper.variance),
            tensor(hyper.main_variance) if hyper.main_variance else None,
            tensor(hyper.stretch),
            tensor(hyper.nugget * (hyper.nugget > _NEGLIGIBLE_NUGGET)),
        )
