"""What one output's fit is given."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor


@dataclass(frozen=True)
class OutputData:
    """One output's `t` observations.

    Attributes:
        variances: Their noise variances, NaN if unknown.
        levels: The values at which the algorithm's output changes.
    """

    X: Tensor
    y: np.ndarray
    variances: np.ndarray
    noisy: bool
    levels: np.ndarray

    def take(self, mask: np.ndarray) -> OutputData:
        X = self.X[self.X.new_tensor(mask).bool()]
        return replace(self, X=X, y=self.y[mask], variances=self.variances[mask])

    @property
    def is_constant(self) -> bool:
        return bool(np.ptp(self.y) <= 1e-13 * np.abs(self.y).max())

    @property
    def gap(self) -> float:
        """How far the values are from the nearest level, if none has been crossed."""
        y, levels = self.y, self.levels
        if not len(levels) or ((y.min() < levels) & (levels < y.max())).any():
            return 0.0
        return float(np.abs(levels[:, None] - y).min())
