"""The fantasy route: GPyTorch's own conditioning, with zero noise on the path."""

from __future__ import annotations

from typing import Any

import torch
from botorch.models.gpytorch import GPyTorchModel
from gpytorch import settings
from gpytorch.distributions import MultivariateNormal
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.models import ExactGP
from linear_operator import to_linear_operator
from torch import Tensor

from botorch_bax.posterior.conditioning.paths import Explained, Paths
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.linalg import JITTER, pivoted_cholesky

_VOID = 1e20  # a noise variance that drowns an observation


class _Twin(ExactGP, GPyTorchModel):
    """The GP in latent units, with its noise fixed. Under correlated noise, it is the posterior.

    With inferred noise, GPyTorch's fantasies ignore the noise argument in their mean.
    """

    _num_outputs = 1

    def __init__(self, gp: GP, Z: Tensor, y: Tensor, noise: Tensor) -> None:
        super().__init__(Z, y, FixedNoiseGaussianLikelihood(noise))
        self.gp = gp

    def forward(self, Z: Tensor) -> MultivariateNormal:
        if self.gp.train_noise.ndim > 1:
            solves = self.gp.solves_at_latent(Z)
            covariance = to_linear_operator(self.gp.covariance(solves, solves))
            return MultivariateNormal(self.gp.mean(solves), covariance)
        return MultivariateNormal(self.gp.prior_mean(Z), to_linear_operator(self.gp.kernel(Z, Z)))


class Fantasies:
    """One fantasy model for each path, or for each sample when means are wanted."""

    def __init__(self, gp: GP, paths: Paths, values: Tensor | None) -> None:
        self.gp = gp
        indices, valid, self.thinned = paths.padded()
        self.width = 8 * (indices.shape[1] + len(gp.train_Z))
        self.with_means = values is not None
        with settings.min_fixed_noise(double_value=0.0), gp.train_Z.device:
            data = gp.train_Z, gp.train_y, gp.train_noise
            # GPyTorch needs data, and their noise independent, so give it one that says nothing.
            if not len(gp.train_Z) or gp.train_noise.ndim > 1:
                Z = gp.encode(paths.points[:1])
                data = Z, gp.prior_mean(Z), Z.new_full((1,), _VOID * gp.scale)
            twin = _Twin(gp, *data).eval()
            twin.posterior(data[0][:1])  # a fantasy updates the caches that this makes
            groups = paths.group.tolist() if self.with_means else range(len(indices))
            self.models = []
            for position, group in enumerate(groups):
                rows = indices[group][valid[group]]
                own = None if values is None else values[position, rows]
                self.models.append(self._condition(twin, paths.points[rows], own))
        self.first = [list(groups).index(group) for group in range(len(indices))]

    def _condition(self, twin: _Twin, X: Tensor, values: Tensor | None) -> Any:
        if not len(X):
            return twin
        solves = self.gp.solves_at(X)
        order, _, kept = pivoted_cholesky(self.gp.covariance(solves, solves)[None], self.gp.scale)
        pivots = order[kept]
        if not len(pivots):
            return twin
        Y = (self.gp.mean(solves) if values is None else values)[pivots, None]
        noise = torch.full_like(Y, JITTER * self.gp.scale)
        return twin.condition_on_observations(solves.Z[pivots], Y, noise=noise)

    def explain(self, X: Tensor, on_path: Tensor | None) -> Explained:
        """Return what the paths say of `b x q` pairs."""
        solves, (b, q) = self.gp.solves_at(X), X.shape[:2]
        covariances, means = [], []
        with settings.min_fixed_noise(double_value=0.0), solves.Z.device:
            # One joint prediction, cut into blocks, spares GPyTorch a copy of the data per batch.
            for model in self.models:
                joint = model.posterior(solves.Z.flatten(0, 1)).distribution
                blocks = joint.covariance_matrix.reshape(b, q, b, q).diagonal(dim1=0, dim2=2)
                covariances.append(blocks.permute(2, 0, 1).clone())
                means.append(joint.mean.reshape(b, q))
        explained = self.gp.joint(solves) - torch.stack([covariances[i] for i in self.first])
        shift = torch.stack(means) - self.gp.mean(solves) if self.with_means else None
        return Explained(solves, explained, shift)
