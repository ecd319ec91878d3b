"""Making samples agree exactly with values that were measured without noise.

A GP only comes close to them, and at a threshold close is not enough.
"""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax._rows import distinct, locate, row_keys
from botorch_bax.algorithms.functions import Functions, PointFunction, SampledFunctions
from botorch_bax.posterior.mixture import FrozenModel, Measured
from botorch_bax.posterior.samples import ModelFunctions


class ExactValues:
    """The values that a model was given without noise."""

    def __init__(self, model: FrozenModel) -> None:
        self.tables = {
            columns.start + output: _table(measured)
            for block, columns in model.placed_blocks()
            for output, measured in enumerate(block.measured)
            if measured.exact.any()
        }

    def pin(self, X: Tensor, values: Tensor) -> Tensor:
        """Overwrite `... x n x m` values where `X` was measured exactly."""
        for output, (keys, measured) in self.tables.items():
            position, found = locate(X, keys)
            values[..., output] = torch.where(found, measured[position], values[..., output])
        return values


def _table(measured: Measured) -> tuple[Tensor, Tensor]:
    """Return the ascending keys of the exact points, and their values."""
    keys, y = row_keys(measured.X[measured.exact]), measured.y[measured.exact]
    first, group = distinct(keys)
    excess = torch.zeros_like(y[first]).index_add_(0, group, y - y[first][group])
    return keys[first], y[first] + excess / group.bincount()


class _Pinned(SampledFunctions):
    def __init__(self, f: ModelFunctions) -> None:
        self.f, self.exact = f, ExactValues(f.model)
        self.num_samples, self.device, self.observed = f.num_samples, f.device, f.observed

    def __call__(self, X: Tensor) -> Tensor:
        return self.exact.pin(torch.as_tensor(X, device=self.device), self.f(X))

    def mean(self) -> Functions:
        return self.f.mean()

    def single(self, index: int) -> PointFunction:
        return self.f.single(index)


def with_measurements(f: ModelFunctions) -> Functions:
    """Return `f` with the measured values put in wherever noise is negligible."""
    return _Pinned(f)
