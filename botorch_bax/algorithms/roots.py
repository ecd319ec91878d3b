"""Where a function of one input crosses a level."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm, take_bounds, traits_of
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.traits import Traits
from botorch_bax.utils.checks import as_tensor, spans_decades
from botorch_bax.utils.options import as_count
from botorch_bax.utils.types import Bounds, Output

_BISECTIONS = 12


class _RootsTraits(Traits["Roots"]):
    def levels(self, measured: Tensor) -> Tensor:
        return measured.new_full((1, 1), self.algorithm.level)

    def check_outputs(self, count: int) -> None:
        if count != 1:
            raise ValueError(f"Roots needs a function with one output, but it has {count}.")


class Roots(Algorithm, traits=_RootsTraits):
    """Find where `f` crosses `level` in one dimension. The output is the roots, ascending.

    A grid brackets the sign changes, and bisection narrows them. Two roots within one cell of
    the grid, and roots that only touch the level, are not found. The grid also holds every
    measured point, and on a positive interval that spans a factor of 100, geometric steps.

    Args:
        bounds: The interval, as `2 x 1` or a pair.
        level: The value to cross.
        resolution: Evenly spaced points in the grid.
    """

    bounds: Tensor

    def __init__(self, bounds: Bounds, *, level: float = 0.0, resolution: int = 200) -> None:
        self.bounds = take_bounds(self, bounds)
        if self.bounds.shape[1] != 1 or self.bounds[0, 0] == self.bounds[1, 0]:
            raise ValueError(
                f"Roots needs an interval in one dimension, got bounds {self.bounds.tolist()}; "
                "use LevelSet for more inputs."
            )
        self.level = float(as_tensor(level, "level"))
        self.resolution = as_count(resolution, "resolution", 2)

    def _grid(self, f: Functions) -> Tensor:
        lower, upper = self.bounds[:, 0].tolist()
        grid = torch.linspace(lower, upper, self.resolution, dtype=torch.float64, device=f.device)
        if spans_decades(lower, upper):
            steps = (grid[1:-1] - lower) / (upper - lower)
            grid = torch.cat([grid, lower * (upper / lower) ** steps])
        if f.observed is not None:
            grid = torch.cat([grid, f.observed[:, 0].clamp(lower, upper)])
        return grid.unique()

    def execute(self, f: Functions) -> list[Execution]:
        grid = self._grid(f)
        Y = f(grid[:, None])
        traits_of(self).check_outputs(Y.shape[-1])
        sign = (Y[..., 0] - self.level).sign()
        # A root starts at a grid point that is on the level, or at one before a sign change.
        starts = sign == 0
        starts[:, :-1] |= sign[:, :-1] * sign[:, 1:] < 0
        counts = starts.sum(-1).tolist()
        if not max(counts):
            return [Execution(grid[:0], grid[:, None], y, []) for y in Y]
        cells = starts.byte().sort(descending=True, stable=True).indices[:, : max(counts)]
        steps, values = self._narrow(f, grid, Y[..., 0] - self.level, cells)
        executions = []
        for y, x_steps, y_steps, count in zip(Y, steps, values, counts, strict=True):
            X = torch.cat([grid, x_steps[:, :count].reshape(-1)])[:, None]
            path_values = torch.cat([y[:, 0], y_steps[:, :count].reshape(-1)])
            last = torch.arange(len(X) - count, len(X), device=f.device)
            executions.append(Execution(x_steps[-1, :count], X, path_values, last))
        return executions

    def _narrow(
        self, f: Functions, grid: Tensor, excess: Tensor, cells: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Bisect all brackets at once, and end with a secant step: `samples x steps x roots`."""
        after = (cells + 1).clamp_max(len(grid) - 1)
        left, right = grid[cells], grid[after]
        at_left, at_right = excess.gather(1, cells), excess.gather(1, after)
        steps, values = [], []
        for step in range(_BISECTIONS + 1):
            secant = (at_left / (at_left - at_right)).nan_to_num().clamp(0, 1)
            x = left + (right - left) * (0.5 if step < _BISECTIONS else secant)
            y = f(x[..., None])[..., 0]
            beyond = (y - self.level).sign() * at_left.sign() > 0
            left, at_left = x.where(beyond, left), (y - self.level).where(beyond, at_left)
            right, at_right = right.where(beyond, x), at_right.where(beyond, y - self.level)
            steps.append(x)
            values.append(y)
        return torch.stack(steps, 1), torch.stack(values, 1)

    def distance(self, a: Output, b: Output) -> float:
        """Return the Hausdorff distance, or the interval's length if only one set is empty."""
        first, second = (np.array(v.tolist() if hasattr(v, "tolist") else v) for v in (a, b))
        if not first.size or not second.size:
            return float(self.bounds[1, 0] - self.bounds[0, 0]) * (first.size != second.size)
        gaps = np.abs(first[:, None] - second)
        return float(max(gaps.min(0).max(), gaps.min(1).max()))
