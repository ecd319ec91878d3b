"""What one output's fit is given."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from torch import Tensor

from botorch_bax.models.effects import Circumstances
from botorch_bax.models.scale import Scale


@dataclass(frozen=True)
class OutputData:
    """One output's `t` observations.

    Attributes:
        variances: Their noise variances, NaN if unknown.
        levels: The values at which the algorithm's output changes.
        censored: -1 where the reading was below the value, 1 above it, and else 0.
        sought: 1 if the algorithm looks for high values, -1 for low ones, and 0 if unknown.
        name: The output, as a message calls it.
        no_guess: The guesses that the user has switched off.
        is_exact: If they are too many to condition on all exactly, marks those that are: the first.
    """

    X: Tensor
    y: np.ndarray
    variances: np.ndarray
    noisy: bool
    levels: np.ndarray
    censored: np.ndarray | None = None
    circumstances: Circumstances = field(default_factory=Circumstances)
    scale: Scale = field(default_factory=Scale)
    sought: int = 0
    name: str = "The output"
    no_guess: tuple[str, ...] = ()
    is_exact: np.ndarray | None = None

    def take(self, rows: Any) -> OutputData:
        """Return some observations, by a mask, their positions or a slice."""
        rows = np.arange(len(self.y))[rows]
        return replace(
            self,
            X=self.X[self.X.new_tensor(rows).long()],
            y=self.y[rows],
            variances=self.variances[rows],
            censored=self.sides[rows],
            circumstances=self.circumstances.take(rows),
            is_exact=None if self.is_exact is None else self.is_exact[rows],
        )

    @property
    def sides(self) -> np.ndarray:
        """`censored`, with zeros if nothing is."""
        return np.zeros_like(self.y) if self.censored is None else self.censored

    @property
    def block_count(self) -> int:
        blocks = self.circumstances.blocks
        return 0 if blocks is None else len(np.unique(blocks, axis=0))

    @property
    def is_at_limit(self) -> np.ndarray:
        """Which readings are bounds, or tie at an extreme, so that no offset shows in them."""
        ends = [self.y == end for end in (self.y.min(), self.y.max())]
        return np.any([self.sides != 0, *(own for own in ends if own.sum() > 1)], 0)

    @property
    def as_modelled(self) -> OutputData:
        """The same data on the logarithmic scale, if the output has that."""
        if (shift := self.scale.log_shift) is None:
            return self
        y, levels = self.y + shift, self.levels + shift
        variances = np.log1p(self.variances / y**2)  # as for a log-normal reading
        return replace(
            self, y=np.log(y), variances=variances, levels=np.log(levels[levels > 0]), scale=Scale()
        )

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
