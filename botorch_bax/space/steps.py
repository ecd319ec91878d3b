"""How far one query may lie from the last, and the moves that lead to a distant one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from botorch_bax.space.extent import Extent
from botorch_bax.utils.labels import column_name, positions
from botorch_bax.utils.periods import nearest_turn

_ROUNDING = 1e-10
_SHORTER = 16  # lengths of a move that are tried, where columns take only some values


def as_max_step(given: Any) -> Any:
    """Check the option `max_step`: one share for all columns, a list, or a dict by column."""
    if given is None:
        return None
    given = given.to_dict() if hasattr(given, "to_dict") else given
    given = given.tolist() if hasattr(given, "tolist") else given
    several = isinstance(given, Mapping | list | tuple)
    for share in (given.values() if isinstance(given, Mapping) else given) if several else [given]:
        is_number = isinstance(share, Real) and not isinstance(share, bool)
        if share is not None and not (is_number and 0 < share <= 1):
            raise ValueError(
                "max_step is a share of each input's range, above 0 and at most 1; or a list or a "
                f"dict of such, with None for an input that moves freely. Got {given!r}."
            )
    return dict(given) if isinstance(given, Mapping) else list(given) if several else given


@dataclass(frozen=True)
class StepLimit:
    """The longest move in each column. One that acts by ratios keeps it on both scales.

    Attributes:
        extent: Has the ranges.
        shares: The `d` shares of those; infinite for a column that moves freely.
    """

    extent: Extent
    shares: Tensor

    @classmethod
    def of(cls, given: Any, extent: Extent) -> StepLimit:
        dim, labels = extent.dim, extent.labels
        listed = given if isinstance(given, list) else [given] * dim
        if isinstance(given, Mapping):
            named = {positions([key], "max_step", dim, labels)[0]: v for key, v in given.items()}
            listed = [named.get(column) for column in range(dim)]
            if wrong := [i for i in extent.categorical if named.get(i) not in (None, 1)]:
                raise ValueError(
                    f"max_step names {column_name(wrong[0], labels)}, whose values have no order."
                )
        if len(listed) != dim:
            raise ValueError(f"max_step has {len(listed)} entries, but there are {dim} inputs.")
        shares = extent.bounds.new_tensor([math.inf if own is None else own for own in listed])
        shares[list(extent.categorical)] = math.inf
        limit = cls(extent, shares)
        limit._check_levels()
        return limit

    def _check_levels(self) -> None:
        extent = self.extent
        for column in () if extent.pool is not None else (*extent.integers, *extent.levels):
            first = extent.bounds[0, column] + extent.bounds.new_tensor([0, 1])
            values = extent.levels.get(column, first.clamp_max(extent.bounds[1, column]))
            X = extent.bounds[:1].repeat(len(values), 1)
            X[:, column] = values
            if len(X) > 1 and (most := float(self.moves(X[1:], X[:-1]).max())) > 1:
                raise ValueError(
                    f"With this max_step, {column_name(column, extent.labels)} could not go from "
                    f"one of its values to the next. It needs {most * self.shares[column]:.3g}."
                )

    def scaled(self, X: Tensor) -> Tensor:
        """Return `n x d` points in units of the longest move, and then any logarithms too."""
        extent, log = self.extent, list(self.extent.log)
        lower, upper = extent.bounds
        plain = (X - lower) / torch.where(upper > lower, upper - lower, 1) / self.shares
        both = torch.cat([plain, (extent.to_unit(X) / self.shares)[..., log]], -1)
        return both / (1 + _ROUNDING)

    def moves(self, X: Tensor, start: Tensor) -> Tensor:
        """Return how many moves, not rounded, lead from `start` to each of `n x d` points."""
        X = nearest_turn(self.extent.periods, X, start)
        return (self.scaled(X) - self.scaled(start)).abs().amax(-1)

    def straight(self, start: Tensor, goal: Tensor, domain: Extent) -> Tensor | None:
        """Return the `n x d` ends of equal moves through a box, the last of which is the goal."""
        path, free = [start], self.shares.isinf()
        while (left := float(self.moves(goal, path[-1]))) > 1:
            lengths = torch.linspace(1 / math.ceil(left), 0, _SHORTER, device=goal.device)
            lengths = torch.cat([lengths.new_tensor([1 / left]), lengths])[:, None].double()
            nearest = nearest_turn(domain.periods, goal, path[-1])
            ends = domain.to_unit(path[-1]).lerp(domain.to_unit(nearest), lengths.roll(-1, 0))
            X = domain.settle(goal.where(free, domain.from_unit(ends)))
            X = X[(self.moves(X, path[-1]) <= 1) & (self.moves(X, goal) < left * (1 - 1e-6))]
            if not len(X):
                return None
            path.append(X[0])
        return torch.stack([*path[1:], goal])


class Routes:
    """The fewest moves from `start` to each of `n x d` points, by way of the others.

    Args:
        preferred: Marks the points to pass where there is a choice.
    """

    def __init__(self, limit: StepLimit, start: Tensor, X: Tensor, preferred: Tensor) -> None:
        self.X, count = X, len(X)
        around = nearest_turn(limit.extent.periods, X, start)
        places = limit.scaled(torch.cat([around, start[None]])).numpy()
        away, is_preferred = limit.moves(X, start).numpy(), np.r_[preferred.numpy(), True]
        self._before, front, moves = np.full(count, -1), np.array([count]), 0
        while len(front):
            moves, reached = moves + 1, [front[:0]]
            for part in (front[is_preferred[front]], front[~is_preferred[front]]):
                rows = np.flatnonzero((self._before < 0) & (away <= moves))
                if len(part) and len(rows):
                    tree = cKDTree(places[part])
                    apart, nearest = tree.query(places[rows], p=np.inf, distance_upper_bound=1.01)
                    self._before[rows[apart <= 1]] = part[nearest[apart <= 1]]
                    reached.append(rows[apart <= 1])
            front = np.concatenate(reached)

    @property
    def reached(self) -> Tensor:
        """The `r x d` points to which there is a way."""
        return self.X[torch.from_numpy(self._before >= 0)]

    def to(self, goal: Tensor) -> Tensor:
        """Return the `n x d` points on the way to one of those, with itself last."""
        rows = [int((goal == self.X).all(-1).nonzero()[0, 0])]
        while (before := int(self._before[rows[-1]])) < len(self.X):
            rows.append(before)
        return self.X[rows[::-1]]
