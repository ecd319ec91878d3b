"""The GPs of the paper protocol, whose hyperparameters do not come from the queries."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import torch
from botorch import settings
from botorch.models import SingleTaskGP
from gpytorch import kernels
from gpytorch.constraints import Positive
from gpytorch.likelihoods import GaussianLikelihood
from torch import Tensor

from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Structure
from botorch_bax.models.terms.function import Distances, FunctionTerm
from botorch_bax.posterior.kernels import RBF
from botorch_bax.utils.randomness import generator, uniform


def fixed_gp(
    lengthscale: float | np.ndarray, signal: float, noise: float, mean: float = 0.0
) -> Callable[[Tensor, Tensor], SingleTaskGP]:
    """Return a builder of RBF models with these standard deviations, in raw units."""

    def build(X: Tensor, Y: Tensor) -> SingleTaskGP:
        kernel = kernels.ScaleKernel(kernels.RBFKernel(ard_num_dims=X.shape[1]))
        likelihood = GaussianLikelihood(noise_constraint=Positive())
        with settings.validate_input_scaling(False):
            model = SingleTaskGP(X, Y, None, likelihood, kernel, outcome_transform=None)
        kernel.base_kernel.lengthscale = X.new_tensor(lengthscale)
        kernel.outputscale = X.new_tensor(signal**2)
        likelihood.noise = X.new_tensor(noise**2)
        model.mean_module.constant = X.new_tensor(mean)
        return model.eval()

    return build


def prefitted_gp(
    f: Callable[[Tensor], Tensor], bounds: Tensor, count: int
) -> Callable[[Tensor, Tensor], SingleTaskGP]:
    """Fit an RBF kernel on `count` uniform evaluations that no curve counts, as the authors did."""
    lower, upper = bounds
    U = uniform(generator(0, bounds.device), count, len(lower))
    y = f(lower + U * (upper - lower)).numpy()
    columns, unknown = np.arange(len(lower)), np.full(count, np.nan)
    function = FunctionTerm(U, Distances(columns, columns < 0))
    # The protocol has a prior and a start of its own, which the default model's must not move.
    function.typical = np.full(len(lower), math.log(0.2 * len(lower) ** 0.5))
    evidence = Evidence(function, (y - y.mean()) / y.std(), unknown)
    evidence.can_warp = False
    start = evidence.layout.plus(evidence.start(1e-2), {"lengthscales": 0.3})
    fit = evidence.natural(evidence.maximize(Structure(RBF()), start))
    signal, noise = y.std() * np.sqrt([fit.variance("variance"), fit.variance("noise")])
    lengthscales = np.exp(fit.values["lengthscales"]) * (upper - lower).numpy()
    return fixed_gp(lengthscales, signal, max(noise, 0.01), y.mean() + y.std() * fit.mean)


def inverse_softplus(costs: Tensor) -> Tensor:
    """Return what the paper's GP models of a cost."""
    return costs + torch.log(-torch.expm1(-costs))
