"""What one output's fit is given."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from torch import Tensor

from botorch_bax.models.circumstances import Circumstances
from botorch_bax.outcomes.values import OutputValues


@dataclass(frozen=True, kw_only=True)
class OutputData(OutputValues):
    """One output's `t` readings, with where and how they were made.

    Attributes:
        is_exact: If they are too many to condition on all exactly, marks those that are: the first.
        is_ordered: Marks those whose order is that of their measurement; None if none's is.
    """

    X: Tensor
    circumstances: Circumstances = field(default_factory=Circumstances)
    is_exact: np.ndarray | None = None
    is_ordered: np.ndarray | None = None

    def take(self, rows: Any) -> OutputData:
        """Return some observations, by a mask, their positions or a slice."""
        rows = np.arange(len(self.y))[rows]
        names = "points", "is_exact", "is_ordered", "gradients", "widths"
        optional = {name: getattr(self, name) for name in names}
        return replace(
            self,
            X=self.X[self.X.new_tensor(rows).long()],
            y=self.y[rows],
            variances=self.variances[rows],
            censored=self.sides[rows],
            circumstances=self.circumstances.take(rows),
            **{name: own[rows] for name, own in optional.items() if own is not None},
        )

    def each_once(self) -> OutputData:
        """Leave out the exact readings that only repeat an earlier one, which say nothing new."""
        assert self.points is not None
        if self.count_points(np.ones_like(self.y, dtype=bool)) == len(self.y):
            return self
        parts = [
            self.points,
            self.y,
            self.sides,
            self.circumstances.blocks,
            self.circumstances.times,
        ]
        table = np.column_stack([own for own in parts if own is not None])
        is_first = np.isin(np.arange(len(table)), np.unique(table, axis=0, return_index=True)[1])
        if self.gradients is not None:  # which an earlier reading of the point may have lacked
            marked = np.column_stack([table, np.isfinite(self.gradients).any(1)])
            is_first[np.unique(marked, axis=0, return_index=True)[1]] = True
        return self.take(is_first | (self.noisy & (self.variances != 0)))

    @property
    def sequence(self) -> np.ndarray:
        """The rows in the order of their measurement.

        Those of unknown order come first, shuffled in a way that does not depend on how they stand.
        """
        if (times := self.circumstances.times) is not None and self.is_ordered is None:
            return times.argsort(kind="stable")
        rows = np.arange(len(self.y))
        known = np.zeros(len(rows), dtype=bool) if self.is_ordered is None else self.is_ordered
        others = rows[~known][np.abs(self.y - self.y.mean())[~known].argsort(kind="stable")]
        return np.r_[np.random.default_rng(0).permutation(others), rows[known]]

    @property
    def block_count(self) -> int:
        blocks = self.circumstances.blocks
        return 0 if blocks is None else len(np.unique(blocks, axis=0))
