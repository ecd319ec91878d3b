"""Distances between candidates, in terms that a user can set a limit in."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.columns.encoder import Encoder
from botorch_bax.columns.kinds import read_encoder, recognise
from botorch_bax.utils.labels import Labels


class RowDistances:
    """The Euclidean distance over the columns of `n x d` points.

    Along a column of numbers, rows are their difference apart. Two categories are 1 apart, two
    molecules their Tanimoto distance, and two aligned sequences about 1 for each site that differs.

    Args:
        by_range: Whether each column of numbers is divided by its range.
    """

    def __init__(self, points: Tensor, labels: Labels | None, by_range: bool) -> None:
        texts = {} if labels is None else labels.texts
        numbers = points[:, [column for column in range(points.shape[1]) if column not in texts]]
        ranges = numbers.amax(0) - numbers.amin(0)
        self._numbers = numbers / ranges.where(ranges > 0, 1) if by_range else numbers
        self._texts: list[tuple[Tensor, Encoder | None]] = []
        for column, own in texts.items():
            assert labels is not None
            kind = recognise(labels.names[column], own.tolist())
            encoder = read_encoder(labels.names[column], own, kind, strict=False) if kind else None
            codes = points[:, [column]]
            if encoder is not None:
                codes = codes.new_tensor(encoder.same_as)[codes.long()]
            self._texts.append((codes, encoder))

    def __call__(self, first: Tensor, second: Tensor) -> Tensor:
        """Return the distances between `a` and `b` row indices, `a x b`."""
        numbers = self._numbers.to(first.device)
        exact = "donot_use_mm_for_euclid_dist"
        squares = torch.cdist(numbers[first], numbers[second], compute_mode=exact).square()
        for codes, encoder in self._texts:
            A, B = (codes.to(first.device)[rows] for rows in (first, second))
            apart = 1 if encoder is None else encoder.distances(A, B)
            squares += (apart * (A != B.T)) ** 2
        return squares.sqrt()
