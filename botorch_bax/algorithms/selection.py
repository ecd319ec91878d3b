"""The shared part of algorithms that evaluate every candidate and return some of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

from torch import Tensor

from botorch_bax._checks import as_points
from botorch_bax._types import Output, Points
from botorch_bax.algorithms.base import Algorithm, Execution, traits_of
from botorch_bax.algorithms.distances import count_true, jaccard
from botorch_bax.algorithms.functions import Functions, failures
from botorch_bax.algorithms.traits import SetTraits


class Selection(Algorithm, traits=SetTraits):
    """Evaluates all candidates, and returns row indices."""

    points: Tensor

    def __init__(self, candidates: Points) -> None:
        self.candidates = self.points = as_points(candidates, "candidates")

    @abstractmethod
    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        """Turn values, `num_samples x n x m`, into each sample's row indices."""

    def execute(self, f: Functions) -> list[Execution]:
        X = self.points.to(f.device)
        Y = f(X)
        traits_of(self).check_outputs(Y.shape[-1])
        fails = failures(f, X)
        chosen = self._select(Y) if fails is None else self._select_working(Y, ~fails)
        return [Execution(rows, X, y, rows) for rows, y in zip(chosen, Y, strict=True)]

    def _select_working(self, Y: Tensor, works: Tensor) -> Sequence[Tensor]:
        """Select among the candidates whose evaluation would not fail."""
        return [rows[own[rows]] for rows, own in zip(self._select(Y), works, strict=True)]

    def distance(self, a: Output, b: Output) -> float:
        """Return the Jaccard distance between two sets of row indices."""
        return jaccard(a, b)


def rows_of(mask: Tensor) -> Sequence[Tensor]:
    """Turn a `num_samples x n` mask into each sample's ascending row indices."""
    columns = mask.reshape(-1).nonzero()[:, 0].remainder_(mask.shape[1])
    return columns.split(count_true(mask).tolist())
