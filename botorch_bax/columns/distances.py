"""Distances between candidates, in terms that a user can set a limit in."""

from __future__ import annotations

from collections.abc import Mapping

import torch
from torch import Tensor

from botorch_bax.columns.encoder import Encoder
from botorch_bax.columns.kinds import read_encoder, recognise
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.periods import Period


class RowDistances:
    """The Euclidean distance over the columns of `n x d` points.

    Along a column of numbers, rows are their difference apart. Two categories are 1 apart, two
    molecules their Tanimoto distance, and two aligned sequences about 1 for each site that differs.

    Args:
        ranges: What each column of numbers is divided by, `d`; None for nothing.
        encoders: For each column of categories, its encoder or None. The default reads the labels.
        periods: Those of the columns whose ends meet.
    """

    def __init__(
        self,
        points: Tensor,
        labels: Labels | None,
        ranges: Tensor | None,
        encoders: Mapping[int, Encoder | None] | None = None,
        periods: Mapping[int, Period] | None = None,
    ) -> None:
        encoders, periods = _read_texts(labels) if encoders is None else encoders, periods or {}
        units = torch.ones_like(points[0]) if ranges is None else ranges.where(ranges > 0, 1)
        scaled = points / units.to(points)
        self._numbers = scaled[:, [i for i in range(len(units)) if i not in {*encoders, *periods}]]
        self._turns = [(scaled[:, i], own.length / float(units[i])) for i, own in periods.items()]
        self._texts: list[tuple[Tensor, Encoder | None]] = []
        for column, encoder in encoders.items():
            codes = points[:, [column]]
            if encoder is not None:
                codes = codes.new_tensor(encoder.same_as)[codes.long()]
            self._texts.append((codes, encoder))

    def __call__(self, first: Tensor, second: Tensor) -> Tensor:
        """Return the distances between `a` and `b` row indices, `a x b`."""
        numbers = self._numbers.to(first.device)
        exact = "donot_use_mm_for_euclid_dist"
        squares = torch.cdist(numbers[first], numbers[second], compute_mode=exact).square()
        for values, length in self._turns:
            own = values.to(first.device)
            squares += ((own[first, None] - own[second] + length / 2) % length - length / 2) ** 2
        for codes, encoder in self._texts:
            A, B = (codes.to(first.device)[rows] for rows in (first, second))
            apart = 1 if encoder is None else encoder.distances(A, B)
            squares += (apart * (A != B.T)) ** 2
        return squares.sqrt()


def _read_texts(labels: Labels | None) -> dict[int, Encoder | None]:
    found = {}
    for column, own in labels.texts.items() if labels else ():
        assert labels is not None
        kind = recognise(name := labels.names[column], own.tolist())
        found[column] = read_encoder(name, own, kind, strict=False) if kind else None
    return found
