"""The two white terms: the noise of a measurement, and the nugget, which belongs to the function.

Only replicates can tell the two apart.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from botorch_bax.models import priors
from botorch_bax.models.hyperparameters import Hyperparameters, Parameter, Structure, Values
from botorch_bax.models.terms.base import CovarianceTerm, Slopes, diagonal, normal_priors
from botorch_bax.posterior.kernels import RBF
from botorch_bax.posterior.kernels.metric import MetricKernel
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term

NOISE_FLOOR = 1e-8

_NUGGET_LENGTHSCALE = 1e-4
_NEGLIGIBLE_NUGGET = 9e-7  # below this it joins the noise floor, which spares a term


class NoiseTerm(CovarianceTerm):
    """The `t` known noise variances, and one level for all that are NaN."""

    def __init__(self, known: np.ndarray) -> None:
        self.unknown, self.known = np.isnan(known), np.nan_to_num(known)
        self.is_learnt = bool(self.unknown.any())

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return {"noise": Parameter.positive(0.0, NOISE_FLOOR, 2)} if self.is_learnt else {}

    def variances(self, values: Values) -> np.ndarray:
        """Return each observation's noise variance."""
        return np.where(self.unknown, math.exp(values.get("noise", 0)), self.known + NOISE_FLOOR)

    def add(self, matrix: np.ndarray, values: Values, structure: Structure) -> Slopes | None:
        diagonal(matrix)[:] += self.variances(values)
        if not self.is_learnt:
            return None
        return lambda of: {"noise": math.exp(values["noise"]) * of.variances.dot(self.unknown)}

    def prior(self, values: Values, structure: Structure) -> tuple[float, Values]:
        return normal_priors(values, {"noise": priors.WHITE} if self.is_learnt else {})


class NuggetTerm(CovarianceTerm):
    """A variance that equal points share, and no others.

    Args:
        replicates: The flat positions of the pairs of equal points.
        beside_noise: Whether a noise level is being learnt too.
    """

    def __init__(self, replicates: np.ndarray, beside_noise: bool) -> None:
        self.replicates, self.beside_noise = replicates, beside_noise

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return {"nugget": Parameter.positive(-1.0, NOISE_FLOOR, 2)}

    def add(self, matrix: np.ndarray, values: Values, structure: Structure) -> Slopes:
        nugget, pairs = math.exp(values["nugget"]), self.replicates
        matrix.ravel()[pairs] += nugget
        diagonal(matrix)[:] += nugget
        return lambda of: {"nugget": nugget * (of.pairs.take(pairs).sum() + of.variances.sum())}

    def prior(self, values: Values, structure: Structure) -> tuple[float, Values]:
        if not self.beside_noise:
            return normal_priors(values, {"nugget": priors.WHITE})
        ratio = {"nugget": values["nugget"] - values["noise"]}
        penalty, slopes = normal_priors(ratio, {"nugget": priors.NUGGET_OVER_NOISE})
        return penalty, slopes | {"noise": -slopes["nugget"]}

    @staticmethod
    def added_to(
        kernel: StationaryKernel | MetricKernel, hyper: Hyperparameters
    ) -> StationaryKernel | MetricKernel:
        """Return the function's kernel with this term, if the fit has one."""
        if (nugget := hyper.variance("nugget")) <= _NEGLIGIBLE_NUGGET:
            return kernel
        if isinstance(kernel, MetricKernel):
            return replace(kernel, nugget=kernel.variance.new_tensor(nugget))
        # As a very short RBF kernel, it has Fourier features and a stock GPyTorch module.
        short = kernel.centre.new_full(kernel.centre.shape, _NUGGET_LENGTHSCALE)
        own = Term(RBF(), short.new_tensor(nugget), short, list(range(len(short))))
        return replace(kernel, terms=[*kernel.terms, own])


def noise_floor(hyper: Hyperparameters) -> float:
    """The nugget's short length scale magnifies rounding errors, which the floor must cover."""
    nugget = hyper.variance("nugget")
    return NOISE_FLOOR + min(nugget, 0.9) * (1e-6 if nugget > _NEGLIGIBLE_NUGGET else 1)
