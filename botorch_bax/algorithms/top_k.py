"""The k best of a finite set."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from botorch_bax._checks import as_count
from botorch_bax._types import Output, Points, Score
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.score import apply_score, as_score, check_score
from botorch_bax.algorithms.selection import Selection
from botorch_bax.algorithms.traits import SetTraits, probabilities


class _TopKTraits(SetTraits["TopK"]):
    def levels(self, measured: Tensor) -> Tensor:
        return measured[:0]  # only the order of the values matters

    def check_outputs(self, count: int) -> None:
        check_score(self.algorithm.score, count, "TopK")

    def _proposals(self, members: Tensor) -> Tensor:
        chances = probabilities(members)
        likeliest = chances.topk(self.algorithm.k).indices
        return (torch.zeros_like(members[0]).index_fill_(0, likeliest, True) & (chances > 0))[None]

    def _as_output(self, mask: Tensor, like: Output, mean: Functions) -> Tensor:
        algorithm, rows = self.algorithm, mask.nonzero()[:, 0]
        scores = apply_score(algorithm.score, mean(algorithm.points.to(rows.device)[rows]))[0]
        return rows[scores.topk(len(rows), largest=algorithm.maximize).indices]


class TopK(Selection, traits=_TopKTraits):
    """Find the `k` best candidates. The output is their row indices, best first.

    Args:
        candidates: `n x d` points.
        k: How many to return.
        maximize: Whether higher is better.
        score: For several outputs: one weight for each, or a function from `... x m` to `...`.
    """

    def __init__(
        self, candidates: Points, k: int, *, maximize: bool = True, score: Score = None
    ) -> None:
        super().__init__(candidates)
        self.k = as_count(k, "k")
        count = len(self.points)
        if self.k > count:
            raise ValueError(f"k={k} exceeds the {count} candidates; pass k between 1 and {count}.")
        self.maximize = bool(maximize)
        self.score = as_score(score)

    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        return apply_score(self.score, Y).topk(self.k, largest=self.maximize).indices.unbind()

    def _select_working(self, Y: Tensor, works: Tensor) -> Sequence[Tensor]:
        scores = apply_score(self.score, Y) * (1 if self.maximize else -1)
        best = scores.masked_fill(~works, -torch.inf).topk(self.k).indices
        return [rows[own[rows]] for rows, own in zip(best, works, strict=True)]
