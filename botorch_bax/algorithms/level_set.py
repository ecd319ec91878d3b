"""The candidates whose values lie within a range."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from botorch_bax._checks import as_tensor, check_choice
from botorch_bax._types import Limits, Points
from botorch_bax.algorithms.selection import Selection, rows_of
from botorch_bax.algorithms.traits import SetTraits


class _LevelSetTraits(SetTraits["LevelSet"]):
    def levels(self, measured: Tensor) -> Tensor:
        limits = torch.stack([self.algorithm.lower, self.algorithm.upper]).to(measured)
        # A limit that all measurements keep is no mystery while another one decides the set.
        kept = ((limits[0] <= measured) & (measured <= limits[1])).all(0)
        return limits.where(limits.isfinite() & (~kept | kept.all()), torch.nan)

    def check_outputs(self, count: int) -> None:
        if count != (limits := len(self.algorithm.lower)):
            raise ValueError(
                f"LevelSet has limits for {limits} outputs, but the function has "
                f"{count}; give lower and upper one entry per output, with None for no limit."
            )


class LevelSet(Selection, traits=_LevelSetTraits):
    """Find the candidates with `lower <= f <= upper`. The output is row indices, ascending.

    Args:
        candidates: `n x d` points.
        lower: The least value, or one for each output. None leaves that side open.
        upper: The greatest value, likewise.
        require: With several outputs, whether `"all"` ranges must hold or `"any"` one.
            An output with neither limit is ignored.
    """

    def __init__(
        self,
        candidates: Points,
        *,
        lower: Limits = None,
        upper: Limits = None,
        require: str = "all",
    ) -> None:
        super().__init__(candidates)
        check_choice(require, "require", ("all", "any"))
        low, high = _limits(lower, "lower", -math.inf), _limits(upper, "upper", math.inf)
        if lower is not None and upper is not None and len(low) != len(high):
            raise ValueError(
                f"lower has {len(low)} entries and upper has {len(high)}; give one for each output."
            )
        self.lower, self.upper = torch.broadcast_tensors(low, high.to(low))
        self.require = require
        if (self.lower > self.upper).any():
            raise ValueError(f"The range is crossed: lower={lower} exceeds upper={upper}.")
        self._limited = self.lower.isfinite() | self.upper.isfinite()
        if not self._limited.any():
            raise ValueError("LevelSet needs a finite lower or upper limit; pass at least one.")

    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        return rows_of(self._within(Y, Y))

    def _within(self, above: Tensor, below: Tensor) -> Tensor:
        """Tell where `above` keeps the lower limits, and `below` the upper ones."""
        inside = (self.lower.to(above) <= above) & (self.upper.to(below) >= below)
        if self.require == "all":
            return inside.all(-1)
        return (inside & self._limited.to(inside.device)).any(-1)

    def _can_screen(self) -> bool:
        return True

    def _screen(self, low: Tensor, high: Tensor, works: Tensor) -> tuple[Tensor, Tensor]:
        members = self._within(low, high) & works
        return self._within(high, low) & ~members, members


def _limits(value: Any, name: str, open_end: float) -> Tensor:
    if isinstance(value, list | tuple):
        value = [open_end if entry is None else entry for entry in value]
    limits = as_tensor(open_end if value is None else value, name, finite=False)
    if limits.ndim > 1 or limits.isnan().any():
        raise ValueError(f"{name} must be a number or one for each output, and not NaN: {value}.")
    return limits.reshape(-1)
