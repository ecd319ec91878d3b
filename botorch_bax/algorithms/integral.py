"""An integral, by weighted quadrature."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import torch
from torch import Tensor

from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.restriction import Restriction
from botorch_bax.algorithms.values import Values, ValuesTraits
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.labels import by_label
from botorch_bax.utils.types import Numbers, Points


class _IntegralTraits(ValuesTraits):
    algorithm: Integral
    auto_method = "output_variance"
    _numbers_by = ("output",)

    def restricted(self, restriction: Restriction) -> Integral:
        """Integrate over the allowed nodes only. An average stays an average."""
        twin, weights = copy(self.algorithm), self.algorithm.weights
        twin.weights = weights * restriction.allows(twin.points).to(weights)
        if (weights == 1 / len(weights)).all():
            twin.weights /= twin.weights.sum()
        return twin

    def contrasts(self, executions: Sequence[Execution]) -> Tensor:
        return self.algorithm.weights.to(executions[0].Y)[None]


class Integral(Values, traits=_IntegralTraits):
    """Learn `sum_i weights[i] f(points[i])`. The output is a scalar tensor, or one per output.

    Args:
        points: The `n x d` nodes of a quadrature rule.
        weights: Its `n` weights. The default, `1 / n` each, gives the average.
    """

    def __init__(self, points: Points, weights: Numbers | None = None) -> None:
        super().__init__(points)
        count = len(self.points)
        if weights is None:
            weights = torch.full_like(self.points[:, 0], 1 / count)
        self.weights = as_tensor(by_label(weights, points, "weights"), "weights")
        if self.weights.shape != (count,):
            raise ValueError(
                f"weights must have shape ({count},), one per point, "
                f"got {tuple(self.weights.shape)}."
            )

    def _reduce(self, Y: Tensor) -> Tensor:
        return self.weights.to(Y) @ Y
