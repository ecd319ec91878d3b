"""The evidence that the readings stop at a floor or a ceiling, from the ties at their extremes."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import betaln, expit

from botorch_bax.outcomes.values import FilledOutcome, OutputValues

GUESS_PENALTY = 3.0
"""Minus the prior log odds of any guess against the plain reading, in nats."""

_NEIGHBOURS = 10
"""Queries crowd at one end, so only the values next to an extreme show how common ties are."""

_PRIOR_UNTIED = 4  # as if so many values had been seen without a tie
_LEAST_CHANCE = 0.25  # which two ties do not reach


def with_ends(
    values: OutputValues, outcome: FilledOutcome, prior: float = -GUESS_PENALTY
) -> list[tuple[FilledOutcome, float]]:
    """Return the record with and without each end that the ties suggest, and their chances.

    A level or a bound beyond an extreme shows that more is expected there.

    Args:
        prior: The log odds of each end before the ties are counted.
    """
    is_value = values.sides == 0
    y, options = np.unique(values.y[is_value]), []
    for sign, inward in ((-1, y), (1, y[::-1])):
        chance = 0.0
        if len(y) > 1 and "floor" not in values.no_guess:
            is_open = (sign * (values.levels - inward[0]) > 0).any() or sign in values.sides
            nearest = inward[:-1][: 1 + _NEIGHBOURS]  # the other extreme may be an end too
            counts = [values.count_points(is_value & (values.y == own)) for own in nearest]
            chance = 0.0 if is_open else float(expit(prior + evidence_of_end(counts)))
        none = sign * math.inf
        is_proposed = chance >= _LEAST_CHANCE
        options.append([(inward[0], chance), (none, 1 - chance)] if is_proposed else [(none, 1.0)])
    return [
        (replace(outcome, floor=float(floor), ceiling=float(ceiling)), first * second)
        for (floor, first), (ceiling, second) in product(*options)
    ]


def evidence_of_end(counts: list[int]) -> float:
    """Return the log Bayes factor for an end, from the distinct points at each value from it on.

    The ties of a value are geometrically distributed. Without an end, the extreme has the same
    rate as its neighbours. With one, it has a rate of its own, which is uniform.
    """
    ties, others = counts[0] - 1, counts[1:]
    a, b = 1 + sum(others) - len(others), _PRIOR_UNTIED + len(others)
    return float(betaln(1 + ties, 2) - betaln(a + ties, b + 1) + betaln(a, b))
