"""The default model's hyperparameters, and their prior. As a vector `theta`, they are

    log length scales (k), the sources' loadings and the random effects' log variances (if any),
    log variance, log noise, log nugget, skew,
    log main variance, log main stretch

for the kernel of `default_kernel.py`. `skew` sets the warp of the values.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from botorch_bax.models import priors
from botorch_bax.outcomes.warp import Warp
from botorch_bax.posterior.kernels.radial import RadialKernel

NOISE_FLOOR = 1e-8
VARIANCE, NOISE, NUGGET, SKEW, MAIN, STRETCH = range(-6, 0)


class Structure(NamedTuple):
    """A kind of kernel.

    Attributes:
        radial: Its function of the distance.
        transform: Which input transform it takes, of those that `Domain.transforms` returns.
        uses_auxiliary: Whether the output holds multiples of other sources' functions.
        uses_blocks: Whether the blocks have offsets.
        uses_drift: Whether the readings drift with time.
    """

    radial: RadialKernel
    main_effects: bool
    transform: int = 0
    uses_auxiliary: bool = False
    uses_blocks: bool = False
    uses_drift: bool = False


class Fit(NamedTuple):
    """Hyperparameters, and their negative log posterior."""

    structure: Structure
    theta: np.ndarray
    loss: float


class Hyperparameters(NamedTuple):
    """A fit in natural units. The values are warped by `width`, then standardised."""

    lengthscales: np.ndarray
    variance: float
    noise: float
    nugget: float
    main_variance: float
    stretch: float
    mean: float
    mean_variance: float
    warp: Warp | None
    loadings: tuple[float, ...] = ()
    effects: tuple[float, ...] = ()


def log_prior_penalty(
    theta: np.ndarray,
    structure: Structure,
    typical: np.ndarray,
    with_noise: bool,
    with_nugget: bool,
) -> tuple[float, np.ndarray]:
    """Return the negative log prior and its gradient.

    Args:
        typical: The typical log length scales.
        with_noise: Whether a noise level is being learnt.
    """
    k = len(typical)
    slope = np.zeros_like(theta)
    # Length scales share a log-normal level, and stray from it with heavy tails: inputs
    # are taken to be alike until the data show that one matters much more or less.
    offsets = theta[:k] - typical
    level = offsets.sum() / k
    strays = (offsets - level) / priors.STRAY_SPREAD
    penalty = (level / priors.LEVEL_SPREAD) ** 2 / 2 + 2 * np.log1p(strays**2 / 3).sum()
    pulls = 4 * strays / (3 + strays**2) / priors.STRAY_SPREAD
    slope[:k] = pulls + (level / priors.LEVEL_SPREAD**2 - pulls.sum()) / k
    white = NOISE if with_noise else NUGGET
    normals = [(VARIANCE, priors.VARIANCE), (white, priors.WHITE)]
    if structure.main_effects:
        normals[0] = (VARIANCE, priors.VARIANCE_BESIDE_MAIN_EFFECTS)
        normals += [(MAIN, priors.MAIN_VARIANCE), (STRETCH, priors.MAIN_STRETCH)]
    for index, (centre, spread) in normals:
        penalty += ((theta[index] - centre) / spread) ** 2 / 2
        slope[index] = (theta[index] - centre) / spread**2
    if with_nugget and white == NOISE:
        centre, spread = priors.NUGGET_OVER_NOISE
        excess = (theta[NUGGET] - theta[NOISE] - centre) / spread
        penalty += excess**2 / 2
        slope[[NOISE, NUGGET]] += np.array([-1, 1]) * excess / spread
    slope[SKEW] = priors.SKEW_RATE
    return penalty + priors.SKEW_RATE * theta[SKEW], slope
