"""What a Gaussian cannot say: exact measurements, penalties, failures and narrow peaks.

A GP only comes close to exact values, and at a threshold close is not enough.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.functions import Functions, OneFunction, SampledFunctions, gradients
from botorch_bax.posterior.readout import Readout
from botorch_bax.posterior.sampling.functions import (
    ModelFunctions,
    posterior_mean,
    posterior_samples,
)
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.modules import copied_to
from botorch_bax.utils.randomness import derive_seed
from botorch_bax.utils.rows import row_bytes
from botorch_bax.utils.sizes import MAX_VALUES, check_size

_CLASSIFIERS = 2**21  # labels the seed, beyond any output's index

_PEAK_CHANCE = 1 / 3
"""The chance that an outlier is real. Only a repeat can tell a slip from a narrow peak."""


class _Region(NamedTuple):
    """Where samples take a penalty, or fail.

    Attributes:
        closed: Samples of the classifier.
        holds: Marks the samples whose member takes that value for a penalty.
    """

    penalty: float | None
    columns: slice
    closed: _Completed
    holds: np.ndarray


class _Completed(SampledFunctions):
    def __init__(self, f: ModelFunctions, seed: int | None) -> None:
        self.f, self.exact, self.outliers = f, f.model.exact_values, f.model.outliers
        self.num_samples, self.device, self.observed = f.num_samples, f.device, f.observed
        self.regions, self._form = [], f.model.form
        for index, (classifier, columns) in enumerate(f.model.classifiers):
            own = posterior_mean(classifier.model)
            if seed is not None:
                own = posterior_samples(
                    classifier.model, f.num_samples, derive_seed(seed, _CLASSIFIERS, index)
                )
            holds = _holds(f, classifier.penalty, columns)
            self.regions.append(_Region(classifier.penalty, columns, _Completed(own, None), holds))
        self.has_peaks = np.zeros(f.num_samples, dtype=bool)
        if seed is not None and self.outliers.tables:
            order = np.random.default_rng(seed).permutation(f.num_samples)
            self.has_peaks = order < round(_PEAK_CHANCE * f.num_samples)

    def __call__(self, X: Tensor) -> Tensor:
        X, model = torch.as_tensor(X, device=self.device), self.f.model
        if model.has_readout and X.ndim > 1:
            size, what = (
                self.num_samples * X.shape[-2] * model.width,
                "The number of sampled values",
            )
            check_size(size, MAX_VALUES, what, "lower num_samples or the points of one call")
        return model.read_out(X, self.before_readout(X))

    def before_readout(self, X: Tensor) -> Tensor:
        values = self.f(X)
        for penalty, columns, is_closed in self._penalties(X):
            values[..., columns].masked_fill_(is_closed, penalty)
        if self.has_peaks.any():
            values = self.outliers.pin(X, values.clone()).where(self._mask(self.has_peaks), values)
        return self.exact.pin(X, values)

    def _gradients(self, X: Tensor) -> Tensor:
        slopes = gradients(self.f, X)
        for _, columns, is_closed in self._penalties(X):
            slopes[:, :, columns].masked_fill_(is_closed[..., None], 0)
        placed = [(block.readout, columns) for block, columns in self.f.model.placed_blocks()]
        return _read_gradients(placed, self.f(X), slopes) if self.f.model.has_readout else slopes

    def _penalties(self, X: Tensor) -> Iterator[tuple[float, slice, Tensor]]:
        """Yield each penalty, its outputs, and where the samples take it: `S x n x 1`."""
        for penalty, columns, closed, holds in self.regions:
            if penalty is not None:
                yield penalty, columns, (closed(X) > 0.5) & self._mask(holds)

    def _mask(self, samples: np.ndarray) -> Tensor:
        return torch.from_numpy(samples).to(self.device)[:, None, None]

    def fails(self, X: Tensor) -> Tensor | None:
        classifiers = (own.closed for own in self.regions if own.penalty is None)
        return next((closed(X)[..., 0] > 0.5 for closed in classifiers), None)

    def mean(self) -> Functions:
        return _Completed(posterior_mean(self.f.model), None)

    def single(self, index: int) -> OneFunction:
        classifiers = [
            (own.penalty, own.columns, own.closed.single(index))
            for own in self.regions
            if own.penalty is not None and own.holds[index]
        ]
        known = self._known_points[int(self.has_peaks[index])]
        one = _CompletedOne(self.f.single(index), classifiers, known)
        return _ReadOne(one, self._readouts) if self.f.model.has_readout else one

    @cached_property
    def _readouts(self) -> list[tuple[Readout | None, slice, dict[bytes, np.ndarray]]]:
        placed = [(block.readout, columns) for block, columns in self.f.model.placed_blocks()]
        return [
            (copied_to(own, CPU), columns, _by_point(own.X, own.Y)) if own else (None, columns, {})
            for own, columns in placed
        ]

    @cached_property
    def _known_points(self) -> list[dict[bytes, np.ndarray]]:
        """Each measured point's `m` exact values, or NaN: without the peaks and with them."""
        X = self.f.model.observed
        values = self.exact.pin(X, X.new_full((len(X), self.f.model.outputs), torch.nan))
        return [_by_point(X, own) for own in (values, self.outliers.pin(X, values.clone()))]


