"""The k best of a finite set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from botorch_bax._checks import as_count
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.score import apply_score, as_score, check_score
from botorch_bax.algorithms.selection import Selection


class TopK(Selection):
    """Find the `k` best candidates. The output is their row indices, best first.

    Args:
        candidates: `n x d` points.
        k: How many to return.
        maximize: Whether higher is better.
        score: For several outputs: one weight for each, or a function from `... x m` to `...`.
    """

    def __init__(
        self, candidates: Any, k: int, *, maximize: bool = True, score: Any = None
    ) -> None:
        super().__init__(candidates)
        self.k = as_count(k, "k")
        count = len(self.points)
        if self.k > count:
            raise ValueError(f"k={k} exceeds the {count} candidates; pass k between 1 and {count}.")
        self.maximize = bool(maximize)
        self.score = as_score(score)

    def _check_outputs(self, count: int) -> None:
        check_score(self.score, count, "TopK")

    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        return apply_score(self.score, Y).topk(self.k, largest=self.maximize).indices.unbind()

    def _proposals(self, probabilities: Tensor) -> Tensor:
        mask = torch.zeros_like(probabilities, dtype=torch.bool)
        return mask.index_fill_(0, probabilities.topk(self.k).indices, True)[None]

    def _as_output(self, rows: Tensor, mean: Functions) -> Tensor:
        return rows[self._select(mean(self.points.to(rows.device)[rows]))[0]]
