"""The share of some points whose values lie within limits."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from botorch_bax.algorithms.base import with_points
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.level_set import LevelSet, LevelSetTraits
from botorch_bax.algorithms.traits import distances_from, has_own_distance
from botorch_bax.utils.randomness import generator, uniform
from botorch_bax.utils.types import Limits, Output, Points

_OUTERMOST = 2_048


class _ProbabilityTraits(LevelSetTraits):
    algorithm: Probability
    _counts_members = True

    def answer_points(self, output: Output) -> None:
        return None

    def challenges(self, dim: int) -> int:
        return min(6 * dim, 60)  # a rare event lies in the tails by its nature

    def describe(self, outputs: str) -> str:
        return f"The share of the points within the limits on {outputs}"

    def _for_queries(self) -> Probability:
        return thinned(self.algorithm)

    def _weights(self) -> Tensor | None:
        return self.algorithm._weights

    def _rows_of(self, execution: Execution) -> Tensor:
        return execution.subsequence

    def distances(self, executions: Sequence[Execution]) -> Tensor:
        if has_own_distance(self.algorithm):
            return super().distances(executions)
        shares = torch.stack([execution.output for execution in executions])
        return _relative(shares[:, None], shares)

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        answer = torch.stack([execution.output for execution in executions]).quantile(0.5)
        return answer, distances_from(answer, self.algorithm, executions)


class Probability(LevelSet, traits=_ProbabilityTraits):
    """Learn the share of `points` with `lower <= f <= upper`. The output is a scalar tensor.

    With draws of uncertain inputs as the points, that is a probability of failure. Its error is
    relative, so a `tolerance` means the same for a rare event as for a common one.

    Args:
        points: `n x d` points.
        lower: As in `LevelSet`, and so are `upper` and `require`.
    """

    _weights: Tensor | None = None
    """How many of the original points each one stands for, as a share of them all."""

    def __init__(
        self, points: Points, lower: Limits = None, upper: Limits = None, *, require: str = "all"
    ) -> None:
        super().__init__(points, lower=lower, upper=upper, require=require)

    def _output(self, rows: Tensor) -> Tensor:
        if self._weights is None:
            return rows.new_tensor(len(rows) / len(self.points), dtype=torch.float64)
        return self._weights.to(rows.device)[rows].sum()

    def distance(self, a: Output, b: Output) -> float:
        """Return the difference over the larger of the two."""
        first, second = float(a), float(b)
        return abs(first - second) / (max(first, second) or 1.0)


def _relative(a: Tensor, b: Tensor) -> Tensor:
    return (a - b).abs() / torch.maximum(a, b).clamp_min(1e-300)


def thinned(algorithm: Probability) -> Probability:
    """Return the same question on a weighted part of the points, if they are many.

    Rare events mostly lie far out. So the outermost points all stay, and the one of rank `r` with
    a chance that falls as `1 / r`. The share is unbiased wherever the event lies.
    """
    if len(algorithm.points) <= 5 * _OUTERMOST:
        return algorithm
    X = algorithm.points
    radii = ((X - X.mean(0)) / X.std(0).clamp_min(1e-300)).square().sum(-1)
    ranks = radii.argsort(descending=True).argsort().double() + 1
    chances = (_OUTERMOST / ranks).clamp_max(1)
    kept = uniform(generator(0, X.device), len(X)) < chances
    lighter = with_points(algorithm, X[kept])
    assert isinstance(lighter, Probability)
    lighter._weights = 1 / chances[kept] / (1 / chances[kept]).sum()
    return lighter
