"""The evidence for an output that may hold multiples of other sources' functions.

Each other source is fitted alone first, so that no misleading one is bent to fit. Given its data,
it adds a known mean and covariance at the observations, which a loading scales.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from botorch_bax.models import priors
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import MAIN, VARIANCE, Structure

_FOLLOWS = 0.7  # a correlation


class AuxiliaryPredictions(NamedTuple):
    """What `L` other sources predict at the observations: means `L x t`, and covariances."""

    means: np.ndarray
    covariances: np.ndarray


class AuxiliaryEvidence(Evidence):
    """In its `theta`, the loadings follow the length scales."""

    least_to_warp = 4

    def __init__(self, predictions: AuxiliaryPredictions, *arguments: Any) -> None:
        self.predictions, self.auxiliary = predictions, len(predictions.means)
        super().__init__(*arguments)
        self._own = slice(len(self.centre), len(self.centre) + self.auxiliary)

    def _is_right_skewed(self, y: np.ndarray) -> bool:
        """Where the values follow another source along a curve, let the warp straighten that."""
        means = self.predictions.means - self.predictions.means.mean(1, keepdims=True)
        means = means / np.linalg.norm(means, axis=1, keepdims=True).clip(1e-12)
        agreement = np.abs(means @ (y - y.mean())) / max(np.linalg.norm(y - y.mean()), 1e-12)
        if len(y) < self.least_to_warp or agreement.max() < _FOLLOWS:
            return super()._is_right_skewed(y)
        own = means[agreement.argmax()]
        return bool(np.linalg.lstsq(np.vander(own, 3), y)[0][0] >= 0)

    def start(self, noise: float) -> np.ndarray:
        means = self.predictions.means - self.predictions.means.mean(1, keepdims=True)
        loadings = np.linalg.solve(means @ means.T + np.eye(self.auxiliary), means @ self.y)
        return np.insert(super().start(noise), len(self.centre), loadings)

    @property
    def bounds(self) -> np.ndarray:
        return np.insert(super().bounds, len(self.centre), [(-20, 20)] * self.auxiliary, axis=0)

    def loadings(self, theta: np.ndarray, structure: Structure) -> np.ndarray:
        return theta[self._own] * structure.uses_auxiliary

    def auxiliary_mean(self, theta: np.ndarray, structure: Structure) -> np.ndarray:
        return self.loadings(theta, structure) @ self.predictions.means

    def _add_auxiliary(self, matrix: np.ndarray, theta: np.ndarray, structure: Structure) -> None:
        if structure.uses_auxiliary:
            matrix += np.tensordot(theta[self._own] ** 2, self.predictions.covariances, 1).ravel()

    def _loading_slopes(
        self, theta: np.ndarray, structure: Structure, alpha: np.ndarray, sensitivity: np.ndarray
    ) -> np.ndarray:
        upper = np.triu(sensitivity)
        spread = np.tensordot(self.predictions.covariances, upper + np.triu(upper, 1), 2)
        return (
            theta[self._own] * spread - self.predictions.means @ alpha
        ) * structure.uses_auxiliary

    def _prior(self, theta: np.ndarray, structure: Structure) -> tuple[float, np.ndarray]:
        shifted = theta.copy()
        shifted[[VARIANCE, MAIN]] -= priors.LOG_OWN_SHARE * structure.uses_auxiliary
        penalty, slope = super()._prior(shifted, structure)
        if structure.uses_auxiliary:
            excess = (theta[self._own] - priors.LOADING.centre) / priors.LOADING.spread
            penalty += excess @ excess / 2
            slope[self._own] = excess / priors.LOADING.spread
        return penalty, slope
