"""What the default model takes from the question, if there is one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import known_domain, traits_of
from botorch_bax.algorithms.utility import has_utility
from botorch_bax.space.domain import Domain
from botorch_bax.space.sources import target_source


def _no_levels(measured: Tensor) -> Tensor:
    return measured[:0]


def _no_ends(count: int) -> list[int]:
    return [0] * count


@dataclass(frozen=True)
class Purpose:
    """What a model is for. The defaults say nothing.

    Attributes:
        on_finite_points: Whether the function is read at listed points, where it may be rough.
        extent: `n x d` points or a box, which may reach beyond the domain of the queries.
        target: The source that the answer is about.
        levels: As in `Traits`, and so is `sought`.
        on_contenders: Whether an optimum or a front on intervals is read at the points that a
            search finds. Its queries need a smooth function, and its answer must allow a rough one.
    """

    on_finite_points: bool = False
    extent: Tensor | None = None
    target: float | None = None
    levels: Callable[[Tensor], Tensor] = _no_levels
    sought: Callable[[int], list[int]] = _no_ends
    on_contenders: bool = False

    @classmethod
    def of(cls, algorithm: Algorithm, domain: Domain) -> Purpose:
        traits, target = traits_of(algorithm), target_source(domain, algorithm)
        on_contenders = has_utility(algorithm)
        is_finite = algorithm.points is not None and not on_contenders
        extent = known_domain(algorithm)
        return cls(is_finite, extent, target, traits.levels, traits.sought, on_contenders)
