"""The candidates, or the region of a box, whose values lie within a range."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from copy import copy
from typing import Any

import torch
from torch import Tensor
from torch.quasirandom import SobolEngine

from botorch_bax.algorithms.base import labels_of, shown_bounds
from botorch_bax.algorithms.ranges import Ranges
from botorch_bax.algorithms.selection import Selection, SelectionTraits, rows_of
from botorch_bax.algorithms.spaces import AnySpace, Rivals, spread
from botorch_bax.errors import BaxWarning
from botorch_bax.utils.labels import read_bounds
from botorch_bax.utils.types import Bounds, Limits, Points

_BOX_POINTS = 4_096


class LevelSetTraits(SelectionTraits["LevelSet"]):
    """The traits of an output that limits on the values decide."""

    pointwise = True

    def sought(self, count: int) -> list[int]:
        own = self.algorithm
        ends = (own.lower.isfinite().long() - own.upper.isfinite().long()).tolist()
        return ends if len(ends) == count else [0] * count

    def limits(self, count: int) -> tuple[list[float], list[float]]:
        if not self._keeps_all(count):
            return super().limits(count)
        return self.algorithm.lower.tolist(), self.algorithm.upper.tolist()

    def with_limits(self, count: int, lower: list[float], upper: list[float]) -> LevelSet | None:
        twin = copy(self.algorithm)
        twin.lower, twin.upper = _checked(lower, upper, "all", type(twin).__name__)
        twin.require = "all"
        return twin if self._keeps_all(count) else None

    def _keeps_all(self, count: int) -> bool:
        return self.algorithm.require == "all" or count == 1

    def describe(self, outputs: str) -> str:
        return f"Candidates within the limits on {outputs}"

    def levels(self, measured: Tensor) -> Tensor:
        return self.algorithm._ranges.levels(measured)

    def check_outputs(self, count: int) -> None:
        self.algorithm._ranges.check_outputs(count)


class LevelSet(Selection, traits=LevelSetTraits):
    """Find the candidates with `lower <= f <= upper`. The output is row indices, ascending.

    Args:
        candidates: `n x d` points, or a `Space`.
        lower: The least value, or one for each output. None leaves that side open.
        upper: The greatest value, likewise.
        require: With several outputs, whether `"all"` ranges must hold or `"any"` one.
            An output with neither limit is ignored.
    """

    def __init__(
        self,
        candidates: Points | AnySpace,
        *,
        lower: Limits = None,
        upper: Limits = None,
        require: str = "all",
    ) -> None:
        super().__init__(candidates)
        self.lower, self.upper = _checked(lower, upper, require, type(self).__name__)
        self.require = require
        labels = labels_of(self)
        is_numeric = not isinstance(candidates, AnySpace) and (labels is None or not labels.texts)
        if is_numeric and len(self.points) == 2 and (self.points[0] < self.points[1]).all():
            warnings.warn(
                "These two candidates look like the corners of a box. For the region between "
                "them, use LevelSet.in_box(bounds, ...).",
                BaxWarning,
                stacklevel=2,
            )

    @staticmethod
    def in_box(
        bounds: Bounds, lower: Limits = None, upper: Limits = None, *, require: str = "all"
    ) -> LevelSet:
        """Find the region of a `2 x d` box with `lower <= f <= upper`. Queries go anywhere in it.

        The output is rows of `points`, which cover the box evenly, so the error is a share of the
        region's volume. `Estimate.probability_at` answers for any other point.
        """
        return Region(bounds, lower, upper, require)

    @property
    def _ranges(self) -> Ranges:
        return Ranges(self.lower, self.upper, type(self).__name__, self.require)

    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        return rows_of(self._ranges.hold(Y, Y))

    def _promise(self, X: Tensor, low: Tensor, high: Tensor, rivals: Rivals) -> Tensor:
        """All members rank alike, so that a search spreads over the region."""
        return self._ranges.slack(high, low, spread(rivals.usual)).clamp_max(0)

    def _can_screen(self) -> bool:
        return True

    def _screen(self, low: Tensor, high: Tensor, works: Tensor) -> tuple[Tensor, Tensor]:
        membership = self._ranges.hold(low, high) & works
        return self._ranges.hold(high, low) & ~membership, membership


def _checked(lower: Limits, upper: Limits, require: str, owner: str) -> tuple[Tensor, Tensor]:
    ranges = Ranges(lower, upper, owner, require)
    if not ranges.limited.any():
        raise ValueError(f"{owner} needs a finite lower or upper limit; pass at least one.")
    return ranges.lower, ranges.upper


class Region(LevelSet):
    """What `LevelSet.in_box` returns."""

    bounds: Tensor
    _bax_queries_box = True

    def __init__(self, bounds: Bounds, lower: Limits, upper: Limits, require: str) -> None:
        box, labels = read_bounds(bounds)
        U = SobolEngine(box.shape[1], scramble=True, seed=0).draw(_BOX_POINTS, dtype=torch.float64)
        points = torch.lerp(box[0], box[1], U.to(box))
        super().__init__(points, lower=lower, upper=upper, require=require)
        self.bounds, self._bax_labels = box, labels

    def settings(self) -> dict[str, Any]:
        """Return the box, from which the points follow."""
        limits = {"lower": self.lower, "upper": self.upper, "require": self.require}
        return {"bounds": shown_bounds(self)} | limits