def _holds(f: ModelFunctions, penalty: float | None, columns: slice) -> np.ndarray:
    """Mark the samples that take a penalty. The mean is one sample, and follows the majority."""
    votes = np.zeros(f.num_samples)
    for share in (draw.share for draw in f.draws if draw.share.columns == columns):
        votes[list(share.samples)] += share.weight * (-1 if penalty in share.member.plain else 1)
    return votes >= 0


def _by_point(X: Tensor, values: Tensor) -> dict[bytes, np.ndarray]:
    return {x.tobytes(): y for x, y in zip(X.cpu().numpy(), values.cpu().numpy(), strict=True)}


def _pinned(exact: dict[bytes, np.ndarray], X: np.ndarray, values: np.ndarray) -> np.ndarray:
    if not exact.keys().isdisjoint(keys := row_bytes(X)):
        for row, known in enumerate(map(exact.get, keys)):
            if known is not None:
                values[row] = np.where(np.isnan(known), values[row], known)
    return values


def _read_gradients(
    placed: Iterable[tuple[Readout | None, slice]], latent: Tensor, slopes: Tensor
) -> Tensor:
    parts = ((own, latent[..., columns], slopes[..., columns, :]) for own, columns in placed)
    return torch.cat([own.gradients(at, rates) if own else rates for own, at, rates in parts], -2)


class _ReadOne(NamedTuple):
    """One of the functions with curves or labels. Each block has its readout and exact values."""

    f: OneFunction
    blocks: list[tuple[Readout | None, slice, dict[bytes, np.ndarray]]]

    def __call__(self, X: np.ndarray) -> np.ndarray:
        latent = self.f(X)
        parts = [
            _pinned(exact, X, own(torch.from_numpy(latent[:, columns])).numpy())
            if own
            else latent[:, columns]
            for own, columns, exact in self.blocks
        ]
        return np.concatenate(parts, 1)

    def gradient(self, X: np.ndarray) -> np.ndarray:
        latent, slopes = map(torch.from_numpy, (self.f(X), self.f.gradient(X)))
        return _read_gradients((own[:2] for own in self.blocks), latent, slopes).numpy()


class _CompletedOne(NamedTuple):
    """One of the functions."""

    f: OneFunction
    classifiers: list[tuple[float, slice, OneFunction]]
    exact: dict[bytes, np.ndarray]

    def __call__(self, X: np.ndarray) -> np.ndarray:
        values = self.f(X)
        for penalty, columns, closed in self.classifiers:
            values[closed(X)[:, 0] > 0.5, columns] = penalty
        return _pinned(self.exact, X, values)

    def gradient(self, X: np.ndarray) -> np.ndarray:
        slopes = self.f.gradient(X)
        for _, columns, closed in self.classifiers:
            slopes[closed(X)[:, 0] > 0.5, columns] = 0
        return slopes


def completed(f: ModelFunctions, seed: int | None = None) -> Functions:
    """Return `f` with exact measurements, penalties and failures put in.

    Args:
        seed: Draws where the penalties and failures are. Without it, they are where likely.
    """
    whole = _Completed(f, seed)
    differs = whole.regions or whole.exact.tables or whole.has_peaks.any() or f.model.has_readout
    return whole if differs else f


def before_readout(whole: Functions, X: Tensor) -> Tensor:
    """Return the values of completed functions, but with the latent ones of curves and labels."""
    return whole.before_readout(X) if isinstance(whole, _Completed) else whole(X)
