"""A Gaussian posterior as plain tensors: a prior, conditioned on noisy observations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import torch
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.from_posterior import PosteriorKernel, as_pairs
from botorch_bax.posterior.linalg import solve_lower
from botorch_bax.utils.progress import tracked
from botorch_bax.utils.sizes import chunk_rows


class CachedSolves(NamedTuple):
    """Points made ready for posterior covariances.

    Attributes:
        Z: The latent inputs, `... x n x e`.
        V: Their prior covariance with the data, whitened: `... x n x t`.
    """

    Z: Tensor
    V: Tensor

    def take(self, indices: Tensor | slice) -> CachedSolves:
        return CachedSolves(self.Z[indices], self.V[indices])

    def flat(self) -> CachedSolves:
        return CachedSolves(self.Z.flatten(0, -2), self.V.flatten(0, -2))


@dataclass(frozen=True)
class GP:
    """The GP of one output, or of several correlated ones, in latent units.

    Its methods take pairs, which `pairs` makes of points. A model that is read through its own
    posterior has that for a prior here, and no observations.

    Attributes:
        encode: The input transform.
        prior_mean: The mean function of latent inputs.
        train_noise: The noise variance of each observation, or their covariance matrix.
        noise: The noise variance of a new one, or a function from `... x n x e` latent inputs
            to the covariance of their noise.
        outputs: How many outputs it covers.
        bernoulli: Whether a measurement is 1 with probability `Phi(f)`, and else 0. Then `noise`
            is that of the Gaussian measurement which correlates with `f` as strongly.
        derivatives: How many partial derivatives a measurement gives beside its value.
    """

    encode: Callable[[Tensor], Tensor]
    prior_mean: Callable[[Tensor], Tensor]
    kernel: Kernel
    train_Z: Tensor
    train_y: Tensor
    train_noise: Tensor
    noise: Tensor | Callable[[Tensor], Tensor]
    outputs: int = 1
    bernoulli: bool = False
    derivatives: int = 0

    @property
    def train_points(self) -> Tensor:
        """The latent point of each observation. Those that share one are replicates."""
        return self.train_Z

    @property
    def value_count(self) -> int:
        """How many of the observations are values. They come first."""
        return len(self.train_y)

    @property
    def per_point(self) -> int:
        """How many numbers one measurement gives."""
        return self.outputs + self.derivatives

    @cached_property
    def factor(self) -> Tensor:
        """The Cholesky factor of the noisy data's covariance, `t x t`."""
        covariance = self.kernel(self.train_Z, self.train_Z) + _as_matrix(self.train_noise)
        return psd_safe_cholesky(covariance, jitter=1e-12 * self.scale, max_tries=8)

    @cached_property
    def data_kernel(self) -> Callable[[Tensor], Tensor]:
        """The prior covariance of the data with latent points, `t x n`."""
        return self.kernel.fixing(self.train_Z)

    @cached_property
    def scale(self) -> float:
        """The prior variance, to which tolerances are relative."""
        if isinstance(self.kernel, PosteriorKernel):
            return 1.0  # its latent units are made so
        return max(float(self.kernel.diagonal(self.train_Z).mean()), 1e-30)

    @cached_property
    def whitened_data(self) -> Tensor:
        """The residuals of the data, solved with `factor`: `t`."""
        residuals = self.train_y - self.prior_mean(self.train_Z)
        return solve_lower(self.factor, residuals[:, None])[:, 0]

    @cached_property
    def weights(self) -> Tensor:
        """The `t` weights of the kernel columns in the posterior mean."""
        return self.solve(self.train_y - self.prior_mean(self.train_Z))

    def solve(self, rows: Tensor) -> Tensor:
        """Apply the inverse of the noisy data's covariance to `... x t`."""
        flat = rows.reshape(rows.shape[:-1].numel(), rows.shape[-1])
        return torch.cholesky_solve(flat.T, self.factor).T.reshape(rows.shape)

    def noise_from(self, normals: Tensor) -> Tensor:
        """Turn `... x t` standard normal draws into draws of the observations' noise."""
        if self.train_noise.ndim == 1:
            return normals * self.train_noise.sqrt()
        return normals @ psd_safe_cholesky(self.train_noise, jitter=1e-12, max_tries=8).mT

    def pairs(self, X: Tensor) -> Tensor:
        """Turn `... x n` points into their pairs, point by point."""
        return as_pairs(X, self.outputs)

    def readings(self, X: Tensor) -> Tensor:
        """Return the pairs that measuring them gives, likewise."""
        return self.pairs(X)

    def solves_at(self, X: Tensor) -> CachedSolves:
        """Solve with the data once for `... x n` pairs in the user's units."""
        return self.solves_at_latent(self.encode(X))

    def solves_at_latent(self, Z: Tensor) -> CachedSolves:
        return self.solves_from(Z, self.data_kernel(Z.flatten(0, -2)))

    def solves_from(self, Z: Tensor, with_data: Tensor) -> CachedSolves:
        """The same, where the `t x n` prior covariance with the data is at hand."""
        # Solving from the right needs no transposed copy of the kernel matrix.
        V = torch.linalg.solve_triangular(self.factor.mT, with_data.mT, upper=True, left=False)
        return CachedSolves(Z, V.unflatten(0, Z.shape[:-1]))

    def cross_covariance_with(
        self, targets: CachedSolves, sums: Tensor | None = None
    ) -> Callable[[Tensor], tuple[CachedSolves, Tensor]]:
        """Return a function from `n` pairs to their solves and covariance with targets, `r x n`.

        With `sums`, it is the covariance with those weighted sums of the targets' values.
        """
        kernel = self.kernel.fixing(torch.cat([self.train_Z, targets.Z]))
        return partial(
            self._cross_covariance, kernel, targets.V if sums is None else sums @ targets.V, sums
        )

    def _cross_covariance(
        self, kernel: Callable[[Tensor], Tensor], V: Tensor, sums: Tensor | None, X: Tensor
    ) -> tuple[CachedSolves, Tensor]:
        Z = self.encode(X)
        with_data, prior = kernel(Z.flatten(0, -2)).tensor_split(V.shape[1:])
        solves = self.solves_from(Z, with_data)
        prior = prior if sums is None else sums @ prior
        return solves, torch.addmm(prior, V, solves.V.flatten(0, -2).mT, alpha=-1)

    def mean(self, solves: CachedSolves) -> Tensor:
        """Return the posterior mean, `... x n`."""
        return self.prior_mean(solves.Z) + solves.V @ self.whitened_data

    def variance(self, solves: CachedSolves) -> Tensor:
        """Return the posterior variance, `... x n`."""
        return (self.kernel.diagonal(solves.Z) - solves.V.square().sum(-1)).clamp_min(0)

    def moments(self, X: Tensor, leading: int | None = None) -> Tensor:
        """Return the means and variances at `n x d` points, `2 x n x outputs`, in chunks.

        With `leading`, the variances are given only so many observations, and so upper bounds.
        """
        moments = X.new_empty(2, len(X), self.outputs)  # a list of parts would fragment the heap
        step = chunk_rows(2 * max(len(self.train_Z), X.shape[1]), 256)
        is_whole = leading is None or leading >= len(self.train_Z)
        factor = (self.factor if is_whole else self.factor[:leading, :leading].clone()).mT
        for start in tracked(range(0, len(X), step), "Predicting"):
            Z = self.encode(self.pairs(X[start : start + step]))
            with_data = self.data_kernel(Z)
            V = torch.linalg.solve_triangular(
                factor, with_data[:leading].mT, upper=True, left=False
            )
            shift = V @ self.whitened_data if is_whole else self.weights @ with_data
            own = torch.stack([self.prior_mean(Z) + shift, self.variance(CachedSolves(Z, V))])
            moments[:, start : start + step] = own.view(2, -1, self.outputs)
        return moments

    def covariance(self, a: CachedSolves, b: CachedSolves) -> Tensor:
        """Return the posterior covariance of `... x a` with `... x b` pairs, `... x a x b`."""
        prior = self.kernel(a.Z, b.Z)
        if a.V.ndim == b.V.ndim == 2:
            return torch.addmm(prior, a.V, b.V.T, alpha=-1)
        return prior - a.V @ b.V.mT

    def joint(self, solves: CachedSolves) -> Tensor:
        """Return the covariance within each batch of candidates, `b x q x q`."""
        if solves.Z.shape[-2] == 1:
            return self.variance(solves.flat()).view(-1, 1, 1)
        return self.covariance(solves, solves)

    def noise_at(self, solves: CachedSolves) -> Tensor:
        """Return the noise of new measurements: one variance for all, or `... x n x n`."""
        return self.noise if isinstance(self.noise, Tensor) else self.noise(solves.Z)

    def given_pending(self, X: Tensor) -> GP:
        """Return the GP after noisy measurements of `p x d` points that came out as predicted."""
        solves = self.solves_at(self.readings(X))
        return self.given(solves.Z, self.mean(solves), self.noise_at(solves))

    def given(self, Z: Tensor, y: Tensor, noise: Tensor) -> GP:
        """Return the GP after `p` more observations. `noise` is one variance, or `p x p`."""
        if noise.ndim or self.train_noise.ndim > 1:
            new = noise if noise.ndim else noise.expand(len(Z)).diag()
            train_noise = torch.block_diag(_as_matrix(self.train_noise), new)
        else:
            train_noise = torch.cat([self.train_noise, noise.expand(len(Z))])
        return replace(
            self,
            train_Z=torch.cat([self.train_Z, Z]),
            train_y=torch.cat([self.train_y, y]),
            train_noise=train_noise,
        )


def _as_matrix(noise: Tensor) -> Tensor:
    return noise.diag() if noise.ndim == 1 else noise
