"""Input transforms to the unit cube."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import torch
from botorch.models.transforms.input import InputTransform
from torch import Tensor

from botorch_bax.utils.periods import Period

_KNOTS = 33
_UNEVEN = 0.12  # how far a rank must lie from its value, somewhere in a column


class UnitCube(InputTransform):
    """Scales numeric columns to [0, 1], some by their logarithm, and spreads out categories.

    The result has the numeric columns first, then one column for each category, and then two for
    each periodic column, on a circle of length 1. Two different categories are at distance 1.
    """

    lower: Tensor
    span: Tensor
    numeric: Tensor
    floor: Tensor
    category_column: Tensor
    category: Tensor
    periodic: Tensor
    frequency: Tensor

    def __init__(
        self,
        bounds: Tensor,
        log: list[int],
        categories: Mapping[int, Tensor],
        left_out: Collection[int] = (),
        periods: Mapping[int, Period] | None = None,
    ) -> None:
        super().__init__()
        self.transform_on_train = self.transform_on_eval = self.transform_on_fantasize = True
        periods = {i: own for i, own in (periods or {}).items() if i not in left_out}
        self.register_buffer("periodic", bounds.new_tensor(list(periods), dtype=torch.long), False)
        frequencies = [2 * math.pi / own.length for own in periods.values()]
        self.register_buffer("frequency", bounds.new_tensor(frequencies), False)
        left_out = {*left_out, *periods}
        columns = [
            column
            for column in range(bounds.shape[1])
            if column not in categories and column not in left_out
        ]
        self.leaves_out = bool(left_out)
        is_wide = (bounds[1] > bounds[0]).tolist()
        self.varying = [*(column for column in columns if is_wide[column]), *periods]
        owners = [column for column, values in categories.items() for _ in range(len(values))]
        logged = torch.tensor([column in log for column in columns], device=bounds.device)
        self.register_buffer("numeric", bounds.new_tensor(columns, dtype=torch.long))
        self.register_buffer("category_column", bounds.new_tensor(owners, dtype=torch.long))
        self.register_buffer("category", torch.cat([bounds[0, :0], *categories.values()]))
        self.register_buffer("floor", bounds[0, self.numeric] * logged)
        lower, upper = self._warp(bounds)
        self.register_buffer("lower", lower)
        self.register_buffer("span", torch.where(upper > lower, upper - lower, 1))

    def _warp(self, X: Tensor) -> Tensor:
        values, logged = X[..., self.numeric], self.floor > 0
        # Below the domain the logarithm goes on as its tangent, so that any input is finite.
        ratio = values / self.floor.where(logged, 1)
        return torch.where(logged, ratio.clamp_min(1).log() + (ratio - 1).clamp_max(0), values)

    def transform(self, X: Tensor) -> Tensor:
        one_hot = (X[..., self.category_column] == self.category).to(X) * 0.5**0.5
        parts = [(self._warp(X) - self.lower) / self.span, one_hot]
        if len(self.periodic):
            angles = X[..., self.periodic] * self.frequency
            parts += [angles.cos() / (2 * math.pi), angles.sin() / (2 * math.pi)]
        return torch.cat(parts, -1)

    def column_owners(self) -> list[int]:
        """Return the input column that each resulting column comes from."""
        return [*self.numeric.tolist(), *self.category_column.tolist(), *self.periodic.tolist() * 2]


class Tangents:
    """Where a point moves in a cube, and how fast, when one of its columns grows.

    Attributes:
        columns: Those of the given columns that are numbers, and can change.
    """

    def __init__(self, cube: UnitCube, columns: Collection[int]) -> None:
        owners, circles = cube.column_owners(), len(cube.periodic)
        self.columns = [own for own in cube.varying if own in columns]
        self.places = cube.lower.new_tensor([[a == b for a in owners] for b in self.columns])
        self.numeric, self.periodic, self.frequency = cube.numeric, cube.periodic, cube.frequency
        self.floor, self.span, self.others = cube.floor, cube.span, len(owners) - 2 * circles

    def __call__(self, X: Tensor) -> Tensor:
        """Return the directions at `... x d` points, `... x p x e`, each of length 1."""
        angles = X[..., self.periodic] * self.frequency
        each = torch.cat([X.new_ones(*X.shape[:-1], self.others), -angles.sin(), angles.cos()], -1)
        return each[..., None, :] * self.places

    def speeds(self, X: Tensor) -> Tensor:
        """Return how far `n x d` points move for each unit of those columns, `n x p`."""
        speeds = torch.zeros_like(X)
        units = X[:, self.numeric].maximum(self.floor).where(self.floor > 0, 1)
        speeds[:, self.numeric] = 1 / (self.span * units)
        speeds[:, self.periodic] = self.frequency / (2 * math.pi)
        return speeds[:, self.columns]


class SpreadCube(InputTransform):
    """A `UnitCube` whose numeric columns lie halfway to their rank among the candidates.

    People crowd their candidates where the function changes fastest, and at zero, where an
    ingredient is absent. This transform gives those places more room.
    """

    knots: Tensor
    ranks: Tensor

    def __init__(self, plain: UnitCube, knots: Tensor, ranks: Tensor) -> None:
        super().__init__()
        self.transform_on_train = self.transform_on_eval = self.transform_on_fantasize = True
        self.plain = plain
        self.register_buffer("knots", knots)
        self.register_buffer("ranks", ranks)

    @classmethod
    def of(cls, plain: UnitCube, pool: Tensor) -> SpreadCube | None:
        """Return the transform for `n x d` candidates, or None if they are evenly spread."""
        values = plain.transform(pool)[:, : len(plain.numeric)].T.sort().values.contiguous()
        steps = torch.linspace(0, len(pool) - 1, _KNOTS, device=pool.device).round().long()
        knots = values[:, steps].contiguous()
        below, upto = (torch.searchsorted(values, knots, right=side) for side in (False, True))
        ranks = (below + upto).to(knots)
        ranks = (ranks - ranks[:, :1]) / (ranks[:, -1:] - ranks[:, :1]).clamp_min(1)
        ranks = knots[:, :1] + ranks * (knots[:, -1:] - knots[:, :1])
        uneven = (ranks - knots).abs().amax(1, keepdim=True) > _UNEVEN
        return cls(plain, knots, ranks.where(uneven, knots)) if uneven.any() else None

    def transform(self, X: Tensor) -> Tensor:
        Z = self.plain.transform(X)
        values = Z[..., : len(self.knots)].reshape(-1, len(self.knots)).T.contiguous()
        right = torch.searchsorted(self.knots, values.detach()).clamp(1, _KNOTS - 1)
        start, end = self.knots.gather(1, right - 1), self.knots.gather(1, right)
        along = ((values - start) / (end - start).clamp_min(1e-12)).clamp(0, 1)
        shifts = self.ranks - self.knots
        moved = values + torch.lerp(shifts.gather(1, right - 1), shifts.gather(1, right), along) / 2
        return torch.cat([moved.T.reshape(*Z.shape[:-1], -1), Z[..., len(self.knots) :]], -1)

    def column_owners(self) -> list[int]:
        return self.plain.column_owners()
