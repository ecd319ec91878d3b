"""Any Python function of the values at fixed points as an algorithm."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import numpy as np
from torch import Tensor

from botorch_bax.algorithms.base import take_points
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions, form_of
from botorch_bax.algorithms.traits import Traits
from botorch_bax.algorithms.user_function import UserFunction, check_function, materialised, run_all
from botorch_bax.utils.randomness import reseed_global_state, seeded_global_state
from botorch_bax.utils.types import Output, Points

_JOBS = 64
"""An executor gets at most so many jobs at a time, because each has an overhead."""


class _FromValuesTraits(Traits["FromValues"]):
    _lists_items = True


class FromValues(UserFunction, traits=_FromValuesTraits):
    """Learn whatever `function` makes of the values at fixed points.

    Args:
        points: `n x d` points. In a DataFrame, columns may be categories, molecules or sequences.
        function: Takes the `n` values as a NumPy array (`n x m` for several outputs), in the order
            of `points`, and returns anything. Labels come as words, and fields in their shape.
            Every call finds the global random generators in
            the same state.
        distance: `distance(a, b)` compares two outputs; see `Algorithm.distance` for the default.
        executor: Spreads the samples over a `concurrent.futures.Executor`.
    """

    points: Tensor

    def __init__(
        self,
        points: Points,
        function: Callable[[np.ndarray], Any],
        distance: Callable[[Output, Output], float] | None = None,
        executor: Executor | None = None,
    ) -> None:
        check_function(function, "function")
        _check_takes_one(function)
        super().__init__(distance, executor)
        self.points = take_points(self, points, "points")
        self.function = function

    def execute(self, f: Functions) -> list[Execution]:
        X = self.points.to(f.device)
        Y = f(X)
        parts = Y.tensor_split(1 if self.executor is None else min(_JOBS, len(Y)))
        jobs = (
            (self.function, form_of(f).shown(part.detach().cpu().numpy().copy())) for part in parts
        )
        outputs = [own for part in run_all(_apply, jobs, self.executor, 0) for own in part]
        return [Execution(output, X, y) for output, y in zip(outputs, Y, strict=True)]


def _check_takes_one(function: Callable[..., Any]) -> None:
    try:
        with suppress(ValueError):  # some built-in functions have no signature
            inspect.signature(function).bind(None)
    except TypeError as error:
        raise TypeError(f"function must take one argument, the values: {error}.") from None


def _apply(function: Callable[[np.ndarray], Any], samples: np.ndarray) -> Sequence[Output]:
    outputs = []
    with seeded_global_state(0):
        for values in samples:
            reseed_global_state(0)
            try:
                outputs.append(materialised(function(values)))
            except Exception as error:
                error.add_note(f"Raised by the FromValues function, on {values.shape} values.")
                raise
    return outputs
