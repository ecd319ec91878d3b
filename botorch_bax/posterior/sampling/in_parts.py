"""Running an algorithm on a few samples of a long curve at a time, since all would not fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Execution, Functions
from botorch_bax.algorithms.execution import with_values_on_demand
from botorch_bax.algorithms.functions import SampledFunctions, failures, form_of
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.sampling.functions import execute
from botorch_bax.posterior.sampling.measured import before_readout

_AT_ONCE = 2**20  # values


def execute_in_parts(algorithm: Algorithm, whole: Functions, model: FrozenModel) -> list[Execution]:
    """Run an algorithm that reads all its points. Its runs keep only the latent values."""
    assert algorithm.points is not None
    X = algorithm.points.to(model.device)
    latent, fails, executions = before_readout(whole, X), failures(whole, X), []
    step = max(_AT_ONCE // (len(X) * model.width), 1)
    for start in range(0, len(latent), step):
        rows = slice(start, start + step)
        part = _Part(whole, rows, X, partial(model.read_out, X, latent[rows]), fails)
        executions += [
            with_values_on_demand(run, partial(model.read_out, X, own))
            if torch.equal(run.X, X)
            else run
            for run, own in zip(execute(algorithm, part), latent[rows], strict=True)
        ]
    return executions


class _Part(SampledFunctions):
    """Some of the samples, whose values at the points `X` are at hand."""

    def __init__(
        self,
        whole: Functions,
        rows: slice,
        X: Tensor,
        at_X: Callable[[], Tensor],
        fails: Tensor | None,
    ) -> None:
        self.whole, self.rows, self.X, self.at_X, self.failing = whole, rows, X, at_X, fails
        self.num_samples = len(range(whole.num_samples)[rows])
        self.device, self.observed, self._form = whole.device, whole.observed, form_of(whole)

    def _for_all(self, X: Tensor) -> Tensor:
        if X.ndim == 2:
            return X
        padded = X[:1].repeat(self.whole.num_samples, 1, 1)
        padded[self.rows] = X
        return padded

    def __call__(self, X: Tensor) -> Tensor:
        X = torch.as_tensor(X, dtype=torch.float64, device=self.device)
        return self.at_X() if torch.equal(X, self.X) else self.whole(self._for_all(X))[self.rows]

    def fails(self, X: Tensor) -> Tensor | None:
        found = self.failing if torch.equal(X, self.X) else failures(self.whole, self._for_all(X))
        return None if found is None else found[self.rows]

    def mean(self) -> Functions:
        assert isinstance(self.whole, SampledFunctions)
        return self.whole.mean()
