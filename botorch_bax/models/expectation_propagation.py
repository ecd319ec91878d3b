"""Replacing observations that are not Gaussian with ones that are.

Expectation propagation: Rasmussen and Williams, "Gaussian Processes for Machine Learning", 3.6.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

_ROUNDS = 8
_DAMPING = 0.6
_LEAST_PRECISION = 1e-4


class PseudoObservations(NamedTuple):
    """Values and noise variances that move a GP as the real observations do."""

    y: np.ndarray
    noise: np.ndarray


def propagate(
    prior: np.ndarray,
    start: PseudoObservations,
    rows: np.ndarray,
    derivatives: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> PseudoObservations:
    """Improve the pseudo-observations that `rows` marks, all at once in each round.

    Args:
        prior: The covariance of the function at the `t` observations; its mean is zero.
        derivatives: As a likelihood's, from the mean and the variance at those rows.
    """
    values, variances = start.y.copy(), start.noise.copy()
    for _ in range(_ROUNDS):
        factor = cho_factor(prior + np.diag(variances), lower=True)
        precision = cho_solve(factor, np.eye(len(values)))
        own = precision.diagonal()[rows]
        # What all the other observations say of each: its cavity.
        mean = values[rows] - (precision @ values)[rows] / own
        variance = np.maximum(1 / own - variances[rows], 1e-12)
        slope, curvature = derivatives(mean, variance)
        new_precision = np.maximum(curvature / (1 - curvature * variance), _LEAST_PRECISION)
        new_value = mean + slope / curvature
        old_precision = (1 - _DAMPING) / variances[rows]
        variances[rows] = 1 / (old_precision + _DAMPING * new_precision)
        mixed = old_precision * values[rows] + _DAMPING * new_precision * new_value
        values[rows] = mixed * variances[rows]
    return PseudoObservations(values, variances)
