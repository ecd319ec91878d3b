"""Any Python function of `f` as an algorithm, by tracing its calls."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np
import torch

from botorch_bax.algorithms.base import take_bounds
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions, PointFunction, one_function
from botorch_bax.algorithms.traits import Traits
from botorch_bax.algorithms.user_function import (
    UserFunction,
    check_function,
    materialised,
    run_all,
)
from botorch_bax.utils.options import as_count
from botorch_bax.utils.randomness import seeded_global_state
from botorch_bax.utils.types import Bounds, Output


class _TracedTraits(Traits["FunctionAlgorithm"]):
    def rehearse(self, dim: int) -> None:
        """Run up to the first call of `f`, which shows the dimension that `fn` works in."""

        def stop(x: np.ndarray) -> np.ndarray:
            raise _FirstCall

        with suppress(_FirstCall):
            _trace(self.algorithm.fn, stop, dim, self.algorithm.max_calls, self.algorithm.seed)


class FunctionAlgorithm(UserFunction, traits=_TracedTraits):
    """Run an unmodified Python function on each sample, and record what it evaluates.

    Args:
        fn: Takes `f` and returns anything. `f` takes a 1-D NumPy point (or a number, in one
            dimension) and returns a float, or an array for several outputs. It also takes an
            `n x d` batch, and then returns `n` or `n x m` values.
        bounds: The `2 x d` box that `run_bax` queries when it is given no other domain.
        subsequence: `subsequence(output, X, Y)` returns the indices of the calls that the output
            pins down; `X` and `Y` are NumPy arrays. The default is every call.
        distance: `distance(a, b)` compares two outputs; see `Algorithm.distance` for the default.
        max_calls: A run that asks for more points than this is stopped with an error.
        executor: Spreads the samples over a `concurrent.futures.Executor`.
        seed: Every run finds the global random generators seeded with this, and they are
            restored afterwards. Threads share them, so under a thread pool a random `fn`
            needs a generator of its own.
    """

    def __init__(
        self,
        fn: Callable[[Callable[[Any], Any]], Any],
        *,
        bounds: Bounds | None = None,
        subsequence: Callable[[Any, np.ndarray, np.ndarray], Any] | None = None,
        distance: Callable[[Output, Output], float] | None = None,
        max_calls: int = 10_000,
        executor: Executor | None = None,
        seed: int = 0,
    ) -> None:
        check_function(fn, "fn")
        if subsequence is not None:
            check_function(subsequence, "subsequence")
        super().__init__(distance, executor)
        self.fn = fn
        self.bounds = None if bounds is None else take_bounds(self, bounds)
        self.subsequence = subsequence
        self.max_calls = as_count(max_calls, "max_calls")
        self.seed = as_count(seed, "seed", 0)

    def execute(self, f: Functions) -> list[Execution]:
        known = self.bounds if f.observed is None else f.observed
        dim = None if known is None else known.shape[-1]
        jobs = (
            (self.fn, one_function(f, index), dim, self.max_calls, self.seed)
            for index in range(f.num_samples)
        )
        runs = run_all(_trace, jobs, self.executor, self.seed)
        return [self._execution(*run, f.device) for run in runs]

    def _execution(
        self, output: Output, X: np.ndarray, Y: np.ndarray, device: torch.device
    ) -> Execution:
        indices = None
        if self.subsequence is not None:
            chosen = np.asarray(self.subsequence(output, X.copy(), Y.copy())).reshape(-1)
            try:
                indices = np.arange(len(X))[chosen].tolist() if chosen.size else []
            except IndexError as error:
                raise ValueError(
                    f"subsequence must return indices into the {len(X)} calls of f: {error}"
                ) from None
        points, values = (torch.tensor(array, device=device) for array in (X, Y))
        return Execution(output, points, values, indices)


class _CallLimit(BaseException):
    """Not an `Exception`, so that an algorithm's own error handling cannot swallow it."""


class _FirstCall(BaseException):
    """Ends a run that only checks the dimension."""


def _trace(
    fn: Callable[..., Any], sample: PointFunction, dim: int | None, max_calls: int, seed: int
) -> tuple[Any, np.ndarray, np.ndarray]:
    points: list[np.ndarray] = []
    values: list[np.ndarray] = []
    seen: dict[bytes, np.ndarray] = {}

    def evaluate(x: np.ndarray) -> np.ndarray:
        if len(points) >= max_calls:
            raise _CallLimit
        key = x.tobytes()
        if (y := seen.get(key)) is None:
            if not np.isfinite(x).all():
                raise ValueError(f"The algorithm asked for f at {x}, which is NaN or infinite.")
            y = seen[key] = sample(x)
        points.append(x)
        values.append(y)
        return y

    def f(point: Any) -> Any:
        x = np.array(point, dtype=np.float64, ndmin=1)
        if dim == 1 and x.ndim == 1 and len(x) != 1:
            x = x[:, None]
        if x.ndim > 2 or (dim is not None and x.shape[-1] != dim):
            size = dim or "d"
            raise ValueError(
                f"f takes one point of shape ({size},) or a batch (n, {size}), got {x.shape}."
            )
        if x.ndim == 1:
            y = evaluate(x)
            return float(y[0]) if len(y) == 1 else y.copy()
        Y = np.array([evaluate(row) for row in x])
        return Y[:, 0] if Y.shape[1:] == (1,) else Y

    try:
        with seeded_global_state(seed):
            output = materialised(fn(f))
    except _CallLimit:
        raise RuntimeError(
            f"The algorithm reached the call limit, max_calls={max_calls}, without stopping; "
            "limit its iterations, or raise max_calls."
        ) from None
    except Exception as error:
        error.add_note(f"Raised by the FunctionAlgorithm's fn after {len(points)} calls of f.")
        raise
    if not points:
        return output, np.empty((0, dim or 1)), np.empty((0, 1))
    return output, np.array(points), np.array(values)
