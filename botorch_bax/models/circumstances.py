"""The blocks and the times of some observations, and the errors that they share through those."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from botorch_bax.models import priors
from botorch_bax.models.hyperparameters import Hyperparameters
from botorch_bax.models.terms.shared_errors import Offsets, RandomWalk, SharedError, Trend


@dataclass(frozen=True)
class Circumstances:
    """How `t` observations were made.

    Attributes:
        blocks: Each one's block of each kind, `t x b`.
        times: From 0 for the first to 1 for the last. The answer is about `f` at time 0.
    """

    blocks: np.ndarray | None = None
    times: np.ndarray | None = None

    @classmethod
    def of(cls, blocks: np.ndarray | None, order: np.ndarray | None) -> Circumstances:
        """Scale the order of runs, in which NaN stands for a time before all others."""
        if order is None or np.isfinite(order).sum() < priors.LEAST_FOR_DRIFT:
            return cls(blocks)
        first = np.nanmin(order)
        if np.isnan(order).any():  # those rows take as long as so many others would
            first -= (np.nanmax(order) - first) * np.isnan(order).sum() / np.isfinite(order).sum()
        span = np.nanmax(order) - first
        return cls(blocks, np.nan_to_num((order - first) / span) if span else None)

    def take(self, rows: np.ndarray) -> Circumstances:
        return Circumstances(*(None if a is None else a[rows] for a in (self.blocks, self.times)))

    def terms(self) -> list[SharedError]:
        """Return an offset for each kind of block, a steady trend, and a random walk."""
        blocks = enumerate(() if self.blocks is None else self.blocks.T)
        drift = [] if self.times is None else [Trend(self.times), RandomWalk(self.times)]
        return [*(Offsets(kind, codes) for kind, codes in blocks), *drift]

    def fitted(self, hyper: Hyperparameters) -> list[tuple[float, SharedError]]:
        """Return those terms that a fit has, each with its variance."""
        pairs = ((own.variance(hyper.values, hyper.structure), own) for own in self.terms())
        return [(variance, own) for variance, own in pairs if variance]

    def covariance(self, hyper: Hyperparameters) -> np.ndarray | None:
        """Return that of all shared errors together, `t x t`; None if the fit has none."""
        parts = [variance * own.matrix for variance, own in self.fitted(hyper)]
        return sum(parts[1:], parts[0]) if parts else None

    def estimated(
        self, hyper: Hyperparameters, precision: np.ndarray, W: np.ndarray, y: np.ndarray
    ) -> np.ndarray:
        """Return the expected shared errors in `t` values, where they are too many for a matrix.

        Without those errors, the values' covariance has the inverse `diag(precision) - W' W`.
        """
        count, terms = len(y), self.fitted(hyper)

        def covariance(v: np.ndarray) -> np.ndarray:
            return np.sum([variance * own.times(v) for variance, own in terms], 0)

        def inverse(v: np.ndarray) -> np.ndarray:
            return precision * v - (W @ v) @ W

        system = LinearOperator((count, count), lambda v: v + covariance(inverse(v)), dtype=float)
        return gmres(system, covariance(inverse(y)), rtol=1e-4, restart=100, maxiter=3)[0]
