"""Baselines that look at the function's uncertainty, and not at the algorithm."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.acquisition.equations import predictive_entropy
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.utils.sizes import chunk_rows


class Uncertainty:
    """Scores single points, `n x 1 x d`, given the pending ones.

    The score is the latent variance, summed over outputs and averaged over members, or with
    `information` the mutual information between the noisy measurement and the function.
    """

    def __init__(self, model: FrozenModel, *, information: bool) -> None:
        self.model, self.information = model, information
        self.set_X_pending(None)

    def set_X_pending(self, X_pending: Tensor | None) -> None:
        self.gps = [(share.weight, gp) for share in self.model.shares() for gp in share.member.gps]
        if X_pending is not None and len(X_pending):
            self.gps = [(weight, gp.given_pending(gp.pairs(X_pending))) for weight, gp in self.gps]

    def __call__(self, X: Tensor) -> Tensor:
        parts = X.split(chunk_rows(self.model.data_size))
        scores = [w * torch.cat([self._score(gp, part) for part in parts]) for w, gp in self.gps]
        return torch.stack(scores).sum(0)

    def _score(self, gp: GP, X: Tensor) -> Tensor:
        solves = gp.solves_at(gp.pairs(X))
        if not self.information:
            return gp.variance(solves).sum(-1)
        covariance, noise = gp.joint(solves), gp.noise_at(solves)
        return predictive_entropy(covariance, noise) - predictive_entropy(0 * covariance, noise)
