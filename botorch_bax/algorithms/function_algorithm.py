"""Any Python function of `f` as an algorithm, by tracing its calls."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.base import take_bounds
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions, form_of, one_function
from botorch_bax.algorithms.lockstep import trace_together
from botorch_bax.algorithms.tracing import Program, Trace, trace
from botorch_bax.algorithms.traits import Traits, distances_from
from botorch_bax.algorithms.user_function import (
    UserFunction,
    check_function,
    run_all,
)
from botorch_bax.utils.forms import Form
from botorch_bax.utils.options import as_count
from botorch_bax.utils.progress import silenced
from botorch_bax.utils.types import Bounds, Output

_MOST_LOOKED, _MOST_STARTS = 2_000, 64
_APART = 0.15
"""First queries differ by this share of some input's range."""


class _WithGradients(Execution):
    """The run of a program that has asked for gradients."""


class _TracedTraits(Traits["FunctionAlgorithm"]):
    def rehearse(self, dim: int) -> None:
        """Run up to the first call of `f`, which shows the dimension that `fn` works in."""
        own = self.algorithm
        with suppress(_FirstCall), silenced():
            trace(Program(own.fn, own.max_calls, own.seed, dim), _Stopping())

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        """Following gradients, a program finds a sample's chance valleys. The mean has none."""
        if any(isinstance(own, _WithGradients) for own in executions):
            with suppress(Exception):
                output = self.algorithm.execute(mean)[0].output
                if (errors := distances_from(output, self.algorithm, executions)).isfinite().all():
                    return output, errors
        return super().best_answer(executions, mean)

    def _starts(self, seed: int) -> Tensor | None:
        """Return where it looks on a flat function, which is where it starts on any."""
        own, flat = self.algorithm, _Flat()
        if own.bounds is None:
            return None
        box = own.bounds.cpu().numpy()
        with suppress(Exception), silenced(), warnings.catch_warnings(action="ignore"):
            trace(Program(own.fn, min(own.max_calls, _MOST_LOOKED), own.seed, box.shape[1]), flat)
        X, apart = np.concatenate([box[:0], *flat.asked]), list[np.ndarray]()
        X = X[((box[0] <= X) & (box[1] >= X)).all(1)]
        while len(X) and len(apart) < _MOST_STARTS:
            apart.append(X[0])
            X = X[(np.abs(X - X[0]) > _APART * (box[1] - box[0])).any(1)]
        return torch.tensor(np.array(apart)) if apart else None


class FunctionAlgorithm(UserFunction, traits=_TracedTraits):
    """Run an unmodified Python function on each sample, and record what it evaluates.

    Args:
        fn: Takes `f` and returns anything. `f` takes a 1-D NumPy point (or a number, in one
            dimension) and returns a float, or an array for several outputs. It also takes an
            `n x d` batch, and then returns `n` or `n x m` values. `f.gradient(x)` is shaped
            like `x`; with several outputs, their axis comes before that.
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
        program, traces = self._program(f), None
        # On the CPU one sample alone is quick, and a run then finds nothing changed under it.
        if self.executor is None and f.device.type != "cpu" and f.num_samples > 1:
            traces = trace_together(program, f, self.distance)
        if traces is None:
            jobs = ((program, one_function(f, index)) for index in range(f.num_samples))
            traces = run_all(trace, jobs, self.executor, self.seed)
        outputs, *arrays, _ = zip(*traces, strict=True)
        X, Y = ([torch.from_numpy(own).to(f.device) for own in part] for part in arrays)
        kind = _WithGradients if any(own.has_gradients for own in traces) else Execution
        return list(map(kind, outputs, X, Y, (self._pinned(own, f) for own in traces)))

    def _program(self, f: Functions) -> Program:
        known = self.bounds if f.observed is None else f.observed
        dim, box = None if known is None else known.shape[-1], None
        if f.observed is not None and len(f.observed):
            extent = (f.observed if self.bounds is None else self.bounds).cpu().numpy()
            box = np.stack([extent.min(0), extent.max(0)])
        form = partial(form_of, f) if box is None else partial(Form, *form_of(f))
        return Program(self.fn, self.max_calls, self.seed, dim, box, form)

    def _pinned(self, run: Trace, f: Functions) -> list[int] | None:
        if self.subsequence is None:
            return None
        Y = form_of(f).with_words(run.Y.copy())
        chosen = np.asarray(self.subsequence(run.output, run.X.copy(), Y)).reshape(-1)
        try:
            return np.arange(len(run.X))[chosen].tolist() if chosen.size else []
        except IndexError as error:
            raise ValueError(
                f"subsequence must return indices into the {len(run.X)} calls of f: {error}"
            ) from None


class _FirstCall(BaseException):
    """Ends a run that only checks the dimension."""


class _Stopping:
    def __call__(self, X: np.ndarray) -> np.ndarray:
        raise _FirstCall

    gradient = __call__


class _Flat:
    """A function that is zero everywhere."""

    def __init__(self) -> None:
        self.asked: list[np.ndarray] = []

    def __call__(self, X: np.ndarray) -> np.ndarray:
        self.asked.append(X)
        return 0 * X[:, :1]

    def gradient(self, X: np.ndarray) -> np.ndarray:
        return 0 * X[:, None]
