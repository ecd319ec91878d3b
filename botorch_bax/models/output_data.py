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
    """

    X: Tensor
    circumstances: Circumstances = field(default_factory=Circumstances)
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
    def block_count(self) -> int:
        blocks = self.circumstances.blocks
        return 0 if blocks is None else len(np.unique(blocks, axis=0))
