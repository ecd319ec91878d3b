"""One function sample in NumPy, for algorithms that ask for a point at a time.

A torch call costs as much in overhead as this whole evaluation does.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from botorch_bax.posterior.kernels.stationary import StationaryKernel
from botorch_bax.posterior.mixture import Member
from botorch_bax.posterior.sampling.fourier import FourierSamples
from botorch_bax.posterior.units import Affine, Constant


def has_point_form(samples: object) -> bool:
    """Tell whether `LatentPoint` can stand for these samples."""
    return isinstance(samples, FourierSamples) and isinstance(samples.gp.prior_mean, Constant)


class LatentPoint:
    """A Fourier sample of one output with a constant mean, from a point to a latent value."""

    def __init__(self, samples: FourierSamples, index: int) -> None:
        gp = samples.gp
        assert isinstance(gp.kernel, StationaryKernel)
        assert isinstance(gp.prior_mean, Constant)
        self.encode = gp.encode
        self.affine = _affine(gp.encode)
        self.constant = float(gp.prior_mean.value)
        self.centre, self.train_Z = _copy(samples.centre), _copy(gp.train_Z)
        self.frequencies = _copy(samples.frequencies)
        self.phase, self.amplitude = _copy(samples.phase[index]), _copy(samples.amplitude[index])
        self.families = []
        for radial in dict.fromkeys(term.radial for term in gp.kernel.terms):
            terms = [term for term in gp.kernel.terms if term.radial == radial]
            precision = np.zeros((len(self.centre), len(terms)))
            for position, term in enumerate(terms):
                precision[term.columns, position] = term.lengthscale.numpy() ** -2
            weights = np.outer(samples.update[index].numpy(), [float(t.variance) for t in terms])
            self.families.append((radial, precision, weights.ravel()))

    def __call__(self, x: np.ndarray) -> float:
        if self.affine is None:
            z = self.encode(torch.from_numpy(x[None]))[0].numpy()
        else:
            z = (x - self.affine[0]) / self.affine[1]
        angles = (z - self.centre).dot(self.frequencies)
        angles += self.phase
        # NumPy's float64 cosine is not vectorised; torch's is.
        torch.from_numpy(angles).cos_()
        value = self.constant + angles.dot(self.amplitude)
        squared = np.square(self.train_Z - z)
        for radial, precision, weights in self.families:
            value += radial.with_slope(squared.dot(precision).ravel())[0].dot(weights)
        return value


class BlockPoint:
    """The samples of one model's outputs, from a point to values in the user's units."""

    def __init__(self, member: Member, latents: Sequence[Any], index: int) -> None:
        self.latents = [LatentPoint(samples, index) for samples in latents]
        self.outputs = member.units
        self.affine = _affine(member.units)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        latent = np.array([sample(x) for sample in self.latents])
        if self.affine is not None:
            return latent * self.affine[1] + self.affine[0]
        return self.outputs.invert(*(torch.from_numpy(v[None]) for v in (latent, x)))[0].numpy()


def evaluate_blocks(blocks: list[BlockPoint], x: np.ndarray) -> np.ndarray:
    """Evaluate all outputs."""
    return np.concatenate([block(x) for block in blocks])


def _affine(transform: object) -> tuple[np.ndarray, np.ndarray] | None:
    if isinstance(transform, Affine):
        return _copy(transform.offset), _copy(transform.scale)
    return None


def _copy(tensor: torch.Tensor) -> np.ndarray:
    """A view would dangle once a process pool moves the tensor into shared memory."""
    return tensor.numpy().copy()
