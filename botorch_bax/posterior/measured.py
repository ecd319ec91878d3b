"""Making samples agree exactly with values that were measured without noise.

A GP only comes close to them, and at a threshold close is not enough.
"""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from botorch_bax._rows import distinct, locate, row_keys
from botorch_bax.posterior.model import Block
from botorch_bax.posterior.samples import ModelFunctions

_NEGLIGIBLE_NOISE = 1.01e-6  # of the data's variance; GPyTorch raises zero noise to 1e-6


class _Pinned(ModelFunctions):
    def __init__(self, f: ModelFunctions) -> None:
        super().__init__(f.model, f.latents, f.num_samples)
        self.tables = [table for block in f.model.blocks for table in _exact_values(block)]

    def __call__(self, X: Tensor) -> Tensor:
        return self.pin(X, super().__call__(X))

    def pin(self, X: Tensor, values: Tensor) -> Tensor:
        """Overwrite `values` where `X` was measured exactly."""
        X = torch.as_tensor(X, device=self.device)
        for column, (keys, measured) in zip(values.unbind(-1), self.tables, strict=True):
            if len(keys):
                position, found = locate(X, keys)
                torch.where(found, measured[position], column, out=column)
        return values


def with_measurements(f: ModelFunctions) -> _Pinned:
    """Return `f` with the measured values put in wherever noise is negligible."""
    return _Pinned(f)


def _exact_values(block: Block) -> Sequence[tuple[Tensor, Tensor]]:
    """Return, for each output, the ascending keys of its exact points and their values."""
    Y = block.outputs.invert(torch.stack([gp.train_y for gp in block.gps], -1), block.train_X)
    keys, tables = row_keys(block.train_X), []
    for gp, y in zip(block.gps, Y.unbind(-1), strict=True):
        variance = gp.train_y.var() if len(y) > 1 else gp.scale
        exact = gp.train_noise <= _NEGLIGIBLE_NOISE * variance
        # Thirteen digits undo the rounding of the trip through the outcome transform.
        unit = 10 ** (12 - y.abs().max().clamp_min(1e-200).log10().floor())
        first, group = distinct(keys[exact])
        total = y.new_zeros(len(first)).index_add_(0, group, (y[exact] * unit).round())
        tables.append((keys[exact][first], total / group.bincount() / unit))
    return tables
