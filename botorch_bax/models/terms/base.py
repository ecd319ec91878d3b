"""What every covariance term is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from botorch_bax.models.hyperparameters import Parameter, Structure, Values
from botorch_bax.models.priors import Normal


class Sensitivity(NamedTuple):
    """The derivatives of the loss.

    Attributes:
        pairs: Above its diagonal, those in the covariance of each pair of observations: `t x t`.
        variances: Those in each observation's variance, `t`.
        residuals: Those in each value less its mean, `t`.
    """

    pairs: np.ndarray
    variances: np.ndarray
    residuals: np.ndarray

    def along(self, matrices: np.ndarray) -> np.ndarray:
        """Return the derivative in the factor on each of `... x t x t` symmetric matrices."""
        return np.tensordot(matrices, np.triu(self.pairs, 1) + np.diag(self.variances), 2)


Slopes = Callable[[Sensitivity], Values]
"""The chain rule: from those derivatives to the ones in a term's parameters."""


class CovarianceTerm(ABC):
    """One term at `t` observations, with named parameters.

    Its arithmetic is NumPy's, with a gradient by hand. At these sizes that is about ten times
    quicker than autograd, which pays for comparing several kinds of kernel.
    """

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, Parameter]:
        """Its parameters, whose names no other term has."""

    @property
    def optional(self) -> Mapping[str, float]:
        """Its parts that count only if the evidence pays for them, with their prices in nats."""
        return {}

    @abstractmethod
    def add(self, matrix: np.ndarray, values: Values, structure: Structure) -> Slopes | None:
        """Add the term to the upper triangle of a `t x t` matrix, unless the structure lacks it."""

    @abstractmethod
    def prior(self, values: Values, structure: Structure) -> tuple[float, Values]:
        """Return the negative log prior of its parameters, and its slopes."""

    def mean(self, values: Values, structure: Structure) -> np.ndarray | float:
        """Return what it adds to the prior mean of the `t` values."""
        return 0.0


def normal_priors(values: Values, priors: Mapping[str, Normal]) -> tuple[float, dict[str, float]]:
    """Return the negative log density of some numbers, less a constant, and its slopes."""
    penalty, slopes = 0.0, {}
    for name, (centre, spread) in priors.items():
        excess = (values[name] - centre) / spread
        penalty, slopes[name] = penalty + excess * excess / 2, excess / spread
    return penalty, slopes


def diagonal(matrix: np.ndarray) -> np.ndarray:
    """Return the diagonal as a view that can be written to."""
    return matrix.ravel()[:: len(matrix) + 1]
