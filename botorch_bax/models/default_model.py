"""The model that is used when the user brings none. docs/models.md describes it."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from contextlib import nullcontext
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from botorch import settings as botorch_settings
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms import Normalize
from gpytorch import kernels, settings
from gpytorch.constraints import Positive
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood, GaussianLikelihood
from linear_operator.utils.warnings import NumericalWarning
from torch import Tensor

from botorch_bax._limits import MAX_OBSERVATIONS, check_size
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import (
    known_domain,
)
from botorch_bax.models.evidence import NOISE_FLOOR, Evidence, Hyperparameters
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.posterior.transforms import Rescale, SinhWarp
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.space.unit_cube import UnitCube

FIT_ROWS = 400
"""Hyperparameters are fitted on at most this many observations. The posterior uses all."""

_DETAIL_LENGTHSCALE = 1e-4
_NEGLIGIBLE_DETAIL = 9e-7  # below this it joins the noise floor, which spares a kernel


class DefaultModel:
    """Builds a fitted BoTorch model from observations, warm-started from its last call."""

    def __init__(self, domain: Domain, algorithm: Algorithm) -> None:
        self.domain = domain
        self.points = known_domain(algorithm)
        self.pointwise = algorithm.points is not None
        self.choices: dict[int, KernelChoice] = defaultdict(KernelChoice)

    def __call__(self, data: Observations) -> Model:
        check_size(len(data.X), MAX_OBSERVATIONS, "The number of observations", "use fewer")
        encoder = self.domain.encoder(data.X, self.points)
        # GPyTorch's constructors make small tensors on the default device.
        with nullcontext() if torch.get_default_device() == data.X.device else data.X.device:
            models = [self._fit(data, output, encoder) for output in range(data.Y.shape[1])]
            return (models[0] if len(models) == 1 else ModelListGP(*models)).eval()

    def _fit(self, data: Observations, output: int, encoder: UnitCube) -> SingleTaskGP:
        X, y, variances = data.of_output(output)
        centre, spread = _location_and_scale(y, variances)
        # Where the algorithm's points are finite, what the smooth kernel leaves over is detail
        # of f itself, or noise if there is any. Elsewhere samples must be smooth, so it is noise.
        if self.pointwise and not data.is_noisy(output):
            variances = torch.zeros_like(y)
        owners, groups = np.unique(encoder.column_owners(), return_inverse=True)
        rows = np.sort(np.random.default_rng(0).permutation(len(y))[:FIT_ROWS])
        arrays = (encoder.transform(X), (y - centre) / spread, variances / spread**2)
        Z, values, known = (array.cpu().numpy()[rows] for array in arrays)
        categorical = np.isin(owners, self.domain.categorical)
        evidence = Evidence(Z, groups, categorical, values, known, self.pointwise)
        fit = self.choices[output].fit(evidence, len(y))
        hyper = evidence.natural(fit)
        with (
            settings.min_fixed_noise(double_value=0.0),
            botorch_settings.validate_input_scaling(False),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", NumericalWarning)
            model = SingleTaskGP(
                X,
                y[:, None],
                likelihood=_likelihood(arrays[2], hyper),
                covar_module=_kernel(hyper, fit.structure.nu, groups),
                input_transform=_input_transform(encoder),
                outcome_transform=_outcome_transform(hyper, centre, spread),
            )
        model.mean_module.constant = y.new_tensor(hyper.mean)
        return model


def _location_and_scale(y: Tensor, variances: Tensor) -> tuple[float, float]:
    centre, spread = float(y.mean()), float(y.std()) if len(y) > 1 else 0.0
    if spread <= 1e-13 * abs(centre):  # constant so far: its size is the only hint of scale
        spread = abs(centre) or 1.0
    return centre, max(spread, float(variances.nan_to_num().min().sqrt()))


def _log_scale() -> Any:
    return Positive(transform=torch.exp, inv_transform=torch.log)


def _likelihood(known: Tensor, hyper: Hyperparameters) -> Any:
    # The detail kernel's short length scale magnifies rounding errors, which the floor must cover.
    floor = NOISE_FLOOR + min(hyper.detail, 0.9) * (
        1e-6 if hyper.detail > _NEGLIGIBLE_DETAIL else 1
    )
    if not known.isnan().all():
        return FixedNoiseGaussianLikelihood(known.nan_to_num(hyper.noise) + floor)
    likelihood = GaussianLikelihood(noise_constraint=_log_scale()).double()
    likelihood.noise_covar.raw_noise.data.fill_(math.log(hyper.noise + floor))
    return likelihood


def _kernel(hyper: Hyperparameters, nu: float, groups: np.ndarray) -> Any:
    lengthscales = hyper.lengthscales[groups]
    terms = [_term(nu, hyper.variance, lengthscales)]
    for group in range(len(hyper.lengthscales) if hyper.main_variance else 0):
        columns = np.flatnonzero(groups == group)
        variance = hyper.main_variance / len(hyper.lengthscales)
        terms.append(_term(nu, variance, lengthscales[columns] * hyper.stretch, columns.tolist()))
    if hyper.detail > _NEGLIGIBLE_DETAIL:
        terms.append(_term(math.inf, hyper.detail, np.full(len(groups), _DETAIL_LENGTHSCALE)))
    return terms[0] if len(terms) == 1 else kernels.AdditiveKernel(*terms)


def _term(
    nu: float, variance: float, lengthscales: np.ndarray, columns: list[int] | None = None
) -> kernels.ScaleKernel:
    options = {"ard_num_dims": len(lengthscales), "active_dims": columns}
    options["lengthscale_constraint"] = _log_scale()
    base = kernels.RBFKernel(**options) if math.isinf(nu) else kernels.MaternKernel(nu, **options)
    term = kernels.ScaleKernel(base, outputscale_constraint=_log_scale())
    base.raw_lengthscale.data = torch.tensor(np.log(lengthscales)[None])
    term.raw_outputscale.data = torch.tensor(math.log(variance), dtype=torch.float64)
    return term


def _input_transform(encoder: UnitCube) -> Any:
    if len(encoder.category) or encoder.floor.any():
        return deepcopy(encoder)
    bounds = torch.stack([encoder.lower, encoder.lower + encoder.span])
    return Normalize(len(encoder.lower), bounds=bounds)


def _outcome_transform(hyper: Hyperparameters, centre: float, spread: float) -> Any:
    if math.isfinite(hyper.width):
        anchor, width = centre + spread * hyper.anchor, spread * hyper.width
        return SinhWarp(anchor, width, hyper.offset, hyper.gain)
    return Rescale(centre, spread)
