"""The points of a pool or a box, and the kinds of their columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from botorch_bax.columns.encoder import Encoder, respell
from botorch_bax.space.feasible import Feasible
from botorch_bax.space.hierarchy import Condition, filled, first_alike, idle
from botorch_bax.utils.checks import spans_decades
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.notes import Note
from botorch_bax.utils.periods import Period, wrapped
from botorch_bax.utils.rows import distinct_rows, locate, row_keys, rows_in
from botorch_bax.utils.sizes import MAX_SCORED

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Extent:
    """A finite pool, or a box with continuous, integer and listed columns. It is on the CPU.

    Attributes:
        bounds: The `2 x d` box.
        pool: The distinct points that may be queried, if they are finite.
        levels: The values, ascending, of columns that take only some.
        integers: Columns that take whole numbers.
        log: Columns whose natural scale is logarithmic.
        categorical: Columns whose values have no order. Each has `levels`.
        constraints: `A` and `b` with `A x <= b`.
        test: The user's own test of `n x d` points, which is asked only of those within the rest.
        encoders: The categorical columns whose codes stand for molecules, sequences or formulas.
        labels: The columns' names and texts, if the user gave any.
        source: The categorical column that names where a value comes from.
        conditions: The columns that matter only for some values of others.
        periods: Those of the columns whose ends meet.
        guessed: What has been guessed of the conditions.
        reads_elements: Whether columns that are named after elements may be a composition.
    """

    bounds: Tensor
    pool: Tensor | None = None
    levels: Mapping[int, Tensor] = field(default_factory=dict)
    integers: tuple[int, ...] = ()
    log: tuple[int, ...] = ()
    categorical: tuple[int, ...] = ()
    constraints: tuple[Tensor, Tensor] | None = None
    encoders: Mapping[int, Encoder] = field(default_factory=dict)
    labels: Labels | None = None
    source: int | None = None
    conditions: tuple[Condition, ...] = ()
    test: Callable[[Tensor], Tensor] | None = None
    reads_elements: bool = True
    periods: Mapping[int, Period] = field(default_factory=dict)
    guessed: tuple[Note, ...] = ()

    @property
    def dim(self) -> int:
        return self.bounds.shape[1]

    @cached_property
    def continuous(self) -> Tensor:
        """Which of the `d` columns gradient ascent may move."""
        free = self.bounds[1] > self.bounds[0]
        for column in (*self.levels, *self.integers):
            free[column] = False
        return free

    @cached_property
    def counts(self) -> Tensor:
        """How many values each of the `d` columns of the box takes; infinity in an interval."""
        counts = (self.bounds[1] - self.bounds[0] + 1).masked_fill(self.continuous, torch.inf)
        for column, values in self.levels.items():
            counts[column] = len(values)
        return counts

    @cached_property
    def finite_points(self) -> Tensor | None:
        """All `n x d` points that may be queried, unless they are too many to list."""
        if self.pool is not None:
            inside = self.contains(self.pool)
            return self.pool if inside.all() else self.pool[inside]
        if self.counts.prod() > MAX_SCORED:
            return None
        steps = (torch.arange(int(count), device=self.bounds.device) for count in self.counts)
        axes = [self.levels.get(i, self.bounds[0, i] + own) for i, own in enumerate(steps)]
        points = torch.cartesian_prod(*axes).reshape(-1, self.dim)
        points = distinct_rows(filled(self.conditions, points)) if self.conditions else points
        return points[self.contains(points)]

    @cached_property
    def _finite_keys(self) -> Tensor:
        assert self.finite_points is not None
        return row_keys(self.finite_points).sort().values

    def allows(self, X: Tensor) -> Tensor:
        """Tell which of `n x d` points may be queried."""
        if self.finite_points is None:
            return self.contains(X) & (self.snap(X) == X).all(-1)
        return locate(X, self._finite_keys)[1] if len(self.finite_points) else X[:, 0].isnan()

    def count_open(self, taken: Tensor) -> int | None:
        """Count the points that are not among `taken`, if they are finite."""
        points = self.finite_points
        return None if points is None else int((~rows_in(points, taken)).sum())

    def contains(self, X: Tensor) -> Tensor:
        """Tell which of `n x d` points are within the bounds and keep the rules."""
        inside = (self.bounds[0] <= X) & (self.bounds[1] >= X)
        inside = (inside | idle(self.conditions, X) if self.conditions else inside).all(-1)
        return self.keeps_rules(X, inside)

    @property
    def has_rules(self) -> bool:
        return self.constraints is not None or self.test is not None

    @cached_property
    def untested(self) -> Self:
        """The same points without the user's test."""
        return replace(self, test=None)

    def keeps_rules(self, X: Tensor, among: Tensor | None = None) -> Tensor:
        """Tell which of `n x d` points, of those that `among` marks, keep constraints and test."""
        keeps = X.new_ones(len(X), dtype=torch.bool) if among is None else among
        if self.constraints is not None:
            A, b = self.constraints
            keeps = keeps & (b + _ROUNDING * (X.abs() @ A.abs().T) >= X @ A.T).all(-1)
        if self.test is not None and keeps.any():
            keeps = keeps.masked_scatter(keeps, self.test(X[keeps]))
        return keeps

    def to_unit(self, X: Tensor) -> Tensor:
        """Map `n x d` points to the unit cube."""
        lower, upper = self._warp(self.bounds)
        return (self._warp(X) - lower) / torch.where(upper > lower, upper - lower, 1)

    def from_unit(self, U: Tensor) -> Tensor:
        """Map `n x d` points of the unit cube back."""
        lower, upper = self._warp(self.bounds)
        X = lower + U * (upper - lower)
        return torch.where(self._logged, (X * self._logged).exp(), X) if self.log else X

    @cached_property
    def _logged(self) -> Tensor:
        return torch.tensor([i in self.log for i in range(self.dim)], device=self.bounds.device)

    @cached_property
    def _whole(self) -> Tensor:
        marks = [column in self.integers for column in range(self.dim)]
        return torch.tensor(marks, device=self.bounds.device)

    def _warp(self, X: Tensor) -> Tensor:
        return torch.where(self._logged, X.clamp_min(1e-300).log(), X) if self.log else X

    def snap(self, X: Tensor) -> Tensor:
        """Move each value of `n x d` points to the nearest that its column allows."""
        X = wrapped(self.periods, X.where(~self._whole, X.round())).clamp(*self.bounds)
        for column, values in self.levels.items():
            nearest = torch.bucketize(X[:, column].contiguous(), (values[1:] + values[:-1]) / 2)
            X[:, column] = values[nearest]
        return filled(self.conditions, X)

    def canonical(self, X: Tensor) -> Tensor:
        """Return `n x d` points so written that those of one experiment are equal."""
        X = respell(X, self.encoders)
        if self.pool is not None:
            return first_alike(self.conditions, X, self.pool)
        return filled(self.conditions, wrapped(self.periods, X))

    @cached_property
    def region(self) -> Feasible | None:
        """What the linear constraints leave of the box."""
        if self.constraints is None:
            return None
        return Feasible(self.bounds, *self.constraints, self.continuous)

    def settle(self, X: Tensor) -> Tensor:
        """Snap `n x d` points, and then move the continuous columns onto the equalities."""
        X = self.snap(X)
        return X if self.region is None else self.snap(self.region.flatten(X))

    def fixing(self, values: Mapping[int, float]) -> Self:
        """Return the part in which some columns have given values."""
        bounds, levels = self.bounds.clone(), dict(self.levels)
        for column, value in values.items():
            bounds[:, column] = value
            levels[column] = bounds[:1, column]
        return replace(self, bounds=bounds, levels=levels)

    @cached_property
    def decades(self) -> list[int]:
        """Columns of a box that span decades, and whose scale nobody has stated."""
        stated = {*self.log, *self.levels, *self.periods}
        return [
            column
            for column, (lower, upper) in enumerate(self.bounds.T.tolist())
            if self.pool is None and spans_decades(lower, upper) and column not in stated
        ]
