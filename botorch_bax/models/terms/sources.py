"""Multiples of other sources' functions.

Each other source is fitted alone first, so that no misleading one is bent to fit. Given its data,
it adds a known mean and covariance at the observations, which a loading scales.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from botorch_bax.models import priors
from botorch_bax.models.hyperparameters import Parameter, Structure, Values
from botorch_bax.models.terms.base import CovarianceTerm, Slopes

SOURCES = "sources"

_FOLLOWS = 0.7  # a correlation


@dataclass(frozen=True)
class SourcesTerm(CovarianceTerm):
    """What `L` other sources predict at the observations: means `L x t`, and covariances."""

    means: np.ndarray
    covariances: np.ndarray

    def take(self, rows: np.ndarray | slice) -> SourcesTerm:
        return SourcesTerm(self.means[:, rows], self.covariances[:, rows][:, :, rows])

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return {"loadings": Parameter(np.zeros(len(self.means)), -20, 20)}

    @property
    def optional(self) -> Mapping[str, float]:
        return {SOURCES: priors.AUXILIARY_PENALTY}

    def first_loadings(self, y: np.ndarray) -> np.ndarray:
        """Return those of a ridge regression, for a fit to start from."""
        means = self.means - self.means.mean(1, keepdims=True)
        return np.linalg.solve(means @ means.T + np.eye(len(means)), means @ y)

    def curvature(self, y: np.ndarray) -> float | None:
        """Return how the values curve along the source that they follow, if they follow any."""
        means = self.means - self.means.mean(1, keepdims=True)
        means = means / np.linalg.norm(means, axis=1, keepdims=True).clip(1e-12)
        agreement = np.abs(means @ (y - y.mean())) / max(np.linalg.norm(y - y.mean()), 1e-12)
        if agreement.max() < _FOLLOWS:
            return None
        return float(np.linalg.lstsq(np.vander(means[agreement.argmax()], 3), y)[0][0])

    def mean(self, values: Values, structure: Structure) -> np.ndarray | float:
        return values["loadings"] @ self.means if SOURCES in structure.parts else 0.0

    def add(self, matrix: np.ndarray, values: Values, structure: Structure) -> Slopes | None:
        if SOURCES not in structure.parts:
            return None
        loadings = values["loadings"]
        matrix += np.tensordot(loadings**2, self.covariances, 1)
        return lambda of: {
            "loadings": 2 * loadings * of.along(self.covariances) - self.means @ of.residuals
        }

    def prior(self, values: Values, structure: Structure) -> tuple[float, Values]:
        if SOURCES not in structure.parts:
            return 0.0, {}
        excess = (values["loadings"] - priors.LOADING.centre) / priors.LOADING.spread
        return excess @ excess / 2, {"loadings": excess / priors.LOADING.spread}
