"""Points that were handed out, where nobody says if their results will ever come."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.space.domain import Domain

_READBACK = 0.02
"""A result belongs to the nearest pending point within this share of each input's range."""

_OVERTAKEN, _FEWEST = 5, 20
"""A point is given up once later ones have come back, so many for each that is pending."""


class Pending:
    """The `n x d` `points` whose results are awaited, the oldest first."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.points = domain, domain.bounds[:0]
        self._overtaken = self.points[:, 0]

    def add(self, X: Tensor) -> None:
        self.points = torch.cat([self.points, X])
        self._overtaken = torch.cat([self._overtaken, X.new_zeros(len(X))])

    def settle(self, X: Tensor) -> None:
        """Strike off the points that `n x d` results are of, and those that seem lost."""
        is_loose = self.domain.continuous & (self.domain.pool is None)
        for unit in self.domain.to_unit(X):
            gaps = (self.domain.to_unit(self.points) - unit).abs()
            is_near = (gaps <= _READBACK * is_loose).all(-1)
            if is_near.any():
                row = int(gaps.amax(-1).masked_fill(~is_near, torch.inf).argmin())
                self._overtaken[:row] += 1
                kept = self._overtaken <= max(_OVERTAKEN * len(self.points), _FEWEST)
                kept[row] = False
                self.points, self._overtaken = self.points[kept], self._overtaken[kept]
