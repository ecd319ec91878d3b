"""What an algorithm's traits say of its answer, for the code that scores or shows it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm, traits_of
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.traits import Band, Items, Traits, is_overridden
from botorch_bax.utils.types import Output


def items_of(algorithm: Algorithm) -> Items | None:
    """Return the things that an estimate has probabilities of, if there are known points."""
    return traits_of(algorithm)._items()


def members_of(algorithm: Algorithm, executions: Sequence[Execution]) -> Tensor | None:
    """Return which of those each output holds, `S x n`, if it is a set."""
    return traits_of(algorithm)._picked(executions)


def answer_rows(algorithm: Algorithm, output: Output, chances: np.ndarray | None = None) -> Tensor:
    """Return the rows of those that an output holds. `chances` decide between parallel edges."""
    return traits_of(algorithm)._answer_rows(output, chances)


def is_stated_set(algorithm: Algorithm) -> bool:
    """Tell whether the traits say that the output is a set. Otherwise only its type can."""
    kind = type(traits_of(algorithm))
    return kind.members is not Traits.members or kind._picked is not Traits._picked


def counts_members(algorithm: Algorithm) -> bool:
    """Tell whether the output is only the share of the points that belong."""
    return traits_of(algorithm)._counts_members


def compares_by_type(algorithm: Algorithm) -> bool:
    """Tell whether it has no distance of its own."""
    return traits_of(algorithm)._given_distance() is None


def limits_challenges(algorithm: Algorithm) -> bool:
    """Tell whether a user's traits say how many there may be, which then holds for patches too."""
    return is_overridden(traits_of(algorithm), "challenges")


def lists_items(algorithm: Algorithm) -> bool:
    """Tell whether an output that turns out to be a set is tabled item by item."""
    return traits_of(algorithm)._lists_items


def numbers_by(algorithm: Algorithm) -> tuple[str, ...]:
    """Return what an output of numbers runs over: some of "point", "input" and "output"."""
    return traits_of(algorithm)._numbers_by


def leaders_of(algorithm: Algorithm, executions: Sequence[Execution], count: int) -> Tensor | None:
    """Return the rows that most often lead the runs' rankings, if the output is a ranking."""
    return traits_of(algorithm)._leaders(executions, count)


def loss_of(algorithm: Algorithm) -> Callable[[Tensor], Tensor] | None:
    """Return what an optimiser minimises, from `... x m` values; None for other algorithms."""
    return traits_of(algorithm)._loss()


def for_queries(algorithm: Algorithm) -> Algorithm:
    """Return a cheaper algorithm with nearly the same answer, or else this one."""
    return traits_of(algorithm)._for_queries()


def point_weights(algorithm: Algorithm) -> Tensor | None:
    """Return how much each of the algorithm's points counts, unless all count alike."""
    return traits_of(algorithm)._weights()


def redrawn(algorithm: Algorithm, band: Band, for_answer: bool, seed: int) -> Algorithm:
    """Return the algorithm on points that suit a model, if it is one that draws its own."""
    if getattr(algorithm, "_bax_is_drawn", False):
        return algorithm
    return traits_of(algorithm)._redrawn(band, for_answer, seed)


def starts_of(algorithm: Algorithm, seed: int) -> Tensor | None:
    """Return `n x d` points for the first queries, if it reads only a small part of its box."""
    return traits_of(algorithm)._starts(seed)
