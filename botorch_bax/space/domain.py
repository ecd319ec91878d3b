"""Where queries may go."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import torch
from botorch.utils.sampling import get_polytope_samples
from torch import Tensor

from botorch_bax._limits import DECADES
from botorch_bax._random import borrowed_global_state, uniform
from botorch_bax.space.unit_cube import SpreadCube, UnitCube, View

_ENUMERABLE = 20_000
_SKEW_ROWS = 20_000


@dataclass(frozen=True)
class Domain:
    """A finite pool, or a box with continuous, integer and listed columns.

    Attributes:
        bounds: The `2 x d` box.
        pool: The distinct points that may be queried, if they are finite.
        levels: The values, ascending, of columns that take only some.
        integers: Columns that take whole numbers.
        log: Columns whose natural scale is logarithmic.
        categorical: Columns whose values have no order. Each has `levels`.
        constraints: `A` and `b` with `A x <= b`.
    """

    bounds: Tensor
    pool: Tensor | None = None
    levels: Mapping[int, Tensor] = field(default_factory=dict)
    integers: tuple[int, ...] = ()
    log: tuple[int, ...] = ()
    categorical: tuple[int, ...] = ()
    constraints: tuple[Tensor, Tensor] | None = None

    @property
    def dim(self) -> int:
        return self.bounds.shape[1]

    @cached_property
    def continuous(self) -> Tensor:
        """Which columns gradient ascent may move."""
        free = self.bounds[1] > self.bounds[0]
        for column in (*self.levels, *self.integers):
            free[column] = False
        return free

    @cached_property
    def finite_points(self) -> Tensor | None:
        """All points that may be queried, unless they are too many to list."""
        if self.pool is not None:
            return self.pool[self.contains(self.pool)]
        if self.continuous.any():
            return None
        axes, count = [], 1
        for column, (lower, upper) in enumerate(self.bounds.T.tolist()):
            values = self.levels.get(column)
            count *= int(upper - lower) + 1 if values is None else len(values)
            if count > _ENUMERABLE:
                return None
            if values is None:
                values = (
                    lower + torch.arange(int(upper - lower) + 1, device=self.bounds.device).double()
                )
            axes.append(values)
        points = torch.cartesian_prod(*axes).reshape(-1, self.dim)
        return points[self.contains(points)]

    def contains(self, X: Tensor) -> Tensor:
        """Tell which rows are within the bounds and the constraints."""
        inside = ((self.bounds[0] <= X) & (self.bounds[1] >= X)).all(-1)
        if self.constraints is None:
            return inside
        A, b = self.constraints
        return inside & (b + 1e-12 * (X.abs() @ A.abs().T) >= X @ A.T).all(-1)

    def to_unit(self, X: Tensor) -> Tensor:
        lower, upper = self._warp(self.bounds)
        return (self._warp(X) - lower) / torch.where(upper > lower, upper - lower, 1)

    def from_unit(self, U: Tensor) -> Tensor:
        lower, upper = self._warp(self.bounds)
        X = lower + U * (upper - lower)
        return torch.where(self._logged, (X * self._logged).exp(), X) if self.log else X

    @cached_property
    def _logged(self) -> Tensor:
        return torch.tensor([i in self.log for i in range(self.dim)], device=self.bounds.device)

    def _warp(self, X: Tensor) -> Tensor:
        return torch.where(self._logged, X.clamp_min(1e-300).log(), X) if self.log else X

    def snap(self, X: Tensor) -> Tensor:
        """Move each value to the nearest that its column allows."""
        X = X.clamp(*self.bounds)
        for column in self.integers:
            X[:, column] = X[:, column].round()
        for column, values in self.levels.items():
            nearest = torch.bucketize(X[:, column].contiguous(), (values[1:] + values[:-1]) / 2)
            X[:, column] = values[nearest]
        return X

    def sample(self, count: int, source: torch.Generator) -> Tensor:
        """Draw up to `count` feasible points of the box at random."""
        X = self._draw(count if self.constraints is None else max(8 * count, 4096), source)
        X = X[self.contains(X)]
        if len(X) < min(count, 64) and self.constraints is not None:
            X = torch.cat([X, self._walk(min(count, 256), source)])
        return X[:count]

    def _draw(self, count: int, source: torch.Generator) -> Tensor:
        U = uniform(source, count, self.dim)
        X = self.from_unit(U)
        for column in self._decades:  # half of the draws are even in the logarithm
            (lower, upper), twice = self.bounds[:, column], 2 * U[:, column]
            even = lower + (twice - 1) * (upper - lower)
            X[:, column] = torch.where(twice < 1, lower * (upper / lower) ** twice, even)
        for column in set(self.integers) - {*self.log, *self._decades}:
            lower, upper = self.bounds[:, column]
            X[:, column] = (lower + U[:, column] * (upper - lower + 1)).floor()
        for column, values in self.levels.items():
            X[:, column] = values[(U[:, column] * len(values)).long()]
        return self.snap(X)

    def _walk(self, count: int, source: torch.Generator) -> Tensor:
        """Sample a region that is too thin for rejection, by hit-and-run."""
        assert self.constraints is not None
        A, b = self.constraints
        free = self.bounds[1] > self.bounds[0]
        b = b - A[:, ~free] @ self.bounds[0, ~free]
        columns = torch.arange(int(free.sum()), device=A.device)
        rows = [(columns, -row, -float(limit)) for row, limit in zip(A[:, free], b, strict=True)]
        seed = int(uniform(source, 1) * 2**31)
        X = self.bounds[0].repeat(count, 1)
        with borrowed_global_state(seed):
            X[:, free] = get_polytope_samples(
                count, self.bounds[:, free], rows, seed=seed, n_burnin=500, n_thinning=8
            )
        X = self.snap(X)
        return X[self.contains(X)]

    def views(self, *others: Tensor | None) -> list[View]:
        """Return the ways in which a model may see the inputs, wide enough for `others` too.

        The first is the plain one. A second differs in the scale of some columns.
        """
        plain = self.encoder(*others)
        views: list[View] = [plain]
        if self._decades:
            views.append(self.encoder(*others, as_given=True))
        elif self.pool is not None:
            spread = SpreadCube.of(plain, self.pool[:: len(self.pool) // _SKEW_ROWS + 1])
            views += [] if spread is None else [spread]
        return views

    def distances(self, A: Tensor, B: Tensor) -> Tensor:
        """Return the distances by which a design fills the space."""
        views = self.views(B) if self._decades else [self.encoder(B)]
        return torch.stack([torch.cdist(v.transform(A), v.transform(B)) for v in views]).sum(0)

    def encoder(self, *others: Tensor | None, as_given: bool = False) -> UnitCube:
        """Return the plain view of the inputs. Unless `as_given`, decades count as logarithms."""
        parts = [self.bounds, *(X.to(self.bounds) for X in others if X is not None)]
        points = torch.cat(parts)
        bounds = torch.stack([points.amin(0), points.amax(0)])
        categories = {
            column: torch.cat([self.levels[column], points[2:, column]]).unique()
            for column in self.categorical
        }
        log = {*self.log} if as_given else {*self.log, *self._log_like, *self._decades}
        return UnitCube(bounds, [i for i in sorted(log) if bounds[0, i] > 0], categories)

    @cached_property
    def _decades(self) -> list[int]:
        """Columns of a box that span decades, and whose scale nobody has stated."""
        stated = {*self.log, *self.levels}
        return [
            column
            for column, (lower, upper) in enumerate(self.bounds.T.tolist())
            if self.pool is None and upper >= DECADES * lower > 0 and column not in stated
        ]

    @cached_property
    def _log_like(self) -> list[int]:
        """Columns of the pool that span a factor of 20 and look more even as logarithms."""
        if self.pool is None or len(self.pool) < 3:
            return []
        pool = self.pool[:: len(self.pool) // _SKEW_ROWS + 1]
        lower, upper = pool.aminmax(dim=0)
        raw, logged = _skewness(pool), _skewness(pool.clamp_min(1e-300).log())
        chosen = (lower > 0) & (upper >= 20 * lower) & (raw > 0.5) & (logged.abs() < raw / 2)
        return chosen.nonzero()[:, 0].tolist()


def _skewness(X: Tensor) -> Tensor:
    centred = X - X.mean(0)
    return centred.pow(3).mean(0) / centred.square().mean(0).pow(1.5).clamp_min(1e-300)


def pool_domain(pool: Tensor, categorical: tuple[int, ...] = ()) -> Domain:
    """Return the domain of a finite set of distinct points."""
    levels = {column: pool[:, column].unique() for column in categorical}
    return Domain(torch.stack(pool.aminmax(dim=0)), pool, levels, categorical=categorical)
