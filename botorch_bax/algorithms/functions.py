"""The batch of functions that an algorithm runs on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from botorch_bax.utils.checks import as_values
from botorch_bax.utils.types import Function

PointFunction = Callable[[np.ndarray], np.ndarray]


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

    @abstractmethod
    def __call__(self, X: Tensor) -> Tensor:
        """Evaluate every function.

        Args:
            X: Shared points, `n x d`, or each function's own, `num_samples x n x d`.

        Returns:
            The values, `num_samples x n x m`.
        """


class SampledFunctions(Functions):
    """Samples of a model, which can also give its best guess and one sample alone."""

    @abstractmethod
    def mean(self) -> Functions:
        """Return the best guess of the function, as a batch of one."""

    @abstractmethod
    def single(self, index: int) -> PointFunction:
        """Return one function, from a NumPy point to `m` values. Evaluate nothing else after."""

    def fails(self, X: Tensor) -> Tensor | None:
        """Tell where an evaluation would fail, `num_samples x n`, if any is known to."""
        return None


def failures(f: Functions, X: Tensor) -> Tensor | None:
    """Tell where each function fails, or return None if none ever does."""
    return f.fails(X) if isinstance(f, SampledFunctions) else None


def best_guess(f: Functions) -> Functions:
    """Return the model's mean, or `f` itself if it comes from no model."""
    return f.mean() if isinstance(f, SampledFunctions) else f


def one_function(f: Functions, index: int) -> PointFunction:
    """Return one of the functions, from a NumPy point to `m` values."""
    return f.single(index) if isinstance(f, SampledFunctions) else partial(evaluate_point, f)


def evaluate_point(f: Functions, x: np.ndarray) -> np.ndarray:
    """Evaluate a batch of one function at a NumPy point."""
    return f(torch.from_numpy(x[None]).to(f.device))[0, 0].cpu().numpy()


class PlainFunction(Functions):
    """An ordinary function from `n x d` to `n` or `n x m`, as a batch of one."""

    def __init__(self, f: Function, device: torch.device, takes_infinity: bool = False) -> None:
        self.f, self.takes_infinity = f, takes_infinity
        self.num_samples = 1
        self.device = device

    def __call__(self, X: Tensor) -> Tensor:
        points = X.reshape(-1, X.shape[-1])
        values = as_values(self.f(points), len(points), "The result of f").to(self.device)
        failed = (values.isnan() if self.takes_infinity else ~values.isfinite()).any(-1)
        if failed.any():
            raise ValueError(
                f"f returned NaN or infinity at {points[failed][0].tolist()}; "
                "the algorithm needs a finite value at every point that it asks for."
            )
        return values[None]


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
