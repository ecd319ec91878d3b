"""The shared part of algorithms that evaluate every candidate and return some of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from botorch_bax._checks import as_points
from botorch_bax.algorithms.base import Algorithm, Execution
from botorch_bax.algorithms.distances import count_true, jaccard, jaccard_matrix
from botorch_bax.algorithms.functions import Functions


class SetAlgorithm(Algorithm):
    """An algorithm whose output picks some of `points`. Its distance is Jaccard's."""

    points: Tensor
    _auto_method = "membership"

    def _member_indices(self, execution: Execution) -> Tensor:
        return execution.output

    def _members(self, executions: Sequence[Execution]) -> Tensor:
        rows = [self._member_indices(execution) for execution in executions]
        members = rows[0].new_zeros((len(rows), len(self.points)), dtype=torch.bool)
        for mask, indices in zip(members, rows, strict=True):
            mask[indices] = True
        return members

    def _distances(self, executions: Sequence[Execution]) -> Tensor:
        if not type(self).distance.__module__.startswith("botorch_bax."):
            return super()._distances(executions)  # a user's subclass brings its own
        members = self._members(executions)
        return jaccard_matrix(members, members)


class Selection(SetAlgorithm):
    """Evaluates all candidates, and returns row indices."""

    def __init__(self, candidates: Any) -> None:
        self.candidates = self.points = as_points(candidates, "candidates")

    @abstractmethod
    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        """Turn values, `num_samples x n x m`, into each sample's row indices."""

    def execute(self, f: Functions) -> list[Execution]:
        X = self.points.to(f.device)
        Y = f(X)
        self._check_outputs(Y.shape[-1])
        return [Execution(rows, X, y, rows) for rows, y in zip(self._select(Y), Y, strict=True)]

    def distance(self, a: Any, b: Any) -> float:
        """Return the Jaccard distance between two sets of row indices."""
        return jaccard(a, b)

    def _proposals(self, probabilities: Tensor) -> Tensor:
        """Return promising answers, as masks: the likeliest candidates, cut at several levels."""
        levels = torch.tensor([0.5, 0.55, 0.45, 0.4, 0.35, 0.3, 0.2, 0.1], device="cpu")
        return probabilities > levels.to(probabilities)[:, None]

    def _as_output(self, rows: Tensor, mean: Functions) -> Tensor:
        return rows

    def _best_answer(self, executions: Sequence[Execution], mean: Functions) -> tuple[Any, float]:
        members = self._members(executions)
        answers = torch.cat([self._proposals(probabilities(members)), members])
        best = answers[jaccard_matrix(answers, members).mean(-1).argmin()]
        answer = self._as_output(best.nonzero()[:, 0], mean)
        if type(self).distance is not Selection.distance:
            own = answer, self._expected_distance(answer, executions)
            return min(own, super()._best_answer(executions, mean), key=lambda pair: pair[1])
        return answer, float(jaccard_matrix(best[None], members).mean())


def probabilities(members: Tensor) -> Tensor:
    """Return the share of samples that hold each point."""
    return count_true(members.T).double() / len(members)


def rows_of(mask: Tensor) -> Sequence[Tensor]:
    """Turn a `num_samples x n` mask into each sample's ascending row indices."""
    columns = mask.reshape(-1).nonzero()[:, 0].remainder_(mask.shape[1])
    return columns.split(count_true(mask).tolist())
