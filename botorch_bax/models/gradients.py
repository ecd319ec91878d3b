"""Fitting the default model to gradients beside the values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy.linalg import solve_triangular
from torch import Tensor

from botorch_bax.models import priors
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit, Hyperparameters, Parameter, Structure, Values
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.terms.base import CovarianceTerm, Sensitivity, Slopes, normal_priors
from botorch_bax.models.terms.function import FunctionTerm
from botorch_bax.outcomes.kinds.number import Number
from botorch_bax.outcomes.warp import Warp
from botorch_bax.posterior.gradient_gp import Derivatives
from botorch_bax.posterior.kernels.gradients import GradientKernel, as_derivatives, as_values
from botorch_bax.posterior.kernels.stationary import Term
from botorch_bax.space.unit_cube import Tangents, UnitCube
from botorch_bax.utils.sizes import FIT_DERIVATIVES

_NOISE, _LEAST_NOISE = "gradient_noise", 1e-7
_MOST_UNEXPLAINED = 1e-3
"""The share of exact values' variance that may be white. With more, a fit could ignore the few
values for the sake of the many derivatives."""

_CONTRADICTION = 10.0
"""By so many nats another reading of the gradients must explain the values better."""


@dataclass(frozen=True)
class ObservedDerivatives:
    """`g` partial derivatives of standardised values, per unit of length in the unit cube.

    Attributes:
        rows: The observation that each belongs to.
        Z: As in `Derivatives`.
        log_scales: The logarithm of what each was multiplied by on the way to the unit cube.
    """

    rows: np.ndarray
    Z: Tensor
    y: np.ndarray
    log_scales: np.ndarray
    tangents: Tangents

    @classmethod
    def of(cls, data: OutputData, likelihood: Number, cube: Any) -> ObservedDerivatives | None:
        """Return those of the readings that are values, and no bounds; None if there are none."""
        if (given := data.as_modelled.gradients) is None:
            return None
        assert isinstance(cube, UnitCube)
        is_known = np.isfinite(given) & ~likelihood.non_gaussian[:, None]
        tangents = Tangents(cube, np.flatnonzero(is_known.any(0)).tolist())
        rows, places = np.nonzero(is_known[:, tangents.columns])
        if not len(rows):
            return None
        Z = as_derivatives(cube.transform(data.X)[rows], tangents(data.X)[rows, places])
        speeds = tangents.speeds(data.X).numpy()[rows, places]
        y = given[:, tangents.columns][rows, places] / speeds / likelihood.spread
        return cls(rows, Z, y, -np.log(speeds), tangents)

    def among(self, rows: np.ndarray) -> ObservedDerivatives:
        """Return those to fit beside some observations: the whole gradients of the last ones."""
        places = np.full(max(self.rows.max(), rows.max()) + 1, -1)
        places[rows] = np.arange(len(rows))
        kept = np.flatnonzero(places[self.rows] >= 0)[-FIT_DERIVATIVES:]
        parts = places[self.rows[kept]], self.Z[kept], self.y[kept], self.log_scales[kept]
        return ObservedDerivatives(*parts, self.tangents)

    def for_member(self, hyper: Hyperparameters) -> Derivatives:
        noise = hyper.variance(_NOISE) + _LEAST_NOISE
        return Derivatives(self.Z, self.Z.new_tensor(self.y), noise, self.tangents)


class _GradientNoise(CovarianceTerm):
    """Adds nothing to the values. Without noise, it takes up what the kernel is too smooth for."""

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return {_NOISE: Parameter.positive(math.log(1e-2), _LEAST_NOISE, 1e4)}

    def add(self, matrix: np.ndarray, values: Values, structure: Structure) -> None:
        return None

    def prior(self, values: Values, structure: Structure) -> tuple[float, Values]:
        return normal_priors(values, {_NOISE: priors.WHITE})


class GradientEvidence(Evidence):
    """The evidence of derivatives and then values, at `t x e` latent points `Z`.

    What it says of single values, it says given the derivatives.
    """

    mean_variance = priors.MEAN_VARIANCE_WITH_GRADIENTS

    def __init__(
        self,
        derivatives: ObservedDerivatives,
        Z: Tensor,
        function: FunctionTerm,
        y: np.ndarray,
        known_noise: np.ndarray,
        with_nugget: bool,
        others: Sequence[CovarianceTerm],
        noisy: bool,
    ) -> None:
        super().__init__(function, y, known_noise, with_nugget, [*others, _GradientNoise()])
        self.derivatives, self.points = derivatives, Z
        self.constant = np.r_[np.zeros_like(derivatives.y), self.constant]
        for name in () if noisy else {"noise", "nugget"} & self.layout.places.keys():
            self.layout.bounds[self.layout.places[name], 1] = math.log(_MOST_UNEXPLAINED)

    def _observe(self, y: np.ndarray, known_noise: np.ndarray) -> None:
        super()._observe(y, known_noise)
        self.can_warp = False  # a steep warp at a minimum would be rewarded once for each input

    def _residuals(
        self, values: Values, structure: Structure, nudge: float = 0.0
    ) -> tuple[np.ndarray, float, Warp | None]:
        z, jacobian, warp = super()._residuals(values, structure, nudge)
        return np.r_[self.derivatives.y, z], jacobian + self.derivatives.log_scales.sum(), warp

    @torch.enable_grad()
    def _covariance(self, values: Values, structure: Structure) -> tuple[np.ndarray, list[Slopes]]:
        Z, count = self.derivatives.Z, len(self.derivatives.y)
        logs = {name: Z.new_tensor(values[name]) for name in ("variance", "lengthscales", _NOISE)}
        variance, lengths, noise = (own.requires_grad_().exp() for own in logs.values())
        groups = self.function.distances.groups
        term = Term(structure.radial, variance, lengths[groups], list(range(len(groups))))
        kernel = GradientKernel([term], self.points.mean(0))
        top = kernel(Z, torch.cat([Z, as_values(self.points)]))
        top = top + noise * torch.eye(*top.shape, dtype=Z.dtype, device=Z.device)
        matrix = np.zeros((top.shape[1], top.shape[1]))
        matrix[:count] = top.detach().numpy()
        matrix[count:, count:], rules = super()._covariance(values, structure)

        def slopes(of: Sensitivity) -> Values:
            weights = np.triu(of.pairs[:count], 1)
            np.fill_diagonal(weights, of.variances[:count])
            found = torch.autograd.grad(top, list(logs.values()), torch.from_numpy(weights))
            return {name: own.numpy() for name, own in zip(logs, found, strict=True)}

        return matrix, [slopes, *(partial(_of_values, rule, count) for rule in rules)]

    def _solved(self, theta: np.ndarray, structure: Structure) -> tuple[np.ndarray, np.ndarray]:
        (factor, z), count = super()._solved(theta, structure), len(self.derivatives.y)
        known = solve_triangular(factor[:count, :count], z[:count], lower=True)
        return factor[count:, count:], z[count:] - factor[count:, :count] @ known

    def prior_covariance(self, fit: Fit) -> np.ndarray:
        count = len(self.derivatives.y)
        values = self.layout.named(fit.theta)
        upper = np.triu(self._covariance(values, fit.structure)[0][count:, count:])
        return upper + np.triu(upper, 1).T - np.diag(self.noise.variances(values))

    def check(self, fit: Fit, name: str) -> None:
        """Raise if the values are far better explained by a multiple of the gradients."""
        if (factor := self._suspected_factor()) is None:
            return
        other, own = copy(self), self.derivatives
        scales = own.log_scales + math.log(abs(factor))
        other.derivatives = replace(own, y=factor * own.y, log_scales=scales)
        try:
            rival = other.maximize(fit.structure, self.start(1e-4)).loss
            if rival > fit.loss - _CONTRADICTION:
                return
            if rival > self.maximize(fit.structure, self.start(1e-4)).loss - _CONTRADICTION:
                return
        except (np.linalg.LinAlgError, ArithmeticError):
            return
        cause = "Forces have the other sign, so return minus them."
        raise ValueError(
            f"{name} has gradients that contradict its values, which change by about {factor:.2g} "
            f"times what the gradients say. {cause if factor == -1 else 'Check their units.'} "
            "Every evaluation is kept, and may go into a new run as X, Y and a corrected dY."
        )

    def _suspected_factor(self) -> float | None:
        """Compare the changes between neighbours with what the trapezoidal rule makes of them."""
        own, Z = self.derivatives, self.points.numpy()
        gradients = np.zeros_like(Z)
        np.add.at(gradients, own.rows, own.y[:, None] * own.Z[:, -Z.shape[1] :].numpy())
        if len(rows := np.unique(own.rows)) < 2:
            return None
        distances = torch.cdist(self.points[rows], self.points[rows]).fill_diagonal_(math.inf)
        near = rows[distances.argmin(1).numpy()]
        expected = ((gradients[rows] + gradients[near]) * (Z[near] - Z[rows])).sum(1) / 2
        changes = self.y[near] - self.y[rows]
        if not expected.any() or not changes.any():
            return None
        factor = expected @ changes / (expected @ expected)
        is_clear = factor * (expected @ changes) > 0.8 * (changes @ changes)
        if is_clear and not 1 / 3 < abs(factor) < 3:
            return float(factor)
        return None if is_clear and factor > 0 else -1.0


def _of_values(rule: Slopes, count: int, of: Sensitivity) -> Values:
    pairs = np.ascontiguousarray(of.pairs[count:, count:])
    return rule(Sensitivity(pairs, of.variances[count:], of.residuals[count:]))
