"""The default model's view of the inputs."""

from __future__ import annotations

from collections.abc import Mapping

import torch
from botorch.models.transforms.input import InputTransform
from torch import Tensor


class UnitCube(InputTransform):
    """Scales numeric columns to [0, 1], some by their logarithm, and spreads out categories.

    The result has the numeric columns first, then one column for each category. Two different
    categories are at distance 1.
    """

    lower: Tensor
    span: Tensor
    numeric: Tensor
    floor: Tensor
    category_column: Tensor
    category: Tensor

    def __init__(self, bounds: Tensor, log: list[int], categories: Mapping[int, Tensor]) -> None:
        super().__init__()
        self.transform_on_train = self.transform_on_eval = self.transform_on_fantasize = True
        columns = [column for column in range(bounds.shape[1]) if column not in categories]
        owners = [column for column, values in categories.items() for _ in range(len(values))]
        logged = torch.tensor([column in log for column in columns], device=bounds.device)
        self.register_buffer("numeric", bounds.new_tensor(columns, dtype=torch.long))
        self.register_buffer("category_column", bounds.new_tensor(owners, dtype=torch.long))
        self.register_buffer("category", torch.cat([bounds[0, :0], *categories.values()]))
        self.register_buffer("floor", bounds[0, self.numeric] * logged)
        lower, upper = self._warp(bounds)
        self.register_buffer("lower", lower)
        self.register_buffer("span", torch.where(upper > lower, upper - lower, 1))

    def _warp(self, X: Tensor) -> Tensor:
        values, logged = X[..., self.numeric], self.floor > 0
        # Below the domain the logarithm goes on as its tangent, so that any input is finite.
        ratio = values / self.floor.where(logged, 1)
        return torch.where(logged, ratio.clamp_min(1).log() + (ratio - 1).clamp_max(0), values)

    def transform(self, X: Tensor) -> Tensor:
        one_hot = (X[..., self.category_column] == self.category).to(X) * 0.5**0.5
        return torch.cat([(self._warp(X) - self.lower) / self.span, one_hot], -1)

    def column_owners(self) -> list[int]:
        """Return the input column that each resulting column comes from."""
        return [*self.numeric.tolist(), *self.category_column.tolist()]
