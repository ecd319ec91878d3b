"""What an estimate's samples cannot show, and so must be said in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from scipy.special import gammaincinv
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Functions
from botorch_bax.algorithms.answers import compares_by_type, for_queries, point_weights
from botorch_bax.algorithms.base import draws_points, takes_infinity
from botorch_bax.algorithms.distances import measures_itself
from botorch_bax.algorithms.functions import failures
from botorch_bax.algorithms.output_kinds import Outputs
from botorch_bax.algorithms.selection import allowed_rows
from botorch_bax.algorithms.spaces import on_intervals
from botorch_bax.posterior.contenders import Contenders
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.utils.types import Output

_FEWEST_DRAWS = 10
"""With fewer in an event, chance alone moves its share by a third or more."""

_RAREST = 1e-9
_FEWEST_SAMPLES = 4


def failing_shares(algorithm: Algorithm, f: Functions) -> Tensor | None:
    """Return the share of a probability's draws at which each sample fails; None if none does."""
    lighter = for_queries(algorithm)
    assert lighter.points is not None
    if (fails := failures(f, X := lighter.points.to(f.device))) is None:
        return None
    counted, weights = (fails & allowed_rows(lighter, X)).double(), point_weights(lighter)
    shares = counted.mean(-1) if weights is None else counted @ weights.to(f.device)
    return shares if shares.any() else None


def of_share(share: float, algorithm: Algorithm, failing: Tensor | None) -> Iterator[str]:
    """Say what a probability from an algorithm's draws leaves open."""
    if failing is not None:
        yield (
            f"f fails on a share of about {float(failing.mean()):.2g} of the draws. The "
            f"probability of {share:.3g} counts them as outside the limits. Its interval and its "
            "error also cover the other reading, that they are within. If you know which holds, "
            "let f return a value that says so."
        )
    assert algorithm.points is not None
    count = len(algorithm.points)
    if draws_points(algorithm):
        if share < _RAREST:
            yield (
                f"The probability seems to be below {_RAREST:g}. The event would then lie beyond "
                "the inputs that are queried, so the answer says only that it is very small."
            )
    elif (inside := round(min(share, 1 - share) * count)) < _FEWEST_DRAWS:
        side = "within" if share <= 0.5 else "outside"
        yield (
            f"The draws are too few for this probability: {inside} of {count:,} are {side} the "
            "limits. The answer, its interval and its error are of these draws alone, and the "
            f"chance of that event may be as high as {_poisson_bound(inside) / count:.1g}. Pass "
            "more draws."
        )


def _poisson_bound(count: int) -> float:
    """Return the mean that so low a count rules out at 95%."""
    return float(gammaincinv(count + 1, 0.95))


def of_outputs(algorithm: Algorithm, kind: Outputs, outputs: Sequence[Output]) -> Iterator[str]:
    """Say if the samples cannot be told near from far."""
    by_type = compares_by_type(algorithm) and not measures_itself(outputs[0])
    if by_type and len(outputs) >= _FEWEST_SAMPLES and kind.never_repeat():
        yield (
            f"The algorithm's outputs, of type {type(outputs[0]).__name__}, can only be compared "
            f"by equality, and none of the {len(outputs)} samples repeats another. So the expected "
            "error says nothing, and the queries cannot aim at the output. Return numbers, or give "
            "the algorithm a distance."
        )


def of_failures(algorithm: Algorithm, model: FrozenModel) -> Iterator[str]:
    """Say what a user's own algorithm gets where `f` fails, or is infinite."""
    for value in {own.penalty for own, _ in model.classifiers} & {-math.inf, math.inf}:
        yield (
            f"f returned {value}, so your algorithm gets that value in the region that the model "
            "has learnt. If it only marks a failure, let f return NaN."
        )
    if model.failure_classifier is not None and takes_infinity(algorithm):
        yield (
            "Where f fails, your algorithm gets the values that the model carries over from "
            "elsewhere. If a failure means something, such as a likelihood of zero, let f return "
            "minus or plus infinity, which reaches the algorithm as such."
        )


def of_labels(model: FrozenModel) -> Iterator[str]:
    """Say if only one label has turned up."""
    if any(len(codes) == 1 for codes in model.labels.values()):
        yield "Only one label has turned up so far, so every sample has that one everywhere."


def of_sample(found: Contenders) -> Iterator[str]:
    """Say if a level set's table holds only some of its members, where one might expect all."""
    if found.is_sample and not on_intervals(found.algorithm):
        yield (
            "Too many points are within the limits to list them. The table has a random sample, "
            "and the error is a share of the whole region. probability_at answers for any point."
        )
