"""Outputs that are read off several latent functions: a curve by a basis, and a label."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from botorch_bax.outcomes.outcome import OPEN, Pair
from botorch_bax.utils.rows import RowIndex

_LEADING = 3
"""A curve's latent functions share their kernel, so a score needs only the largest few."""


@dataclass(frozen=True)
class Readout(ABC):
    """A map from `k` latent values to `m` outputs.

    Attributes:
        X: The `t x d` points that were measured exactly, and `Y` their values, with NaN for none.
    """

    X: Tensor
    Y: Tensor

    @property
    def outputs(self) -> int:
        return self.Y.shape[1]

    @property
    @abstractmethod
    def importance(self) -> Tensor:
        """How much each latent function counts in a score, `k`. Any zeros come last."""

    @abstractmethod
    def __call__(self, latent: Tensor) -> Tensor:
        """Turn `... x k` latent values into `... x m` outputs."""

    @abstractmethod
    def gradients(self, latent: Tensor, slopes: Tensor) -> Tensor:
        """Turn their `... x k x d` gradients into `... x m x d`."""

    @abstractmethod
    def band(self, latent: Tensor) -> Tensor:
        """Turn their low ends, middles and high ends, `3 x n x k`, into those of the outputs."""

    @abstractmethod
    def as_scored(self, latent: Tensor) -> Tensor:
        """Return `... x k` numbers that say what each latent function does to the outputs."""

    @cached_property
    def _index(self) -> RowIndex:
        return RowIndex(self.X)

    def pinned(self, X: Tensor, values: Tensor) -> Tensor:
        """Overwrite `... x n x m` values where the points were measured exactly."""
        if len(self.X):
            rows, found = self._index.rows(X)
            known = self.Y[rows[where := found.nonzero(as_tuple=True)]]
            places: Any = (..., *where, slice(None))
            values[places] = known.where(known.isfinite(), values[places])
        return values


@dataclass(frozen=True)
class Basis(Readout):
    """A curve: `centre + latent @ vectors`, with `k x m` vectors, the largest first.

    Attributes:
        is_logarithm: Whether that gives the outputs' logarithms.
        possible: The limits that they are kept within.
    """

    centre: Tensor
    vectors: Tensor
    is_logarithm: bool = False
    possible: Pair = OPEN

    @cached_property
    def importance(self) -> Tensor:
        sizes = self.vectors.square().sum(-1).clamp_min(1e-300)
        sizes[_LEADING:] = 0
        return sizes / sizes.sum()

    def __call__(self, latent: Tensor) -> Tensor:
        return self._finished(torch.nn.functional.linear(latent, self.vectors.T, self.centre))

    def _finished(self, values: Tensor) -> Tensor:
        values = values.clamp_max(300).exp() if self.is_logarithm else values
        return values if self.possible == OPEN else values.clamp(*self.possible)

    def gradients(self, latent: Tensor, slopes: Tensor) -> Tensor:
        values, (low, high) = self(latent)[..., None], self.possible
        slopes = self.vectors.T @ slopes * ((low < values) & (values < high))
        return slopes * values if self.is_logarithm else slopes

    def band(self, latent: Tensor) -> Tensor:
        middle = self.centre + latent[1] @ self.vectors
        reach = (((latent[2] - latent[0]) / 2).square() @ self.vectors.square()).sqrt()
        return self._finished(torch.stack([middle - reach, middle, middle + reach]))

    def as_scored(self, latent: Tensor) -> Tensor:
        return latent * (self.importance > 0)


@dataclass(frozen=True)
class Highest(Readout):
    """A label: that one of `k` codes whose latent function is the highest."""

    codes: Tensor

    @property
    def importance(self) -> Tensor:
        return torch.full_like(self.codes, 1 / len(self.codes))

    def __call__(self, latent: Tensor) -> Tensor:
        return self.codes[latent.argmax(-1, keepdim=True)]

    def gradients(self, latent: Tensor, slopes: Tensor) -> Tensor:
        return torch.zeros_like(slopes[..., :1, :])

    def band(self, latent: Tensor) -> Tensor:
        """The ends are the least and the greatest code that may be the highest."""
        may_lead = latent[2] >= latent[0].amax(-1, keepdim=True)
        low, high = (self.codes.where(may_lead, end) for end in (torch.inf, -torch.inf))
        return torch.stack([low.amin(-1, True), self(latent[1]), high.amax(-1, True)])

    def as_scored(self, latent: Tensor) -> Tensor:
        return (self(latent) == self.codes).to(latent)
