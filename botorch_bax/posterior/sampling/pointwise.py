"""One function sample in NumPy, for programs on the CPU, which ask for a few points at a time.

A torch call costs as much in overhead as this whole evaluation does.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from hashlib import sha1
from itertools import groupby
from typing import Any, cast

import numpy as np
import torch

from botorch_bax.algorithms import Functions
from botorch_bax.outcomes.link import Link
from botorch_bax.posterior.kernels.gradients import GradientKernel, parts_of
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from botorch_bax.posterior.mixture import Member
from botorch_bax.posterior.sampling.fourier import FourierSamples
from botorch_bax.posterior.units import Affine, Constant, OwnOutputs, slopes_of
from botorch_bax.utils.sizes import MAX_VALUES, chunk_rows

_LARGE_BATCH = 32


def has_numpy_form(samples: object) -> bool:
    """Tell whether `LatentSample` can stand for these samples."""
    return isinstance(samples, FourierSamples) and isinstance(samples.gp.prior_mean, Constant)


class LatentSample:
    """Fourier samples of `k` GPs that share their kernel and points, and have constant means.

    It holds all their samples, until `single` picks one.
    """

    def __init__(self, samples: Sequence[FourierSamples]) -> None:
        gp = samples[0].gp
        assert isinstance(gp.kernel, StationaryKernel | GradientKernel)
        self.encode = cast(Any, gp.encode).encode if gp.derivatives else gp.encode
        self.affine = _affine(self.encode)
        self.constants = np.array([float(own.gp.prior_mean(gp.train_Z[:1])) for own in samples])
        self.centre = _copy(samples[0].centre)
        self.train_Z = _copy(gp.train_points) - self.centre
        self.frequencies = np.concatenate([own.frequencies.numpy() for own in samples], 1)
        self.phase = np.concatenate([own.phase.numpy() for own in samples], 1)
        self.amplitude = np.stack([own.amplitude.numpy() for own in samples], 1)[..., None]
        self.update = np.stack([own.update.numpy() for own in samples], -1)
        self.families = []
        for radial in dict.fromkeys(term.radial for term in gp.kernel.terms):
            terms = [term for term in gp.kernel.terms if term.radial == radial]
            precision = np.zeros((len(self.centre), len(terms)))
            for position, term in enumerate(terms):
                precision[term.columns, position] = term.lengthscale.numpy() ** -2
            self.families.append((radial, precision, np.array([float(t.variance) for t in terms])))
        self.pulls: np.ndarray | None = None
        if gp.derivatives:
            self._by_point(gp.kernel.terms[0], gp.train_Z)
        self.width = max(self.train_Z.size, self.frequencies.shape[1])

    def _by_point(self, term: Term, observed: torch.Tensor) -> None:
        """Sum up the update of each point's derivatives as one vector, `S x t x e`."""
        _, is_value, directions = (own.numpy() for own in parts_of(observed, len(self.centre)))
        self.train_Z, groups = np.unique(self.train_Z, axis=0, return_inverse=True)
        masks = [groups.ravel() == group for group in range(len(self.train_Z))]
        self.radial, self.precision = term.radial, term.lengthscale.numpy() ** -2
        pulls = np.stack([self.update[:, own, 0] @ directions[own] for own in masks], 1)
        self.pulls = pulls * self.precision * float(term.variance)
        self.update = np.stack([self.update[:, own, 0] @ is_value[own] for own in masks], 1)

    def single(self, index: int) -> LatentSample:
        sample = copy(self)
        for name in ("phase", "amplitude", "update"):
            setattr(sample, name, getattr(self, name)[index])
        sample.pulls = None if self.pulls is None else self.pulls[index]
        return sample

    def _encoded(self, X: np.ndarray) -> np.ndarray:
        if self.affine is None:
            return self.encode(torch.from_numpy(X)).numpy() - self.centre
        return (X - self.affine[0]) / self.affine[1] - self.centre

    def _angles(self, Z: np.ndarray) -> np.ndarray:
        """Return them for each GP, `k x n x F`."""
        angles = Z.dot(self.frequencies)
        angles += self.phase
        return angles.reshape(len(Z), len(self.constants), -1).swapaxes(0, 1)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        """Return the `n x k` latent values at `n x d` points."""
        waves = self._angles(Z := self._encoded(X))
        torch.from_numpy(waves.base).cos_()  # NumPy's float64 cosine is not vectorised; torch's is
        values = (waves @ self.amplitude)[..., 0].T + self.constants
        squares = np.square(steps := Z[:, None] - self.train_Z).reshape(-1, Z.shape[1])
        for radial, precision, variances in self.families:
            covariances = radial.with_slope(squares.dot(precision))[0].dot(variances)
            values += covariances.reshape(len(Z), -1).dot(self.update)
        if self.pulls is not None:
            slopes = self.radial.with_slope(squares.dot(self.precision))[1].reshape(len(Z), -1)
            values[:, 0] += (slopes * (steps * self.pulls).sum(-1)).sum(-1)
        return values

    def gradient(self, X: np.ndarray) -> np.ndarray:
        """Return their gradients, `n x k x d`."""
        waves = self._angles(Z := self._encoded(X))
        torch.from_numpy(waves.base).sin_()
        frequencies = self.frequencies.T.reshape(len(waves), -1, Z.shape[1])
        slopes = -(waves @ (self.amplitude * frequencies)).swapaxes(0, 1)
        steps = Z[:, None] - self.train_Z
        for radial, precision, variances in self.families:
            rates = (radial.with_slope(np.square(steps) @ precision)[1] * variances) @ precision.T
            slopes -= self.update.T @ (rates * steps)
        if self.pulls is not None:
            squared = torch.from_numpy(np.square(steps) @ self.precision)
            _, first, second = (own.numpy() for own in self.radial.with_derivatives(squared))
            along = second * (steps * self.pulls).sum(-1)
            slopes[:, 0] += first @ self.pulls - (along[:, None] @ steps)[:, 0] * self.precision
        if self.affine is not None:
            return slopes / self.affine[1]
        with torch.enable_grad():
            points = torch.from_numpy(X.repeat(len(waves), 0)).requires_grad_()
            total = (self.encode(points) * torch.from_numpy(slopes).flatten(0, 1)).sum()
        return torch.autograd.grad(total, points)[0].numpy().reshape(*slopes.shape[:2], -1)


