"""What every algorithm is, and what one run of it leaves behind."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from botorch_bax.algorithms.distances import default_distance, pairwise
from botorch_bax.algorithms.functions import Functions, PlainFunction

_WATCHERS: list[Callable[[type[Algorithm]], None]] = []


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
        self, output: Any, X: Tensor, Y: Tensor, subsequence: Tensor | Sequence[int] | None = None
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


class Algorithm(ABC):
    """An algorithm that would compute the property if evaluations were free.

    A subclass needs only `execute`.

    Attributes:
        points: The `n x d` points that it may evaluate, if they are known beforehand.
        bounds: The `2 x d` box that it works in, if it has one.
    """

    points: Tensor | None = None
    bounds: Tensor | None = None
    _auto_method = "subsequence"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for watcher in _WATCHERS:
            watcher(cls)

    @abstractmethod
    def execute(self, f: Functions) -> list[Execution]:
        """Run on a batch of functions, and return one execution for each.

        A random algorithm must use the same random numbers on every function.
        """

    def run_on(self, f: Callable[[Tensor], Any]) -> Execution:
        """Run the plain algorithm on a real function from `n x d` to `n` or `n x m`."""
        domain = self._domain()
        device = torch.device("cpu") if domain is None else domain.device
        return self.execute(PlainFunction(f, device))[0]

    def distance(self, a: Any, b: Any) -> float:
        """Say how far apart two outputs are.

        The default is Euclidean for real numbers, Jaccard for collections of anything else,
        and otherwise 0 for equal and 1 for unequal outputs.
        """
        return default_distance(a, b)

    def settings(self) -> dict[str, Any]:
        """Return the constructor arguments that rebuild this algorithm, for storage.

        The default reads an attribute of the same name for each argument.
        """
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def _domain(self) -> Tensor | None:
        return self.bounds if self.points is None else self.points

    def _check_dimension(self, dim: int, owner: str) -> None:
        domain = self._domain()
        if domain is not None and domain.shape[-1] != dim:
            raise ValueError(
                f"Dimension mismatch: {type(self).__name__} works on {domain.shape[-1]} input "
                f"columns, but {owner} has {dim}."
            )

    def _rehearse(self, dim: int) -> None:
        """Raise now, before anything is paid for, what only running would show."""
        return

    def _check_outputs(self, count: int) -> None:
        """Raise unless the algorithm can run on a function with `count` outputs."""
        return

    def _distances(self, executions: Sequence[Execution]) -> Tensor:
        """Return the distances between all outputs."""
        outputs = [execution.output for execution in executions]
        return pairwise(self.distance, outputs, executions[0].Y.device)

    def _members(self, executions: Sequence[Execution]) -> Tensor | None:
        """For set-like outputs: which of `points` each output holds, `num_samples x n`."""
        return None

    def _contrasts(self, executions: Sequence[Execution]) -> Tensor | None:
        """Return weights on `points`, one row for each sum of values that decides the output."""
        return None

    def _best_answer(self, executions: Sequence[Execution], mean: Functions) -> tuple[Any, float]:
        """Return the answer of least expected distance to the outputs, and that distance."""
        expected = self._distances(executions).mean(-1)
        best = int(expected.argmin())
        return executions[best].output, float(expected[best])

    def _expected_distance(self, answer: Any, executions: Sequence[Execution]) -> float:
        return sum(self.distance(answer, e.output) for e in executions) / len(executions)


def watch_subclasses(watcher: Callable[[type[Algorithm]], None]) -> None:
    """Call `watcher` with every subclass of `Algorithm`, those defined later too."""
    _WATCHERS.append(watcher)
    classes = Algorithm.__subclasses__()
    while classes:
        watcher(cls := classes.pop())
        classes += cls.__subclasses__()
