"""Lower and upper limits on a function's outputs."""

from __future__ import annotations

import math
from typing import Any

import torch
from torch import Tensor

from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.options import check_choice
from botorch_bax.utils.types import Limits


class Ranges:
    """One range for each output, checked.

    Args:
        owner: The algorithm's name, for messages.
        require: Whether `"all"` ranges must hold, or `"any"` one.
    """

    def __init__(self, lower: Limits, upper: Limits, owner: str, require: str = "all") -> None:
        check_choice(require, "require", ("all", "any"))
        low, high = _limits(lower, "lower", -math.inf), _limits(upper, "upper", math.inf)
        if lower is not None and upper is not None and len(low) != len(high):
            raise ValueError(
                f"lower has {len(low)} entries and upper has {len(high)}; give one for each output."
            )
        self.lower, self.upper = torch.broadcast_tensors(low, high.to(low))
        self.owner, self.require = owner, require
        if (self.lower > self.upper).any():
            raise ValueError(f"The range is crossed: lower={lower} exceeds upper={upper}.")

    @property
    def limited(self) -> Tensor:
        """Which outputs have a limit."""
        return self.lower.isfinite() | self.upper.isfinite()

    def hold(self, above: Tensor, below: Tensor) -> Tensor:
        """Tell where `above` keeps the lower limits, and `below` the upper ones."""
        inside = (self.lower.to(above) <= above) & (self.upper.to(below) >= below)
        if self.require == "all":
            return inside.all(-1)
        return (inside & self.limited.to(inside.device)).any(-1)

    def slack(self, above: Tensor, below: Tensor, scale: Tensor) -> Tensor:
        """Return by how many `scale`s that is so; negative where it is not."""
        each = (above - self.lower.to(above)).minimum(self.upper.to(below) - below) / scale
        each = each[..., self.limited.nonzero()[:, 0].tolist()]
        return each.amin(-1) if self.require == "all" else each.amax(-1)

    def levels(self, measured: Tensor) -> Tensor:
        """As in `Traits.levels`."""
        limits = torch.stack([self.lower, self.upper]).to(measured)
        # A limit that all measurements keep is no mystery while another one decides the set.
        kept = ((limits[0] <= measured) & (measured <= limits[1])).all(0)
        return limits.where(limits.isfinite() & (~kept | kept.all()), torch.nan)

    def broken_levels(self, measured: Tensor) -> Tensor:
        """Return only the limits that some measurement breaks."""
        limits = torch.stack([self.lower, self.upper]).to(measured)
        broken = torch.stack([(measured < limits[0]).any(0), (measured > limits[1]).any(0)])
        return limits.where(broken, torch.nan)

    def check_outputs(self, count: int) -> None:
        if count != len(self.lower):
            raise ValueError(
                f"{self.owner} has limits for {len(self.lower)} outputs, but the function has "
                f"{count}; give lower and upper one entry per output, with None for no limit."
            )


def _limits(value: Any, name: str, open_end: float) -> Tensor:
    if isinstance(value, list | tuple):
        value = [open_end if entry is None else entry for entry in value]
    limits = as_tensor(open_end if value is None else value, name, finite=False).cpu()
    if limits.ndim > 1 or limits.isnan().any():
        raise ValueError(f"{name} must be a number or one for each output, and not NaN: {value}.")
    return limits.reshape(-1)
