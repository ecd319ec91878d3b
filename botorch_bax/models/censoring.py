"""Values that only say on which side of a limit the function lies, as Gaussian observations.

Expectation propagation: Rasmussen and Williams, "Gaussian Processes for Machine Learning", 3.6.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import log_ndtr

_DAMPING = 0.6
_LEAST_PRECISION = 1e-4


class PseudoObservations(NamedTuple):
    """Values and noise variances that move a GP as the real observations do."""

    y: np.ndarray
    noise: np.ndarray


def first_pseudo_observations(
    y: np.ndarray, noise: np.ndarray, sides: np.ndarray
) -> PseudoObservations:
    """Return a guess that needs no kernel. `sides` is as `Limits.sides` returns it."""
    return PseudoObservations(y + 0.7 * sides, np.where(sides != 0, 0.4, noise))


def propagate(
    prior: np.ndarray,
    y: np.ndarray,
    noise: np.ndarray,
    sides: np.ndarray,
    start: PseudoObservations,
    rounds: int,
) -> PseudoObservations:
    """Improve the stand-ins, all at once in each round.

    Args:
        prior: The covariance of the function at the observations; its mean is zero.
        y: The values, which are the limits where `sides` is not zero.
        noise: Their noise variances.
    """
    rows = np.flatnonzero(sides)
    values, variances = np.where(sides != 0, start.y, y), np.where(sides != 0, start.noise, noise)
    for _ in range(rounds):
        precision = cho_solve(cho_factor(prior + np.diag(variances), lower=True), np.eye(len(y)))
        own = precision.diagonal()[rows]
        # What all the other observations say of each: its cavity.
        mean = values[rows] - (precision @ values)[rows] / own
        variance = np.maximum(1 / own - variances[rows], 1e-12)
        spread = np.sqrt(variance + noise[rows])
        z = np.clip(sides[rows] * (mean - y[rows]) / spread, -30, 6)
        hazard = np.exp(-z * z / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
        shrinkage = hazard * (z + hazard) / spread**2
        new_precision = np.maximum(shrinkage / (1 - shrinkage * variance), _LEAST_PRECISION)
        new_value = mean + sides[rows] * hazard / spread / shrinkage
        old_precision = (1 - _DAMPING) / variances[rows]
        variances[rows] = 1 / (old_precision + _DAMPING * new_precision)
        mixed = old_precision * values[rows] + _DAMPING * new_precision * new_value
        values[rows] = mixed * variances[rows]
    return PseudoObservations(values, variances)
