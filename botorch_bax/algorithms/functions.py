"""The batch of functions that an algorithm runs on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from botorch_bax.utils.checks import as_flat_values, as_tensor
from botorch_bax.utils.forms import Form
from botorch_bax.utils.types import Function
from botorch_bax.utils.words import as_codes

_STEP = 1e-5
"""That of central differences, for a function that has no gradient of its own."""


class OneFunction(Protocol):
    """One function on NumPy arrays."""

    def __call__(self, X: np.ndarray) -> np.ndarray:
        """Return the `n x m` values at `n x d` points."""

    def gradient(self, X: np.ndarray) -> np.ndarray:
        """Return their gradients, `n x m x d`."""


class Functions(ABC):
    """Several functions behind one call, in the user's units.

    Attributes:
        num_samples: How many functions there are.
        device: Where their values live.
        observed: The `t x d` inputs measured so far, or None when there is no model.
    """

    num_samples: int
    device: torch.device
    observed: Tensor | None = None
    _form = Form()

    @abstractmethod
    def __call__(self, X: Tensor) -> Tensor:
        """Evaluate every function.

        Args:
            X: Shared points, `n x d`, or each function's own, `num_samples x n x d`.

        Returns:
            The values, `num_samples x n x m`.
        """

    def _gradients(self, X: Tensor) -> Tensor:
        """Return the gradients at the same points, `num_samples x n x m x d`."""
        return differences(self, X, _STEP * X.abs().clamp_min(1))


def differences(f: Callable[[Tensor], Tensor], X: Tensor, steps: Tensor) -> Tensor:
    """Return `S x n x m x d` central differences at `... x n x d` points, with steps like those."""
    steps = steps.expand_as(X)
    moves = torch.stack([steps.diag_embed(), -steps.diag_embed()], -3)
    values = f((X[..., None, None, :] + moves).flatten(-4, -2)).unflatten(1, moves.shape[-4:-1])
    slopes = (values[:, :, 0] - values[:, :, 1]) / (2 * steps[..., None])
    return slopes.nan_to_num(0, 0, 0).mT


def gradients(f: Functions, X: Tensor) -> Tensor:
    """Return the gradient of every function at `... x n x d` points, `num_samples x n x m x d`."""
    return f._gradients(X)


def form_of(f: Functions) -> Form:
    """Return the form in which a user's code gets the values."""
    return f._form


class SampledFunctions(Functions):
    """Samples of a model, which can also give its best guess and one sample alone."""

    @abstractmethod
    def mean(self) -> Functions:
        """Return the best guess of the function, as a batch of one."""

    def single(self, index: int) -> OneFunction:
        """Return one function. Evaluate nothing else after."""
        return OneOf(self, index)

    def fails(self, X: Tensor) -> Tensor | None:
        """Tell where an evaluation would fail, `num_samples x n`, if any is known to."""
        return None


def failures(f: Functions, X: Tensor) -> Tensor | None:
    """Tell where each function fails, or return None if none ever does."""
    return f.fails(X) if isinstance(f, SampledFunctions) else None


def best_guess(f: Functions) -> Functions:
    """Return the model's mean, or `f` itself if it comes from no model."""
    return f.mean() if isinstance(f, SampledFunctions) else f


def one_function(f: Functions, index: int) -> OneFunction:
    """Return one of the functions."""
    return f.single(index) if isinstance(f, SampledFunctions) else OneOf(f, index)


class OneOf(NamedTuple):
    """One function of a batch, which evaluates all of them."""

    f: Functions
    place: int = 0

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return self.f(torch.tensor(X, device=self.f.device))[self.place].cpu().numpy()

    def gradient(self, X: np.ndarray) -> np.ndarray:
        return gradients(self.f, torch.tensor(X, device=self.f.device))[self.place].cpu().numpy()


class PlainFunction(Functions):
    """An ordinary function from `n x d` to `n` or `n x m`, as a batch of one."""

    def __init__(self, f: Function, device: torch.device, takes_infinity: bool = False) -> None:
        self.f, self.takes_infinity = f, takes_infinity
        self.num_samples = 1
        self.device = device
        self._last: tuple[Tensor, Any] | None = None

    def _call(self, X: Tensor) -> Any:
        """Return the values at `n x d` points, and keep any gradients that come with them."""
        returned: Any = self.f(X)
        self._last = (X.clone(), returned[1]) if _has_gradients(returned, X) else None
        return returned if self._last is None else returned[0]

    def _gradients(self, X: Tensor) -> Tensor:
        points = X.reshape(-1, X.shape[-1])
        if self._last is None or not torch.equal(self._last[0], points):
            self._call(points)
        if self._last is None:
            return super()._gradients(X)
        slopes = as_tensor(self._last[1], "The gradients that f returns").to(self.device)
        return slopes.reshape(1, len(points), -1, X.shape[-1])

    def _read(self, returned: Any, count: int) -> Tensor:
        """Return the values as `n x m` numbers, and note their form."""
        returned, words = as_codes(returned, count, self._form.words)
        values, shape = as_flat_values(returned, count, "The result of f")
        self._form = Form(shape, words)
        return values

    def __call__(self, X: Tensor) -> Tensor:
        points = X.reshape(-1, X.shape[-1])
        values = self._read(self._call(points), len(points)).to(self.device)
        failed = (values.isnan() if self.takes_infinity else ~values.isfinite()).any(-1)
        if failed.any():
            raise ValueError(
                f"f returned NaN or infinity at {points[failed][0].tolist()}; "
                "the algorithm needs a finite value at every point that it asks for."
            )
        return values[None]


def _has_gradients(returned: Any, X: Tensor) -> bool:
    """Tell a pair of values and gradients from the rows of two points, which have one shape."""
    if not (isinstance(returned, tuple) and len(returned) == 2):
        return False
    first, second = (getattr(own, "shape", None) or np.shape(own) for own in returned)
    return len(X) != 2 or first != second or tuple(first) == X.shape == (2, 1)


class Scattered(Functions):
    """One made-up function: some `t x m` values in turn, each moved by up to `reach`."""

    def __init__(self, values: Tensor, reach: Tensor) -> None:
        self.values, self.reach = values, reach
        self.num_samples, self.device = 1, values.device

    def __call__(self, X: Tensor) -> Tensor:
        count, outputs = X.shape[-2], len(self.reach)
        turns = torch.arange(count * outputs, device=self.device).view(count, outputs)
        rows = turns[:, 0] // outputs % len(self.values)
        return (self.values[rows] + self.reach * turns.double().square().sin())[None]
