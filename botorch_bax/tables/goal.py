"""What the user wants to know of a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from torch import Tensor

from botorch_bax.algorithms import LevelSet, ParetoSet, TopK
from botorch_bax.algorithms.selection import Selection
from botorch_bax.tables.names import fold

Range = tuple[float | None, float | None]


def as_list(names: str | Sequence[str] | None) -> list[str]:
    """Accept one name or several."""
    return [] if names is None else [names] if isinstance(names, str) else list(names)


@dataclass(frozen=True)
class Goal:
    """The best `top`, the rows within `ranges`, or the Pareto set of several directions."""

    top: int | None
    maximize: list[str]
    minimize: list[str]
    ranges: Mapping[str, Range]

    def __post_init__(self) -> None:
        directions = len(self.maximize) + len(self.minimize)
        if self.ranges and (directions or self.top is not None):
            raise ValueError("--range is a goal of its own; leave out --top and the directions.")
        if self.top is not None and directions != 1:
            raise ValueError(f"--top needs one --maximize or --minimize, got {directions}.")
        if self.top is not None and self.top < 1:
            raise ValueError(f"--top must be at least 1, got {self.top}.")
        if not self.ranges and self.top is None and directions < 2:
            raise ValueError(
                "Name a goal: --top K with --maximize or --minimize, one or more --range, "
                "or several directions for the Pareto set."
            )
        if len(set(map(fold, self.outputs))) < len(self.outputs):
            raise ValueError(f"The goal names a column twice: {', '.join(self.outputs)}.")
        for name, (low, high) in self.ranges.items():
            limits = [limit for limit in (low, high) if limit is not None]
            if not limits or any(map(math.isnan, limits)) or limits != sorted(limits):
                raise ValueError(f"The range of {name!r} is empty or crossed: {low} to {high}.")

    @property
    def outputs(self) -> list[str]:
        return [*self.maximize, *self.minimize, *self.ranges]

    def algorithm(self, candidates: Tensor) -> Selection:
        if self.ranges:
            lower, upper = zip(*self.ranges.values(), strict=True)
            return LevelSet(candidates, lower=lower, upper=upper)
        if self.top is None:
            return ParetoSet(candidates, maximize=[n in self.maximize for n in self.outputs])
        if self.top > len(candidates):
            raise ValueError(f"--top {self.top} exceeds the table's {len(candidates)} candidates.")
        return TopK(candidates, self.top, maximize=bool(self.maximize))
