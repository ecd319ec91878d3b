"""What the default model believes before it has data.

Inputs are in the unit cube and values are standardised. Every prior is on a logarithm.
"""

from __future__ import annotations

import math
from typing import NamedTuple


class Normal(NamedTuple):
    """A normal distribution."""

    centre: float
    spread: float

    @property
    def median(self) -> float:
        """That of the quantity whose logarithm has this distribution."""
        return math.exp(self.centre)


LENGTHSCALE_PER_ROOT_INPUT = 0.4
"""A numeric input's typical length scale, over the square root of the number of inputs."""

LOG_CATEGORY_LENGTHSCALE = 0.3
"""The typical log length scale of a category, whose values are all at distance 1."""

LEVEL_SPREAD = 0.8
"""How far the mean of the log length scales lies from the typical one."""

STRAY_SPREAD = 0.5
"""How far one log length scale lies from that mean, by Student's t with 3 degrees of freedom."""

MEAN_VARIANCE = 4.0
"""The variance of the constant mean. This one is on the mean itself."""

MEAN_VARIANCE_WITH_GRADIENTS = 1e3
"""Gradients can show that all points lie deep in a basin, and so far below the mean."""

VARIANCE = Normal(0.3, 1.5)
VARIANCE_BESIDE_MAIN_EFFECTS = Normal(-1.0, 2.5)
MAIN_VARIANCE = Normal(0.3, 1.5)

MAIN_STRETCH = Normal(0.0, 0.8)
"""The main effects' length scales, over those of the whole kernel."""

WHITE = Normal(math.log(1e-4), 4.0)
"""The noise variance, or that of the nugget where there is no noise."""

NUGGET_OVER_NOISE = Normal(-1.5, 1.5)
"""Where there are both. Only replicates can tell the two apart."""

SKEW_RATE = 0.5
"""The rate of the exponential prior on the warp's strength."""

NO_MAIN_EFFECTS_PENALTY = 1.0
PLAIN_INPUTS_PENALTY = 1.0
"""Minus the log prior of a kind of kernel, besides that in `RADIAL_KERNELS`."""

OPTIONAL_INPUT_PENALTY = 2.0
"""Likewise for a distance that seldom matters, such as that of stereochemistry."""

TEMPERATURE = 1.5
"""Kinds of kernel are weighted by their posterior density to the power of one over this."""

UNREACHED_GAP = 0.5
"""No value comes near a level if all lie so many of their standard deviations from it."""

UNREACHED_WEIGHT = 0.5
"""The chance that `f` reaches a level although no measurement so far comes near it."""

UNREACHED_LENGTHSCALE = 0.5
"""And the length scales then, over the typical ones."""

INFLATED_ODDS = (0.1, 0.9, 0.02)
"""The odds of each kind of inflated member against the fit, before the run has a track record.

They take `f` to be rougher than it has looked. Queries go where the fit expects much, so they
flatter it, and real tables hide peaks.
"""

INFLATED_LENGTHSCALE = 0.25
"""One kind has this share of the fitted length scales."""

INFLATED_NUGGET = 0.3
"""Another has a nugget larger by this much, as a share of the values' variance."""

INFLATED_VARIANCE = 3.0
"""The third has this many times the variance."""

RECORD_RATE = 0.2
"""The log odds rise by this for each nat by which a kind predicted later rows better than the fit.

At 1 this would be Bayes's rule, which is too hasty where no kind is the truth.
"""

LOADING = Normal(0.3, 0.8)
"""How much of another source's function the output holds. This one is on the factor itself."""

LOG_OWN_SHARE = -3.0
"""Where it holds any, its own part is expected to have this log share of the usual variance."""

AUXILIARY_PENALTY = 1.0
"""In nats. A few values agree by chance so often that a useless source would be bought."""

OFFSET_VARIANCE = Normal(math.log(0.15), 1.5)
"""The variance of a block's offset, if blocks have any."""

TREND_VARIANCE = Normal(math.log(0.5), 1.5)
WALK_VARIANCE = Normal(math.log(0.02), 2.0)
"""How far a steady trend, and a random walk, take the readings from the first run to the last."""

BLOCKS_PENALTY = 1.0
DRIFT_PENALTY = 3.0
"""In nats. Later queries have better values by design, which must not pass for an effect."""

LEAST_FOR_DRIFT = 8
"""Fewer runs are not searched for drift."""
