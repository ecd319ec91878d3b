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


Solver = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From `t` values and noise variances to the diagonal of the noisy covariance's inverse, and that
inverse times the values."""


def solve_exactly(
    prior: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `Solver` for a function whose covariance at the observations is `prior`."""
    precision = cho_solve(cho_factor(prior + np.diag(noise), lower=True), np.eye(len(values)))
    return precision.diagonal(), precision @ values


def propagate(
    solve: Solver,
    start: PseudoObservations,
    rows: np.ndarray,
    derivatives: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> PseudoObservations:
    """Improve the pseudo-observations that `rows` marks, all at once in each round.

    Args:
        solve: For the function at the `t` observations, whose mean is zero.
        derivatives: As a likelihood's, from the mean and the variance at those rows.
    """
    values, variances = start.y.copy(), start.noise.copy()
    for _ in range(_ROUNDS):
        own, weights = (part[rows] for part in solve(values, variances))
        # What all the other observations say of each: its cavity.
        mean = values[rows] - weights / own
        variance = np.maximum(1 / own - variances[rows], 1e-12)
        slope, curvature = derivatives(mean, variance)
        new_precision = np.maximum(curvature / (1 - curvature * variance), _LEAST_PRECISION)
        new_value = mean + slope / curvature
        old_precision = (1 - _DAMPING) / variances[rows]
        variances[rows] = 1 / (old_precision + _DAMPING * new_precision)
        mixed = old_precision * values[rows] + _DAMPING * new_precision * new_value
        values[rows] = mixed * variances[rows]
    return PseudoObservations(values, variances)
