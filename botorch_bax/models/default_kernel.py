"""The default model's kernel: at the observations for the fit, and as a `Kernel` after it.

With `r_i` the squared distance along input `i` in length scales, and `k` a radial kernel, it is

    variance * k(sum_i r_i) + main variance * mean_i k(r_i / stretch^2) + nugget * [x == x']

The main effects are optional. The nugget is white, as noise is, but it belongs to the function.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from torch import Tensor

from botorch_bax.models.hyperparameters import (
    MAIN,
    NOISE_FLOOR,
    NUGGET,
    STRETCH,
    VARIANCE,
    Hyperparameters,
    Structure,
)
from botorch_bax.posterior.kernels import RBF, RadialKernel
from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.metric import MetricKernel
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from botorch_bax.space.input_transforms import Part

_NUGGET_LENGTHSCALE = 1e-4
_NEGLIGIBLE_NUGGET = 9e-7  # below this it joins the noise floor, which spares a term

Gradient = Callable[[np.ndarray, float], np.ndarray]
"""From a loss's derivatives in the pairs' covariances and in the variance, to those in `theta`."""


class KernelAtData:
    """The kernel among `t` observations, as a function of `theta`.

    Args:
        Z: Inputs in the unit cube, `t x e`.
        groups: For each column, the index of its length scale, of which there are `count`.
        distances: The squared distances, `t x t`, of the last inputs, which are not in `Z`.

    Attributes:
        pairs: The flat positions of the matrix's entries above the diagonal.
    """

    def __init__(
        self,
        Z: np.ndarray,
        groups: np.ndarray,
        count: int,
        with_nugget: bool,
        distances: Sequence[np.ndarray],
    ) -> None:
        rows, columns = np.triu_indices(len(Z), 1)
        self.pairs, self.with_nugget = rows * len(Z) + columns, with_nugget
        self.squares = np.zeros((count, len(rows)))
        for column, group in zip(Z.T, groups, strict=True):
            self.squares[group] += np.square(column[rows] - column[columns])
        for group, matrix in enumerate(distances, count - len(distances)):
            self.squares[group] = matrix[rows, columns]
        self.replicates = np.flatnonzero(~self.squares.any(0))

    def __call__(
        self, theta: np.ndarray, structure: Structure
    ) -> tuple[np.ndarray, float, Gradient]:
        """Return the pairs' covariances, each observation's variance, and the chain rule."""
        k = len(self.squares)
        precision, variance = np.exp(-2 * theta[:k]), math.exp(theta[VARIANCE])
        main = math.exp(theta[MAIN]) * structure.main_effects
        nugget = math.exp(theta[NUGGET]) * self.with_nugget
        joint, slopes = structure.radial.with_slope(precision @ self.squares)
        covariances = variance * joint
        if main:
            scaled = self.squares * (precision * math.exp(-2 * theta[STRETCH]))[:, None]
            each, main_slopes = structure.radial.with_slope(scaled)
            effects = each.sum(0) / k
            covariances += main * effects
        covariances[self.replicates] += nugget

        def gradient(of_pairs: np.ndarray, of_variance: float) -> np.ndarray:
            result = np.zeros_like(theta)
            result[:k] = variance * precision * (self.squares @ (of_pairs * slopes))
            result[VARIANCE] = variance * (of_pairs.dot(joint) + of_variance)
            result[NUGGET] = nugget * (of_pairs[self.replicates].sum() + of_variance)
            if main:
                lengths = main / k * ((main_slopes * scaled) @ of_pairs)
                result[:k] += lengths
                result[STRETCH] = lengths.sum()
                result[MAIN] = main * (of_pairs.dot(effects) + of_variance)
            return result

        return covariances, variance + main + nugget, gradient


def fitted_kernel(
    hyper: Hyperparameters,
    radial: RadialKernel,
    groups: np.ndarray,
    parts: Sequence[Part],
    Z: Tensor,
) -> Kernel:
    """Return the kernel of a fit to `t x e` inputs, of which `parts` are not in the unit cube."""
    tensor, nugget = Z.new_tensor, hyper.nugget * (hyper.nugget > _NEGLIGIBLE_NUGGET)
    inputs = [np.flatnonzero(groups == group).tolist() for group in np.unique(groups)]
    if parts:
        main = tensor(hyper.main_variance) if hyper.main_variance else None
        scales = tensor(hyper.lengthscales), tensor(hyper.variance)
        return MetricKernel(
            inputs, parts, radial, *scales, main, tensor(hyper.stretch), tensor(nugget)
        )
    every, lengths = list(range(len(groups))), hyper.lengthscales[groups]
    terms = [Term(radial, tensor(hyper.variance), tensor(lengths), every)]
    for columns in inputs if hyper.main_variance else ():
        own = tensor(hyper.main_variance / len(inputs)), tensor(lengths[columns] * hyper.stretch)
        terms.append(Term(radial, *own, columns))
    if nugget:  # as a very short RBF kernel, it has Fourier features and a stock GPyTorch module
        short = tensor([_NUGGET_LENGTHSCALE] * len(every))
        terms.append(Term(RBF(), tensor(nugget), short, every))
    return StationaryKernel(terms, Z.mean(0))


def noise_floor(hyper: Hyperparameters) -> float:
    """The nugget's short length scale magnifies rounding errors, which the floor must cover."""
    share = 1e-6 if hyper.nugget > _NEGLIGIBLE_NUGGET else 1
    return NOISE_FLOOR + min(hyper.nugget, 0.9) * share
