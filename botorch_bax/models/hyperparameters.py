"""The default model's hyperparameters: by name, and as the vector that the optimiser moves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from botorch_bax.outcomes.warp import Warp
from botorch_bax.posterior.kernels.radial import RadialKernel

Values = Mapping[str, Any]
"""A number or an array for each name. Variances and length scales are held as logarithms."""


class Parameter(NamedTuple):
    """Where a number, or an array of them, starts a fit, and the range that it keeps to."""

    start: Any
    low: float
    high: float

    @classmethod
    def positive(cls, start: Any, low: float, high: float) -> Parameter:
        """Return one that is held as its logarithm, as `start` is already."""
        return cls(start, math.log(low), math.log(high))


class Layout:
    """Where each named parameter stands in the vector `theta`.

    Attributes:
        bounds: The least and the greatest value of each entry, `p x 2`.
    """

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.places: dict[str, int | slice] = {}
        rows: list[tuple[float, float, float]] = []
        for name, (start, low, high) in parameters.items():
            first = len(rows)
            rows += [(own, low, high) for own in np.atleast_1d(start)]
            self.places[name] = slice(first, len(rows)) if np.ndim(start) else first
        self.start, self.bounds = np.array(rows)[:, 0], np.array(rows)[:, 1:]

    def named(self, theta: np.ndarray) -> dict[str, Any]:
        return {name: theta[place] for name, place in self.places.items()}

    def plus(self, theta: np.ndarray, *changes: Values) -> np.ndarray:
        """Return `theta` with changes added by name. Names that it lacks are passed over."""
        theta, places = theta.copy(), self.places
        for own in changes:
            for name, change in own.items():
                if name in places:
                    theta[places[name]] += change
        return theta


class Structure(NamedTuple):
    """A kind of kernel.

    Attributes:
        radial: Its function of the distance.
        parts: The optional parts that it has, by the names that the covariance terms give them.
        transform: Which input transform it takes, of those that `Domain.transforms` returns.
    """

    radial: RadialKernel
    parts: frozenset[str] = frozenset()
    transform: int = 0

    def having(self, part: str, is_on: bool = True) -> Structure:
        return self._replace(parts=self.parts | {part} if is_on else self.parts - {part})


class Fit(NamedTuple):
    """Hyperparameters, and their negative log posterior."""

    structure: Structure
    theta: np.ndarray
    loss: float


class Hyperparameters(NamedTuple):
    """A fit by name, with the constant mean and the warp that follow from it."""

    structure: Structure
    values: Values
    mean: float = 0.0
    mean_variance: float = 0.0
    warp: Warp | None = None

    def variance(self, name: str) -> float:
        """Return one of the variances, or 0 if the model has no such term."""
        return math.exp(self.values.get(name, -math.inf))
