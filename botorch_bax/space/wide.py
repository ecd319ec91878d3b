"""Many numeric columns, such as fingerprints, descriptors or embeddings, as a few blocks.

A few hundred measurements cannot tell a length scale for each column, so a block has one.
`models/relevance.py` finds the columns that get their own besides.
"""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.columns.metrics import Euclidean
from botorch_bax.utils.sizes import MAX_LENGTHSCALES

_LEAST_BLOCK = 20
_FEW_VALUES = 20
_WILDEST = 5.0  # standard deviations; some descriptors reach 1e30


def find_blocks(sample: Tensor, columns: list[int]) -> list[list[int]]:
    """Return the columns that hold counts or bits, and those that hold measurements, if many.

    What is left, such as a temperature with a few settings, stays separate.
    """
    if len(columns) <= MAX_LENGTHSCALES:
        return []
    values = sample[:, columns]
    is_count = _is_count(values)
    varied = (values.sort(0).values.diff(dim=0) != 0).sum(0) >= min(_FEW_VALUES, len(sample) // 2)
    masks = [mask for mask in (is_count, varied & ~is_count) if mask.sum() >= _LEAST_BLOCK]
    left = ~torch.stack([torch.zeros_like(is_count), *masks]).any(0)
    masks += [left] * bool(left.sum() > _LEAST_BLOCK)
    return [[columns[index] for index in mask.nonzero()[:, 0].tolist()] for mask in masks]


def _is_count(values: Tensor) -> Tensor:
    return (values == values.round()).all(0) & (values.amin(0) == 0)


class Block(Euclidean):
    """The Euclidean distance over a block of columns.

    Args:
        sample: Some of the candidates, in those columns.
        standardise: Whether every column counts alike. If not, they count as given, and counts by
            their square roots, which makes the distance of two fingerprints much like Tanimoto's.
    """

    def __init__(self, sample: Tensor, standardise: bool) -> None:
        self.roots = bool(_is_count(sample).all() and sample.max() > 1)
        values = sample.sqrt() if self.roots else sample
        ranked, cut = values.sort(0).values, len(values) // 100
        tamed = values.clamp(ranked[cut], ranked[-1 - cut])
        spread = tamed.std(0, correction=0)
        self.centre = tamed.mean(0)
        if standardise:
            self.factor = torch.where(spread > 0, 1 / spread, 0)
        else:
            self.factor = torch.ones_like(spread) / (float(spread.max() or values.std()) or 1.0)
        self.scale = 1.0
        self.scale = (2 * float(self.features(sample).var(0, correction=0).sum()) or 1.0) ** -0.5

    def features(self, X: Tensor) -> Tensor:
        values = X.clamp_min(0).sqrt_() if self.roots else X
        z = (values - self.centre.to(X)).mul_(self.factor.to(X) * self.scale)
        return z.clamp_(-_WILDEST * self.scale, _WILDEST * self.scale)
