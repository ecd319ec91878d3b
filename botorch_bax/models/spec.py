"""One member of the default model as plain numbers, and as a GP that can be sampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from torch import Tensor

from botorch_bax.models.hyperparameters import Hyperparameters
from botorch_bax.models.inducing import conditioned_on
from botorch_bax.outcomes.link import BySource, Link
from botorch_bax.posterior import units
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.gradient_gp import Derivatives, GradientGP
from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.conditioned import ConditionedKernel
from botorch_bax.posterior.linalg import solve_lower
from botorch_bax.posterior.mixture import Member
from botorch_bax.space.input_transforms import InputScaling
from botorch_bax.space.unit_cube import UnitCube


def as_affine(transform: InputScaling) -> units.Affine | None:
    """Return the quicker form of a transform that only shifts and scales the columns."""
    if isinstance(transform, UnitCube) and not (
        len(transform.category) or transform.floor.any() or transform.leaves_out
    ):
        return units.Affine(transform.lower, transform.span)
    return None


def encoder(transform: InputScaling) -> Callable[[Tensor], Tensor]:
    """Return the quickest way to apply an input transform."""
    return as_affine(transform) or transform.transform


@dataclass(frozen=True)
class MemberSpec:
    """All that one member is made of.

    Attributes:
        transform: From the `t x d` points `X` to `Z`. With sources, the kernel does that itself.
        kernel: The function's, and `smooth` the same without its nugget.
        outputs: The map between the user's values and `latent`.
        latent: The observations that the GP is conditioned on, at `X`.
        noise: Their noise variances.
        new_noise: That of a further measurement.
        learnt_noise: Whether all of those are one learnt level.
        noise_by_source: Replaces `new_noise`, where sources differ in that.
        shared: The covariance of the errors that observations share, `t x t`, if there are any.
        exact: If only the first observations are conditioned on exactly, how many those are.
        offsets: Then the shared errors are taken as known, and these are the `t` of them.
        derivatives: Those that were observed besides, if any.
        weight: Its share of the mixture.
        is_inflated: As in `Member`.
    """

    hyper: Hyperparameters
    transform: InputScaling | None
    kernel: Kernel
    smooth: Kernel
    outputs: Link | BySource
    X: Tensor
    Z: Tensor
    latent: Tensor
    noise: Tensor
    new_noise: float
    learnt_noise: bool
    noise_by_source: Callable[[Tensor], Tensor] | None = None
    shared: Tensor | None = None
    exact: int | None = None
    offsets: Tensor | None = None
    derivatives: Derivatives | None = None
    weight: float = 1.0
    is_inflated: bool = False

    @cached_property
    def corrected(self) -> Tensor:
        """`latent`, less the offsets and the drift that are expected to be in it."""
        if self.shared is None:
            return self.latent if self.offsets is None else self.latent - self.offsets
        return self.latent - self.shared @ self.member(1.0).gps[0].weights[: len(self.X)]

    def of_values(self) -> Kernel:
        """Return the prior of the values that are conditioned on exactly, given all else."""
        (gp,) = self.member(1.0).gps
        if self.derivatives is None:
            return gp.kernel
        Z, y, noise, _ = self.derivatives
        own = replace(gp, train_Z=Z, train_y=y, train_noise=y * 0 + noise)
        root = solve_lower(own.factor, y.new_ones(len(y)).diag())
        constant = y.new_tensor(self.hyper.mean)
        return ConditionedKernel(self.kernel, gp.kernel, Z, root, constant, own.weights)

    def member(self, weight: float) -> Member:
        X, Z, kernel, smooth = self.X, self.Z, self.kernel, self.smooth
        encode = units.freeze_inputs(None, X) if self.transform is None else encoder(self.transform)
        noise = self.noise_by_source or X.new_tensor(self.new_noise)
        constant = X.new_tensor(self.hyper.mean)
        if self.exact is None:
            errors = self.noise if self.shared is None else self.shared + self.noise.diag()
            gp = GP(encode, units.Constant(constant), kernel, Z, self.latent, errors, noise)
            gp = gp if self.derivatives is None else GradientGP.of(gp, self.derivatives, X)
        else:
            parts = (part.tensor_split([self.exact]) for part in (Z, self.corrected, self.noise))
            exact, others = zip(*parts, strict=True)
            given = conditioned_on(kernel, smooth, constant, *others)
            gp = GP(encode, given.mean, given, exact[0], exact[1], exact[2], noise)
        outputs = units.freeze_outputs(self.outputs, encode, X)
        return Member((gp,), outputs, weight, is_inflated=self.is_inflated)
