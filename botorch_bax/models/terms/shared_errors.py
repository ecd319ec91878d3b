"""Errors that measurements share: the offsets of their blocks, and drift with time.

They are random effects. Each adds a variance times a fixed matrix to the covariance of the noise,
so the function's posterior allows for them, and its samples leave them out.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from botorch_bax.models import priors
from botorch_bax.models.hyperparameters import Parameter, Structure, Values
from botorch_bax.models.terms.base import CovarianceTerm, Slopes, normal_priors

BLOCKS, DRIFT = "blocks", "drift"


class SharedError(CovarianceTerm):
    """One random effect on `t` observations.

    Args:
        name: That of its log variance, whose prior is `normal`.
        part: The optional part that it belongs to, which costs `price` nats.
        marks: Each observation's block or time.
    """

    def __init__(
        self, name: str, normal: priors.Normal, part: str, price: float, marks: np.ndarray
    ) -> None:
        self.name, self.normal, self.part, self.price, self.marks = name, normal, part, price, marks

    @property
    @abstractmethod
    def matrix(self) -> np.ndarray:
        """Its covariance at unit variance, `t x t`."""

    @abstractmethod
    def times(self, vector: np.ndarray) -> np.ndarray:
        """Return that matrix times a vector, without making it."""

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return {self.name: Parameter.positive(self.normal.centre, 1e-5, 100)}

    @property
    def optional(self) -> Mapping[str, float]:
        return {self.part: self.price}

    def variance(self, values: Values, structure: Structure) -> float:
        return math.exp(values[self.name]) if self.part in structure.parts else 0.0

    def add(self, matrix: np.ndarray, values: Values, structure: Structure) -> Slopes | None:
        if not (variance := self.variance(values, structure)):
            return None
        matrix += variance * self.matrix
        return lambda of: {self.name: variance * of.along(self.matrix)}

    def prior(self, values: Values, structure: Structure) -> tuple[float, Values]:
        normals = {self.name: self.normal} if self.part in structure.parts else {}
        return normal_priors(values, normals)


class Offsets(SharedError):
    """An offset for each block of one kind."""

    def __init__(self, kind: int, codes: np.ndarray) -> None:
        super().__init__(
            f"offsets_{kind}", priors.OFFSET_VARIANCE, BLOCKS, priors.BLOCKS_PENALTY, codes
        )

    @cached_property
    def matrix(self) -> np.ndarray:
        return (self.marks[:, None] == self.marks).astype(float)

    def times(self, vector: np.ndarray) -> np.ndarray:
        group = np.unique(self.marks, return_inverse=True)[1]
        return np.bincount(group, vector)[group]


class Trend(SharedError):
    """A steady drift, from time 0."""

    def __init__(self, times: np.ndarray) -> None:
        super().__init__("trend", priors.TREND_VARIANCE, DRIFT, priors.DRIFT_PENALTY, times)

    @cached_property
    def matrix(self) -> np.ndarray:
        return np.outer(self.marks, self.marks)

    def times(self, vector: np.ndarray) -> np.ndarray:
        return self.marks * (self.marks @ vector)


class RandomWalk(SharedError):
    """An unsteady one."""

    def __init__(self, times: np.ndarray) -> None:
        super().__init__("walk", priors.WALK_VARIANCE, DRIFT, priors.DRIFT_PENALTY, times)

    @cached_property
    def matrix(self) -> np.ndarray:
        return np.minimum.outer(self.marks, self.marks)

    def times(self, vector: np.ndarray) -> np.ndarray:
        order, product = self.marks.argsort(), np.empty(len(vector))
        later = vector[order][::-1].cumsum()[::-1]
        product[order] = (np.diff(self.marks[order], prepend=0) * later).cumsum()
        return product
