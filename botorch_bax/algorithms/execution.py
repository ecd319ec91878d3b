"""What one run of an algorithm leaves behind."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from botorch_bax.utils.types import Output


class Execution:
    """One run of an algorithm on one function.

    Args:
        output: What the algorithm returned.
        X: The `S x d` points that it evaluated, in order.
        Y: Their `S x m` values.
        subsequence: Indices into the path of the points that the output pins down.
            The default is the whole path.
    """

    def __init__(
        self,
        output: Output,
        X: Tensor,
        Y: Tensor,
        subsequence: Tensor | Sequence[int] | None = None,
    ) -> None:
        if X.ndim != 2 or Y.ndim not in (1, 2) or X.shape[0] != Y.shape[0]:
            raise ValueError(
                "An execution path needs X of shape S x d and Y of shape S x m, "
                f"got {tuple(X.shape)} and {tuple(Y.shape)}."
            )
        if subsequence is not None:
            subsequence = torch.as_tensor(subsequence, device=X.device)
            if subsequence.dtype == torch.bool:
                subsequence = subsequence.nonzero()
            if subsequence.ndim != 1 or subsequence.dtype != torch.long:
                subsequence = subsequence.long().reshape(-1)
        self.output = output
        self._parts = (X, Y[:, None] if Y.ndim == 1 else Y, subsequence)

    @property
    def X(self) -> Tensor:
        """The points of the execution path, `S x d`."""
        return self._parts[0]

    @property
    def Y(self) -> Tensor:
        """The values on the execution path, `S x m`."""
        return self._parts[1]

    @property
    def subsequence(self) -> Tensor:
        """Indices into the path of the points that the output pins down."""
        indices = self._parts[2]
        return torch.arange(len(self.X), device=self.X.device) if indices is None else indices

    def _pinned_points(self) -> Tensor:
        indices = self._parts[2]
        return self.X if indices is None else self.X[indices]

    def __repr__(self) -> str:
        return f"Execution(output={self.output!r}, evaluations={len(self.X)})"


class _OnDemand(Execution):
    def __init__(self, run: Execution, values: Callable[[], Tensor]) -> None:
        X, _, subsequence = run._parts
        self.output, self._parts, self._values = run.output, (X, X[:, :0], subsequence), values

    @property
    def Y(self) -> Tensor:
        return self._values()


def with_values_on_demand(run: Execution, values: Callable[[], Tensor]) -> Execution:
    """Return the same run without its values, which are worked out when they are asked for."""
    return _OnDemand(run, values)


def shared_path(executions: Sequence[Execution]) -> Tensor | None:
    """Return the `n x d` points that every run evaluated, if all evaluated the same ones."""
    X = executions[0].X
    return X if all(e.X is X or torch.equal(e.X, X) for e in executions) else None


def pinned_points(execution: Execution) -> Tensor:
    """Return `X[subsequence]`, without listing a long path that nobody has asked for."""
    return execution._pinned_points()


def all_pinned_points(executions: Sequence[Execution]) -> list[Tensor]:
    """Do the same for many."""
    return [pinned_points(execution) for execution in executions]
