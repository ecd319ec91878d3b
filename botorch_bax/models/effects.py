"""Errors that measurements share: the offsets of their blocks, and drift with time.

They are random effects. Each adds a variance times a fixed matrix to the covariance of the noise,
so the function's posterior allows for them, and its samples leave them out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from botorch_bax.models import priors


class Effect(NamedTuple):
    """One random effect on `t` observations.

    Attributes:
        switch: The field of `Structure` that says whether a fit has it.
        matrix: Its covariance at unit variance, `t x t`.
        prior: That of its log variance.
    """

    switch: str
    matrix: np.ndarray
    prior: priors.Normal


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

    def effects(self) -> list[Effect]:
        """Return an offset for each kind of block, a steady trend, and a random walk."""
        effects = [
            Effect("uses_blocks", (codes[:, None] == codes).astype(float), priors.OFFSET_VARIANCE)
            for codes in (() if self.blocks is None else self.blocks.T)
        ]
        if (times := self.times) is not None:
            effects += [
                Effect("uses_drift", np.outer(times, times), priors.TREND_VARIANCE),
                Effect("uses_drift", np.minimum.outer(times, times), priors.WALK_VARIANCE),
            ]
        return effects

    def covariance(self, variances: tuple[float, ...]) -> np.ndarray | None:
        """Return that of all effects together, `t x t`; None if none has any variance."""
        if not any(variances):
            return None
        parts = [v * own.matrix for v, own in zip(variances, self.effects(), strict=True) if v]
        return sum(parts[1:], parts[0])

    def estimated(
        self, variances: tuple[float, ...], precision: np.ndarray, W: np.ndarray, y: np.ndarray
    ) -> np.ndarray:
        """Return the expected effects in `t` values, where they are too many for a matrix.

        Without the effects, the values' covariance has the inverse `diag(precision) - W' W`.
        """
        count = len(y)

        def covariance(v: np.ndarray) -> np.ndarray:
            products: list[np.ndarray] = [
                np.bincount(group, v)[group]
                for codes in (() if self.blocks is None else self.blocks.T)
                for group in [np.unique(codes, return_inverse=True)[1]]
            ]
            if (times := self.times) is not None:
                order, walk = times.argsort(), np.empty(count)
                walk[order] = (
                    np.diff(times[order], prepend=0) * v[order][::-1].cumsum()[::-1]
                ).cumsum()
                products += [times * (times @ v), walk]
            return np.dot(variances, products)

        def inverse(v: np.ndarray) -> np.ndarray:
            return precision * v - (W @ v) @ W

        system = LinearOperator((count, count), lambda v: v + covariance(inverse(v)), dtype=float)
        return gmres(system, covariance(inverse(y)), rtol=1e-4, restart=100, maxiter=3)[0]
