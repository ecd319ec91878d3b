"""What a method is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.models.belief import Belief
from botorch_bax.optim.search import Search
from botorch_bax.posterior.mixture import FrozenModel


@dataclass
class Step:
    """One step of a campaign, in which `q` points are wanted."""

    belief: Belief
    search: Search
    q: int
    num_samples: int | None
    seed: int

    @property
    def algorithm(self) -> Algorithm:
        return self.belief.on_contenders

    @property
    def frozen(self) -> FrozenModel:
        return self.belief.for_queries

    def arguments(self, usual_samples: int) -> tuple[Any, Algorithm, int, int]:
        """Return an acquisition function's first four arguments. It takes a snapshot too."""
        return self.frozen, self.algorithm, self.num_samples or usual_samples, self.seed


Picker = Callable[[Search], Tensor | None]
"""Picks one more point of a batch, of shape `d` and on the CPU, or None if it has none."""

Method = Callable[[Step], Picker]


def load_method(name: str) -> Method:
    """Return one of `METHODS`."""
    return import_module(f"botorch_bax.methods.{name}").picker


def or_else(first: Picker, fallback: Method, step: Step) -> Picker:
    """Pick by `first`, and once that has no point, by another method that knows of those picks."""
    second: Picker | None = None

    def pick(search: Search) -> Tensor | None:
        nonlocal second
        if second is None and (point := first(search)) is not None:
            return point
        if second is None:
            left = step.q - (len(search.pending) - len(step.search.pending))
            second = fallback(replace(step, search=search, q=left))
        return second(search)

    return pick
