"""Baselines that look at the function's uncertainty, and not at the algorithm."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.acquisition.equations import predictive_entropy
from botorch_bax.acquisition.on_pool import PoolEIG
from botorch_bax.posterior.conditioning.on_pool import covariance_columns
from botorch_bax.posterior.gp import GP, CachedSolves
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.utils.sizes import chunk_rows

_LEAST = 1e-9


class Uncertainty:
    """Scores single points, `n x 1 x d`, given the pending ones.

    The score is the latent variance, summed over outputs and averaged over members, or with
    `information` the mutual information between the noisy measurement and the function.
    """

    def __init__(self, model: FrozenModel, *, information: bool) -> None:
        self.model, self.information = model, information
        self.set_X_pending(None)

    def set_X_pending(self, X_pending: Tensor | None) -> None:
        self.gps = [(own.weight, gp) for own in self.model.shares() for gp, _ in own.scored_gps()]
        if X_pending is not None and len(X_pending):
            self.gps = [(weight, gp.given_pending(X_pending)) for weight, gp in self.gps]

    def __call__(self, X: Tensor) -> Tensor:
        parts = X.split(chunk_rows(self.model.data_size))
        scores = [w * torch.cat([self._score(gp, part) for part in parts]) for w, gp in self.gps]
        return torch.stack(scores).sum(0)

    def _score(self, gp: GP, X: Tensor) -> Tensor:
        if not self.information:
            return gp.variance(gp.solves_at(gp.pairs(X))).sum(-1)
        solves = gp.solves_at(gp.readings(X))
        return self._of(gp.joint(solves), gp.noise_at(solves))

    def _of(self, covariance: Tensor, noise: Tensor) -> Tensor:
        """Score points by the covariances of their outputs, `... x m x m`."""
        if not self.information:
            return covariance.diagonal(dim1=-2, dim2=-1).sum(-1)
        return predictive_entropy(covariance, noise) - predictive_entropy(0 * covariance, noise)

    @torch.no_grad()
    def on_pool(self, X: Tensor, picks: int) -> list[PoolEIG]:
        """Return the score's terms on `N x d` points of one source, for a batch of about `picks`.

        They are relative to the prior and never zero, so that a batch is always filled.
        """
        unit = 1.0 if self.information else max(float(gp.scale) for _, gp in self.gps)
        return [self._on_pool(gp, weight / unit, X, picks) for weight, gp in self.gps]

    def _on_pool(self, gp: GP, weight: float, X: Tensor, picks: int) -> PoolEIG:
        solves = gp.solves_at(gp.pairs(X))
        column = covariance_columns(gp, solves, picks)
        noise = gp.noise_at(gp.solves_at(gp.pairs(X[:1]))).max()
        own = gp.joint(CachedSolves(*(part.unflatten(0, (len(X), -1)) for part in solves)))

        def gains(covariances: Tensor) -> Tensor:
            return weight * self._of(covariances[0], noise) + _LEAST

        return PoolEIG(gains, own[None], lambda pair: column(pair)[None], noise)
