"""The function's values at fixed points: the paper's sensor placement."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm, take_points
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.traits import Traits, distances_from, has_own_distance
from botorch_bax.utils.types import Output, Points


class ValuesTraits(Traits["Values"]):
    """The traits of an output that is an array of real numbers."""

    auto_method = "membership"
    _numbers_by: tuple[str, ...] = ("point", "output")

    def distances(self, executions: Sequence[Execution]) -> Tensor:
        if has_own_distance(self.algorithm):
            return super().distances(executions)
        outputs = torch.stack([execution.output.reshape(-1) for execution in executions])
        outputs = outputs - outputs.mean(0)
        return torch.cdist(outputs, outputs) / outputs.shape[1] ** 0.5

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        outputs = torch.stack([execution.output for execution in executions])
        average, plug_in = outputs.mean(0), self.algorithm.execute(mean)[0].output
        # The run on the mean has no sampling error, but an outcome transform can bias it.
        standard_error = outputs.std(0, correction=0) / len(outputs) ** 0.5
        answer = torch.where((plug_in - average).abs() <= 3 * standard_error, plug_in, average)
        return answer, distances_from(answer, self.algorithm, executions)


class Values(Algorithm, traits=ValuesTraits):
    """Learn `f` at given points. The output is `n` values, or `n x m` for several outputs.

    Args:
        points: `n x d` points, which need not be ones that can be measured.
    """

    points: Tensor

    def __init__(self, points: Points) -> None:
        self.points = take_points(self, points, "points")

    def execute(self, f: Functions) -> list[Execution]:
        X = self.points.to(f.device)
        Y = f(X)
        outputs = self._reduce(Y).squeeze(-1)
        return [Execution(output, X, y) for output, y in zip(outputs, Y, strict=True)]

    def distance(self, a: Output, b: Output) -> float:
        """Return the root mean square difference."""
        first = torch.as_tensor(a, dtype=torch.float64, device=getattr(a, "device", "cpu"))
        second = torch.as_tensor(b, dtype=torch.float64, device=first.device)
        return float((first - second).square().mean().sqrt())

    def _reduce(self, Y: Tensor) -> Tensor:
        return Y
