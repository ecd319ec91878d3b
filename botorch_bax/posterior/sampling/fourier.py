"""Function samples by Matheron's rule, on a prior drawn from Fourier features.

Wilson et al., "Efficiently Sampling Functions from Gaussian Process Posteriors", ICML 2020.
"""

from __future__ import annotations

from copy import copy
from functools import cache, cached_property

import numpy as np
import torch
from torch import Tensor

from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels.gradients import GradientKernel, parts_of
from botorch_bax.posterior.kernels.radial import RadialKernel
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from botorch_bax.utils.randomness import normal
from botorch_bax.utils.sizes import chunk_rows

FREQUENCIES = 512
_FREQUENCIES_PER_COLUMN = 64  # for the further terms of a sum, which are mostly one-dimensional


@cache
def radial_rule(radial: RadialKernel, dim: int, count: int) -> np.ndarray:
    """Return lengths of frequencies and their shares of the spectrum, `2 x count`.

    Near precise data, all posterior variance comes from the spectrum's far tail, which plain
    random draws miss. So a third of the frequencies cover the last 5% in geometric steps.
    """
    tail = count // 3
    edges = np.r_[np.linspace(1, 0.05, count - tail + 1)[:-1], np.geomspace(0.05, 1e-11, tail + 1)]
    beyond = np.sqrt(edges[:-1] * edges[1:])
    return np.stack([np.sqrt(radial.squared_frequencies(dim, beyond)), -np.diff(edges)])


def _features(term: Term, width: int, count: int, rng: torch.Generator) -> tuple[Tensor, Tensor]:
    """Return frequencies, `width x count`, and their amplitudes."""
    dim = len(term.columns)
    radii, shares = torch.as_tensor(radial_rule(term.radial, dim, count), device=rng.device)
    directions = normal(rng, dim, count)
    scaled = directions / directions.square().sum(0).sqrt() * radii / term.lengthscale[:, None]
    columns = torch.tensor(term.columns, device=rng.device)
    frequencies = scaled.new_zeros(width, count).index_add_(0, columns, scaled)
    return frequencies, (term.variance * shares).sqrt()


class FourierSamples:
    """Posterior samples of one output, in latent units, that cost the same anywhere.

    Args:
        thinning: Divides the number of frequencies. The members of a mixture each draw their
            own, so their errors average out.
        spread: Multiplies each sample's departure from the mean.
    """

    def __init__(
        self, gp: GP, num_samples: int, rng: torch.Generator, thinning: int = 1, spread: float = 1.0
    ) -> None:
        assert isinstance(gp.kernel, StationaryKernel | GradientKernel)
        self.gp = gp
        self.centre = gp.kernel.centre
        parts = []
        for index, term in enumerate(gp.kernel.terms):
            further = min(_FREQUENCIES_PER_COLUMN * len(term.columns), FREQUENCIES // 4)
            count = (further if index else FREQUENCIES) // thinning
            parts.append(_features(term, len(self.centre), count, rng))
        self.frequencies = torch.cat([frequencies for frequencies, _ in parts], 1)
        scales = torch.cat([amplitudes for _, amplitudes in parts])
        self.cosine, self.sine = normal(rng, 2, num_samples, len(scales)) * (spread * scales)
        noise = spread * gp.noise_from(normal(rng, num_samples, len(gp.train_Z)))
        self.update = gp.weights - gp.solve(self._at_data(len(parts[0][1])) + noise)

    def _at_data(self, smooth: int) -> Tensor:
        """Return the prior's draws of the observations. So many of the waves have derivatives."""
        if not self.gp.derivatives:
            return self._shared_prior(self.gp.train_Z)
        Z, is_value, directions = parts_of(self.gp.train_Z, len(self.centre))
        angles = (Z - self.centre) @ (frequencies := self.frequencies[:, :smooth])
        rates = directions @ frequencies
        slopes = self.sine[:, :smooth] @ (rates * angles.cos()).T
        slopes -= self.cosine[:, :smooth] @ (rates * angles.sin()).T
        return self._shared_prior(Z) * is_value.T + slopes

    # The same waves as shifted cosines: half the work at each sample's own points.
    @cached_property
    def amplitude(self) -> Tensor:
        return torch.hypot(self.cosine, self.sine)

    @cached_property
    def phase(self) -> Tensor:
        return -torch.atan2(self.sine, self.cosine)

    def _shared_prior(self, Z: Tensor) -> Tensor:
        angles = (Z[..., : len(self.centre)] - self.centre) @ self.frequencies
        return (self.cosine @ angles.cos().T).addmm_(self.sine, angles.sin().T)

    def __call__(self, X: Tensor) -> Tensor:
        """Evaluate at `n x d` or `S x n x d`, and return `S x n`."""
        gp, Z = self.gp, self.gp.encode(X)
        if Z.ndim == 2:
            update = self.update @ gp.data_kernel(Z)
            return self._shared_prior(Z) + update + gp.prior_mean(Z)
        values = []
        step = chunk_rows(4 * Z.shape[1] * self.frequencies.shape[1], 1)
        for z, phase, amplitude in zip(
            (Z[..., : len(self.centre)] - self.centre).split(step),
            self.phase.split(step),
            self.amplitude.split(step),
            strict=True,
        ):
            waves = (z @ self.frequencies).add_(phase[:, None]).cos_()
            values.append(amplitude[:, None] @ waves.mT)
        cross = gp.data_kernel(Z.flatten(0, 1)).unflatten(1, Z.shape[:2]).transpose(0, 1)
        return (torch.cat(values) + self.update[:, None] @ cross)[:, 0] + gp.prior_mean(Z)

    def single(self, index: int) -> FourierSamples:
        """Return one sample as a batch of its own."""
        sample = copy(self)
        for name in ("cosine", "sine", "amplitude", "phase", "update"):
            setattr(sample, name, getattr(self, name)[index : index + 1].clone())
        return sample