class MemberSample:
    """The samples of one member's outputs in the user's units, until `single` picks one."""

    def __init__(self, member: Member, latents: Sequence[Any]) -> None:
        alike = groupby(latents, lambda own: (id(own.gp.kernel), id(own.gp.train_Z)))
        self.latents = [LatentSample(list(own)) for _, own in alike]
        self.units, self.affine = member.units, _affine(member.units)

    def single(self, index: int) -> MemberSample:
        sample = copy(self)
        sample.latents = [own.single(index) for own in self.latents]
        return sample

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return self._invert(X, _joined([own(X) for own in self.latents]))

    def _invert(self, X: np.ndarray, latent: np.ndarray) -> np.ndarray:
        if self.affine is not None:
            return latent * self.affine[1] + self.affine[0]
        if isinstance(self.units, OwnOutputs) and isinstance(self.units.transform, Link):
            return self.units.transform.in_numpy(latent)
        return self.units.invert(torch.from_numpy(latent), torch.from_numpy(X)).numpy()

    def gradient(self, X: np.ndarray) -> np.ndarray:
        slopes = _joined([own.gradient(X) for own in self.latents])
        if self.affine is not None:
            return slopes * self.affine[1][..., None]
        latent = _joined([own(X) for own in self.latents])
        return slopes * slopes_of(partial(self._invert, X), latent)[..., None]


class CommonBatches:
    """Evaluates all samples at once on a large batch that a second sample asks for too.

    That is several times quicker, since they share their waves.
    """

    def __init__(self, f: Functions | None) -> None:
        self.f, self.room = f, MAX_VALUES // 8
        self.values: dict[bytes, np.ndarray | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return CommonBatches, (None,)  # another process gets one sample, and not all

    def __call__(self, X: np.ndarray) -> np.ndarray | None:
        """Return the `S x n x m` values at `n x d` points, if they are worth having."""
        if self.f is None or len(X) < _LARGE_BATCH:
            return None
        if (key := sha1(X.tobytes()).digest()) not in self.values:
            self.values[key] = None
        elif (values := self.values[key]) is None and self.f.num_samples * len(X) <= self.room:
            values = self.values[key] = self.f(torch.from_numpy(X)).numpy()
            self.room -= values.size
        return self.values[key]


class Sample:
    """One sample of all outputs, which is a `OneFunction`."""

    def __init__(self, members: Sequence[MemberSample], common: CommonBatches, index: int) -> None:
        self.members, self.common, self.index = members, common, index
        self.step = chunk_rows(2 * max(own.width for each in members for own in each.latents), 1)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return self._alone(X) if (known := self.common(X)) is None else known[self.index].copy()

    def _alone(self, X: np.ndarray) -> np.ndarray:
        if len(X) > self.step:
            return np.concatenate(list(map(self._alone, self._chunks(X))))
        return _joined([own(X) for own in self.members])

    def gradient(self, X: np.ndarray) -> np.ndarray:
        if len(X) > self.step:
            return np.concatenate(list(map(self.gradient, self._chunks(X))))
        return _joined([own.gradient(X) for own in self.members])

    def _chunks(self, X: np.ndarray) -> list[np.ndarray]:
        return [X[start : start + self.step] for start in range(0, len(X), self.step)]


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, 1)


def _affine(transform: object) -> tuple[np.ndarray, np.ndarray] | None:
    if isinstance(transform, Affine):
        return _copy(transform.offset), _copy(transform.scale)
    return None


def _copy(tensor: torch.Tensor) -> np.ndarray:
    """A view would dangle once a process pool moves the tensor into shared memory."""
    return tensor.numpy().copy()
