"""One member of the default model as plain numbers, and as a GP that can be sampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from torch import Tensor

from botorch_bax.models.default_kernel import fitted_kernel
from botorch_bax.models.hyperparameters import Hyperparameters
from botorch_bax.models.inducing import conditioned_on
from botorch_bax.outcomes.link import BySource, Link
from botorch_bax.posterior import units
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels import RadialKernel
from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.sources import SourceKernel
from botorch_bax.posterior.mixture import Member
from botorch_bax.space.input_transforms import InputScaling, MetricInputs
from botorch_bax.space.unit_cube import UnitCube


def as_affine(transform: InputScaling) -> units.Affine | None:
    """Return the quicker form of a transform that only shifts and scales the columns."""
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
        groups: For each column of the unit cube, the index of its length scale.
        outputs: The map between the user's values and `latent`.
        latent: The observations that the GP is conditioned on, at `X`.
        noise: Their noise variances.
        new_noise: That of a further measurement.
        learnt_noise: Whether all of those are one learnt level.
        joint: With sources, what replaces the transform and the kernel of `hyper`.
        shared: The covariance of the errors that observations share, `t x t`, if there are any.
        exact: If only the first observations are conditioned on exactly, how many those are.
        offsets: Then the shared errors are taken as known, and these are the `t` of them.
        weight: Its share of the mixture.
    """

    hyper: Hyperparameters
    radial: RadialKernel
    transform: InputScaling
    groups: np.ndarray
    outputs: Link | BySource
    X: Tensor
    latent: Tensor
    noise: Tensor
    new_noise: float
    learnt_noise: bool
    joint: Joint | None = None
    shared: Tensor | None = None
    exact: int | None = None
    offsets: Tensor | None = None
    weight: float = 1.0

    @cached_property
    def corrected(self) -> Tensor:
        """`latent`, less the offsets and the drift that are expected to be in it."""
        if self.shared is None:
            return self.latent if self.offsets is None else self.latent - self.offsets
        return self.latent - self.shared @ self.member(1.0).gps[0].weights

    @property
    def _encode(self) -> Callable[[Tensor], Tensor]:
        if self.joint:
            return units.freeze_inputs(None, self.X)
        return as_affine(self.transform) or self.transform.transform

    def kernels(self) -> tuple[Kernel, Kernel, Tensor]:
        """Return the kernel, the same without its nugget, and the `t x e` latent inputs."""
        Z, smooth = self._encode(self.X), self.hyper._replace(nugget=0.0)
        if self.joint:
            return self.joint.kernel, self.joint.kernel, Z
        parts = self.transform.parts if isinstance(self.transform, MetricInputs) else []
        whole, part = (
            fitted_kernel(own, self.radial, self.groups, parts, Z) for own in (self.hyper, smooth)
        )
        return whole, part, Z

    def member(self, weight: float) -> Member:
        X, encode, (kernel, smooth, Z) = self.X, self._encode, self.kernels()
        noise = (self.joint and self.joint.noise) or X.new_tensor(self.new_noise)
        constant = X.new_tensor(self.hyper.mean)
        if self.exact is None:
            errors = self.noise if self.shared is None else self.shared + self.noise.diag()
            gp = GP(encode, units.Constant(constant), kernel, Z, self.latent, errors, noise)
        else:
            parts = (part.tensor_split([self.exact]) for part in (Z, self.corrected, self.noise))
            exact, others = zip(*parts, strict=True)
            given = conditioned_on(kernel, smooth, constant, *others)
            gp = GP(encode, given.mean, given, exact[0], exact[1], exact[2], noise)
        return Member((gp,), units.freeze_outputs(self.outputs, encode, X), weight)
