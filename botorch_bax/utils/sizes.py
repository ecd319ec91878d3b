"""Every size at which the work is refused or done another way, each with its reason.

docs/speed.md states the limits and the errors of the approximations for users.
"""

from __future__ import annotations

# Refusals

MAX_VALUES = 2**27
"""Sampled function values held at once (1 GiB)."""

MAX_MEASURED = 50_000
"""Observations of the default model. Each member has to take in all of them."""

MAX_OBSERVATIONS = 10_000
MAX_EXACT_POINTS = 8_000
MAX_PAIRWISE_SAMPLES = 4_096
"""Each of these three has a square matrix of that size."""

MAX_WITH_GRADIENTS = 5_000
"""Values and partial derivatives of one output together, which are factorised as one matrix."""

MAX_COLUMNS = 200
MAX_LEVELS = 100_000
MAX_COMBINATIONS = 1e100
MAX_MEMBERS = 1_000
"""Of `Space.of`: its columns, the listed levels of one, and their product; and the `k` of a top-k
on a space that is not listed. A search tries every level, and samples ten times `k` contenders."""

# The default model

FIT_ROWS = 400
"""Hyperparameters are fitted on at most this many observations. The posterior uses all."""

FIT_DERIVATIVES = 300
"""And on at most this many partial derivatives, those of the last observations."""

MAX_EXACT_ROWS = 5_000
DECIDING_ROWS = 1_100
INDUCING_POINTS = 1_000
"""Beyond the first, only so many deciding rows and `FIT_ROWS` random ones are conditioned on
exactly, and the rest through inducing points. That kernel has no Fourier features, which an
algorithm in a box needs, so there it is used only beyond `MAX_OBSERVATIONS`."""

SEPARATE_OUTPUTS = (8, 128)
"""Up to the first number, outputs are fitted one by one. Beyond the second, they are a curve
whether or not they move together, since so many fits would take minutes and gigabytes."""

MAX_COMPONENTS = 64
"""The most latent functions in a curve's basis. What that leaves out counts as uncertainty."""

MAX_LABELS = 30
MAX_LABELLED = 1_000
"""Each label has a latent function, whose fit factorises all readings a few dozen times."""

CLASSIFIER_ROWS = 1_000
"""A feasibility classifier learns from this many points, and still honours all."""

MEMBERS = ((20_000, 500, 2, 8), (40_000, 1_000, 2, 4), (200_000, 2_000, 1, 4))
"""Up to so many points and observations: the members that choose queries, and those that answer.

Each member factorises the data and predicts every point. Beyond the last row there are 1 and 2;
or 1 and 1 if the kernel has a metric, which is costly, or if the observations are beyond that row,
since drawn hyperparameters then differ little.
"""

MAX_ONE_HOT = 200
"""A column with more categories is compared by its codes, which needs no column for each."""

MAX_LENGTHSCALES = 30
"""More numeric columns share length scales, but for those that are found to matter."""

MAX_RELEVANT = 24
RELEVANCE_ROWS = 600
"""At most so many are found, from at most so many observations."""

# Sampling

MAX_EXACT_DRAW = 600
"""Up to this many known points, an exact draw costs about as much as Fourier features."""

MAX_UNSCREENED = 10_000
"""In a larger pool, a pass of means and variances costs less than the samples that it spares."""

SCREENING_ROWS = 500
"""That pass takes its variances from so many observations, since they cost the square of that."""

# Conditioning

FACTOR_BUDGET = 2**25
"""Numbers in the factors of all paths together, beyond which paths are thinned."""

MAX_PATH = 3_000
"""A longer path is thinned however few paths there are, since its factor costs the cube."""

SHARED_FACTOR_POINTS = (100, 5_500)
"""Paths share factors if one is longer than the first, and all hold no more than the second."""

MAX_WHOLE_COVARIANCE = 3_000
POINTS_PER_PICK = 60
"""Up to the first, the covariance of all points is computed at once if enough of it is needed.

For a batch, that is so if the pool has at most the second for each pick.
"""

SKETCH_POINTS = 48
"""Where paths are long, so many points of each rank the candidates for a shortlist."""

# Scores

MAX_TARGETS = 500
ROUGH_TARGETS = 128
"""Beyond so many undecided points, a weighted sample stands for them: in full, and to rank."""

MAX_SUMMED_POINTS = 5_000
"""Likewise for the points of a sum, each of which costs a row of the kernel matrix."""

MAX_REGRESSORS = 2_048
MAX_OUTPUT_COLUMNS = 256
"""The regression of outputs on values costs the product of these two."""

# The search

MAX_SCORED = 20_000
"""Of a larger pool, a step scores the sampled outputs' points and this many random rows.

It takes a tenth as many where the kernel is costly. A box with no more points is listed as a pool.
"""

SCORING_WORK = 5e9
"""With gradients, a step scores as many options as so many multiplications pay for, or 32."""

STAND_INS = 4_096
"""A larger space has so many random points stand in for it wherever any points would do."""

MAX_TABLED = 2_048
"""The distances between at most so many levels of a space's column are worked out once."""

SHORTLIST = 150
"""Of a pool of more than twice this, only so many of the best by a rough score are scored fully."""

MAX_JOINT_ASCENT = 16
"""Larger batches cover a box so densely that moving all their points at once adds little."""

_CHUNK = 2**18  # numbers in the largest temporary of a chunk: small enough to stay in cache


def check_size(size: int, limit: int, what: str, remedy: str) -> None:
    """Refuse work that would run out of memory."""
    if size > limit:
        raise ValueError(f"{what} comes to {size:,}, above the limit of {limit:,}; {remedy}.")


def chunk_rows(width: int, minimum: int = 16) -> int:
    """Return how many rows of `width` numbers make one chunk of work."""
    return max(minimum, _CHUNK // max(width, 1))
