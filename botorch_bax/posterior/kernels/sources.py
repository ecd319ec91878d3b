"""The kernel of a GP over several sources.

Kennedy and O'Hagan, "Predicting the output from a complex computer code when fast approximations
are available", Biometrika, 2000.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from torch import Tensor

from botorch_bax.posterior.kernels.base import Kernel


class Component(NamedTuple):
    """An independent function. Each source in `loadings` holds it, times that factor."""

    encode: Callable[[Tensor], Tensor]
    kernel: Kernel
    loadings: Mapping[float, float]


@dataclass(frozen=True)
class SourceKernel(Kernel):
    """The covariance of sums of components, on points in the user's units."""

    column: int
    components: tuple[Component, ...]

    def __call__(self, A: Tensor, B: Tensor) -> Tensor:
        if A.ndim == B.ndim == 2:
            return self.fixing(A)(B)
        parts = [
            self._loadings(own, A)[..., None]
            * own.kernel(own.encode(A), own.encode(B))
            * self._loadings(own, B)[..., None, :]
            for own in self.components
        ]
        return sum(parts[1:], parts[0])

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        held = []
        for own in self.components:
            loadings = self._loadings(own, A)
            if len(rows := loadings.nonzero()[:, 0]):
                held.append((own, rows, loadings[rows], own.kernel.fixing(own.encode(A[rows]))))
        return partial(self._against, len(A), held)

    def _against(self, count: int, held: list[tuple], B: Tensor) -> Tensor:
        total = B.new_zeros(count, len(B))
        for own, rows, loadings, kernel in held:
            if (others := self._loadings(own, B)).any():
                total.index_add_(0, rows, loadings[:, None] * kernel(own.encode(B)) * others)
        return total

    def diagonal(self, Z: Tensor) -> Tensor:
        parts = [
            self._loadings(own, Z).square() * own.kernel.diagonal(own.encode(Z))
            for own in self.components
        ]
        return sum(parts[1:], parts[0])

    def _loadings(self, component: Component, X: Tensor) -> Tensor:
        return by_source(self.column, component.loadings, 0.0, X)


def by_source(column: int, values: Mapping[float, float], others: float, X: Tensor) -> Tensor:
    """Return for each of `... x n x d` points the number that belongs to its source."""
    result = X.new_full(X.shape[:-1], others)
    for source, value in values.items():
        result[X[..., column] == source] = value
    return result


def noise_by_source(column: int, values: Mapping[float, float], others: float, X: Tensor) -> Tensor:
    """Return the covariance of new measurements' noise, `... x n x n`."""
    return by_source(column, values, others, X).diag_embed()
