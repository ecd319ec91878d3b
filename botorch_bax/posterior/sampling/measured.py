"""What a Gaussian cannot say: exact measurements, penalties and failures, put into its samples.

A GP only comes close to exact values, and at a threshold close is not enough.
"""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.functions import Functions, PointFunction, SampledFunctions
from botorch_bax.posterior.sampling.functions import (
    ModelFunctions,
    posterior_mean,
    posterior_samples,
)
from botorch_bax.utils.randomness import derive_seed

_CLASSIFIERS = 2**21  # labels the seed, beyond any output's index


class _Completed(SampledFunctions):
    def __init__(self, f: ModelFunctions, seed: int | None) -> None:
        self.f, self.exact = f, f.model.exact_values
        self.num_samples, self.device, self.observed = f.num_samples, f.device, f.observed
        self.classifiers = []
        for index, (classifier, columns) in enumerate(f.model.classifiers):
            own = posterior_mean(classifier.model)
            if seed is not None:
                own = posterior_samples(
                    classifier.model, f.num_samples, derive_seed(seed, _CLASSIFIERS, index)
                )
            self.classifiers.append((classifier.penalty, columns, _Completed(own, None)))

    def __call__(self, X: Tensor) -> Tensor:
        X, values = torch.as_tensor(X, device=self.device), self.f(X)
        for penalty, columns, closed in self.classifiers:
            if penalty is not None:
                values[..., columns].masked_fill_(closed(X) > 0.5, penalty)
        return self.exact.pin(X, values)

    def fails(self, X: Tensor) -> Tensor | None:
        classifiers = (closed for penalty, _, closed in self.classifiers if penalty is None)
        return next((closed(X)[..., 0] > 0.5 for closed in classifiers), None)

    def mean(self) -> Functions:
        return _Completed(posterior_mean(self.f.model), None)

    def single(self, index: int) -> PointFunction:
        classifiers = [
            (p, own, closed.single(index)) for p, own, closed in self.classifiers if p is not None
        ]
        return partial(_complete_point, self.f.single(index), classifiers, self._exact_points)

    @cached_property
    def _exact_points(self) -> list[dict[bytes, float]]:
        X = self.f.model.observed
        values = self.exact.pin(X, X.new_full((len(X), self.f.model.outputs), torch.nan))
        keys = [x.tobytes() for x in X.cpu().numpy()]
        columns = (zip(keys, column, strict=True) for column in values.T.tolist())
        return [{key: y for key, y in column if not math.isnan(y)} for column in columns]


def _complete_point(
    f: PointFunction,
    classifiers: list[tuple[float, slice, PointFunction]],
    exact: list[dict[bytes, float]],
    x: np.ndarray,
) -> np.ndarray:
    values, key = f(x), x.tobytes()
    for penalty, columns, closed in classifiers:
        if closed(x)[0] > 0.5:
            values[columns] = penalty
    return np.array([table.get(key, y) for table, y in zip(exact, values, strict=True)])


def completed(f: ModelFunctions, seed: int | None = None) -> Functions:
    """Return `f` with exact measurements, penalties and failures put in.

    Args:
        seed: Draws where the penalties and failures are. Without it, they are where likely.
    """
    whole = _Completed(f, seed)
    return whole if whole.classifiers or whole.exact.tables else f
