"""Several latent functions that are independent, and have one kernel between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs
from torch import Tensor

from botorch_bax.models import priors
from botorch_bax.models.draws import opposite_draws
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit, Hyperparameters, Structure
from botorch_bax.models.kernel_choice import KernelFit
from botorch_bax.models.output_fit import Inputs
from botorch_bax.models.spec import encoder
from botorch_bax.models.terms.base import Sensitivity, diagonal
from botorch_bax.models.terms.function import FunctionTerm
from botorch_bax.models.terms.white import NuggetTerm, noise_floor
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.mixture import Member
from botorch_bax.posterior.units import Affine, Constant
from botorch_bax.utils.sizes import FIT_ROWS


class SharedEvidence(Evidence):
    """The objective for several columns of values.

    Attributes:
        groups: Each has `t x k` values, the `t` noise variances that they have besides the terms',
            and how many functions' worth of evidence their sum of squares stands for.
    """

    groups: Sequence[tuple[np.ndarray, np.ndarray | float, float]] = ()

    def given(
        self, groups: Sequence[tuple[np.ndarray, np.ndarray | float, float]]
    ) -> SharedEvidence:
        other = copy(self)
        other.groups = groups
        return other

    def value(self, theta: np.ndarray, structure: Structure) -> float:
        return self.loss(theta, structure)[0]

    def loss(self, theta: np.ndarray, structure: Structure) -> tuple[float, np.ndarray]:
        values = self.layout.named(theta)
        matrix, rules = self._covariance(values, structure)
        (total, slopes), pairs = self.prior(values, structure), np.zeros_like(matrix)
        for Y, noise, count in self.groups:
            diagonal(own := matrix.copy())[:] += noise
            factor, failed = dpotrf(own.T, lower=True, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("the covariance is not positive definite")
            alpha = dpotrs(factor, Y, lower=True)[0]
            total += count * ((Y * alpha).sum() / 2 + np.log(factor.diagonal()).sum())
            pairs += count * (dpotri(factor, lower=True)[0].T - alpha @ alpha.T)
        sensitivity = Sensitivity(pairs, pairs.diagonal() / 2, 0 * self.y)
        slopes += [rule(sensitivity) for rule in rules]
        return total, self.layout.plus(np.zeros(len(theta)), *slopes)


class SharedKernel:
    """The kernel at `t x d` points. Its hyperparameters are fitted on `rows`.

    Args:
        noisy: Whether a measurement has noise. If not, what the kernel leaves over is a nugget
            where the function may have one.
    """

    def __init__(self, X: Tensor, inputs: Inputs, noisy: bool) -> None:
        self.X, self.inputs = X, inputs
        self.rows = np.sort(np.random.default_rng(0).permutation(len(X))[:FIT_ROWS])
        self._Z, blank = [encoder(own)(X) for own in inputs.transforms], np.zeros(len(self.rows))
        known = blank if inputs.with_nugget and not noisy else blank * np.nan
        self.evidence = [
            SharedEvidence(FunctionTerm(Z[self.rows], own), blank, known, inputs.with_nugget)
            for Z, own in zip(self._Z, inputs.distances, strict=True)
        ]

    def observe(self, groups: Sequence[tuple[np.ndarray, np.ndarray | float, float]]) -> None:
        """Take other values at `rows`."""
        self.evidence = [own.given(groups) for own in self.evidence]

    def gp(self, fit: Fit) -> GP:
        """Return a GP at all points, with values of zero and a mean of zero."""
        X, structure, transform = self.X, fit.structure, fit.structure.transform
        evidence, Z = self.evidence[transform], self._Z[transform]
        hyper = Hyperparameters(structure, evidence.layout.named(fit.theta))
        kernel = NuggetTerm.added_to(evidence.function.kernel(hyper.values, structure, Z), hyper)
        noise = X.new_tensor(hyper.variance("noise") + noise_floor(hyper))
        encode, zeros = encoder(self.inputs.transforms[transform]), X.new_zeros(len(X))
        return GP(encode, Constant(X.new_zeros(())), kernel, Z, zeros, noise + zeros, noise)

    def draws(
        self, fits: Sequence[KernelFit], count: int, rng: np.random.Generator
    ) -> Iterator[Fit]:
        """Yield the best fit if one is wanted, and else pairs of opposite draws."""
        if count == 1:
            return iter([fits[0].fit])
        return chain.from_iterable(opposite_draws(self.evidence, fits, count, rng))


def with_values(gp: GP, y: Tensor, offset: float) -> GP:
    """Give a GP other values, and a constant mean that many deviations from its best one."""
    weights = gp.solve(y.new_ones(len(y)))
    variance = 1 / (weights.sum() + 1 / priors.MEAN_VARIANCE)
    constant = variance * (weights @ y) + offset * variance.sqrt()
    twin = replace(gp, train_y=y, prior_mean=Constant(constant))
    vars(twin).update(factor=gp.factor, data_kernel=gp.data_kernel, scale=gp.scale)
    return twin


def as_member(gps: Sequence[GP], weight: float, scored: int | None = None) -> Member:
    like = gps[0].train_y
    return Member(tuple(gps), Affine(like.new_zeros(()), like.new_ones(())), weight, scored=scored)
