"""Running a user's program on one function, and recording what it asks for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from botorch_bax.algorithms.functions import OneFunction
from botorch_bax.algorithms.user_function import materialised
from botorch_bax.utils.forms import Form
from botorch_bax.utils.randomness import seeded_global_state
from botorch_bax.utils.rows import row_bytes

_CELLS = 1e5
"""A sample is linear within each of so many cells along an input."""

_OFFSET = 0.382  # of a cell, so that no round number lies on an edge


class Program(NamedTuple):
    """A user's program, and what it is told of `f`.

    Attributes:
        dim: The number of inputs, if that is known.
        box: The `2 x d` extent of the inputs if `f` comes from a model, and else None.
        form: Returns that of the values, which a real function shows only once it is called.
    """

    fn: Callable[[Any], Any]
    max_calls: int
    seed: int
    dim: int | None
    box: np.ndarray | None = None
    form: Callable[[], Form] = Form


class Trace(NamedTuple):
    """One run's output, and the `n x d` points and `n x m` values of its calls."""

    output: Any
    X: np.ndarray
    Y: np.ndarray
    has_gradients: bool = False


class _CallLimit(BaseException):
    """Not an `Exception`, so that an algorithm's own error handling cannot swallow it."""


def trace(program: Program, function: OneFunction) -> Trace:
    """Run a program on one function."""
    f = _Traced(program, _Remembered(function, program.box))
    try:
        with seeded_global_state(program.seed):
            output = materialised(program.fn(f))
    except _CallLimit:
        raise RuntimeError(
            f"The algorithm reached the call limit, max_calls={program.max_calls}, without "
            "stopping; limit its iterations, or raise max_calls."
        ) from None
    except Exception as error:
        error.add_note(f"Raised by the FunctionAlgorithm's fn after {f.count} calls of f.")
        raise
    if not f.calls:
        return Trace(output, np.empty((0, program.dim or 1)), np.empty((0, 1)))
    X, Y = map(np.concatenate, zip(*f.calls, strict=True))
    return Trace(output, X, Y, f.has_gradients)


class _Traced:
    """The `f` that a program gets."""

    __name__ = "f"  # which some libraries ask of a function

    def __init__(self, program: Program, function: _Remembered) -> None:
        self.program, self.function, self.count = program, function, 0
        self.has_gradients = False
        self.calls: list[tuple[np.ndarray, np.ndarray]] = []

    def __deepcopy__(self, _: Any) -> _Traced:
        return self  # as a function does, so that a copy's calls count too

    def __call__(self, point: Any) -> Any:
        x = self._read(point)
        if not len(x):
            return np.empty(0)
        Y = self._record(x.reshape(-1, x.shape[-1]))
        values = self.program.form().shown(Y.copy())
        if x.ndim == 2:
            return values
        return values.item() if values.ndim == 1 else values[0]

    def gradient(self, point: Any) -> np.ndarray:
        """Return the gradient, shaped like the points; before that, any axes of the outputs."""
        x, self.has_gradients = self._read(point), True
        X = x.reshape(-1, x.shape[-1])
        if not len(X):
            return X
        count, form = self._record(X, is_new=False).shape[1], self.program.form()
        if len(form.words) == count:
            raise ValueError("f gives labels, which have no gradient.")
        slopes = self.function.function.gradient(X).swapaxes(0, 1)
        return slopes.reshape((form.shape or (count,) * (count > 1)) + np.shape(point))

    def _read(self, point: Any) -> np.ndarray:
        x, dim = np.array(np.asarray(point), np.float64, ndmin=1, order="C"), self.program.dim
        if dim == 1 and x.ndim == 1 and len(x) != 1:
            x = x[:, None]
        if x.ndim > 2 or (dim is not None and x.shape[-1] != dim):
            size = dim or "d"
            raise ValueError(
                f"f takes one point of shape ({size},) or a batch (n, {size}), got {x.shape}."
            )
        return x

    def _record(self, X: np.ndarray, is_new: bool = True) -> np.ndarray:
        """Return the values. Unless the call `is_new`, the same points as last time count once."""
        if not is_new and self.calls and np.array_equal(X, self.calls[-1][0]):
            return self.calls[-1][1]
        if self.count + len(X) > self.program.max_calls:
            raise _CallLimit
        if np.count_nonzero(np.isfinite(X)) < X.size:
            x = X[~np.isfinite(X).all(1)][0]
            raise ValueError(f"The algorithm asked for f at {x}, which is NaN or infinite.")
        self.calls.append((X, Y := self.function(X)))
        self.count += len(X)
        return Y


class _Remembered:
    """Evaluates a function once for each point, or with a box, once for each of its tiny cells.

    A sample near precise data is a sum of large terms that nearly cancel, and it jumps to the
    measured value at a measured point. Both would spoil differences with a step such as 1e-8. So
    a cell's further points get the first one's value, plus its exact gradient times the step.
    """

    def __init__(self, function: OneFunction, box: np.ndarray | None) -> None:
        self.function, self.unit = function, None
        self.places: dict[bytes, int] = {}
        self.X, self.Y, self.slopes = _Rows(), _Rows(), dict[int, np.ndarray]()
        if box is not None:
            # A positive input may act by ratios, so its cells shrink toward its lower end.
            lower, width = box[0], np.where(box[1] > box[0], box[1] - box[0], 1e-6)
            self.unit = np.where(lower > 0, lower, width)
            self.density = _CELLS / np.diff(np.arcsinh([lower, lower + width] / self.unit), axis=0)

    def _keys(self, X: np.ndarray) -> list[bytes]:
        if self.unit is not None:
            X = np.floor(np.arcsinh(X / self.unit) * self.density + _OFFSET)
        return row_bytes(X)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        known, start = self.places, len(self.places)
        places = [known.setdefault(key, len(known)) for key in self._keys(X)]
        if (new := len(known) - start) == len(X):
            return self._evaluated(X, start)
        if new:
            self._evaluated(X[np.unique(places, return_index=True)[1][-new:]], start)
        Y, steps = self.Y.array.take(places, 0), X - self.X.array.take(places, 0)
        if np.count_nonzero(steps):
            moved = steps.any(1).nonzero()[0].tolist() if len(X) > 1 else [0]
            if lacking := list({places[row] for row in moved}.difference(self.slopes)):
                found = self.function.gradient(self.X.array[lacking])
                self.slopes.update(zip(lacking, found, strict=True))
            for row in moved:
                Y[row] += self.slopes[places[row]].dot(steps[row])
        return Y

    def _evaluated(self, X: np.ndarray, start: int) -> np.ndarray:
        try:
            Y = self.function(X)
        except BaseException:  # which the program may catch
            while len(self.places) > start:
                self.places.popitem()
            raise
        self.X.write(start, X)
        self.Y.write(start, Y)
        return Y


class _Rows:
    """An array that grows by doubling."""

    array = np.empty((0, 0))

    def write(self, start: int, rows: np.ndarray) -> None:
        if (end := start + len(rows)) > len(self.array):
            self.array = np.resize(self.array, (2 * end, rows.shape[1]))
        self.array[start:end] = rows
