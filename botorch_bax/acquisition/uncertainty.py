"""Baselines that look at the function's uncertainty, and not at the algorithm."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax._limits import chunk_rows
from botorch_bax.posterior.model import FrozenModel


class Uncertainty:
    """Scores single points, `n x 1 x d`, given the pending ones.

    The score is the latent variance summed over outputs, or with `information` the mutual
    information between the noisy measurement and the function.
    """

    def __init__(self, model: FrozenModel, *, information: bool) -> None:
        self.model, self.information = model, information
        self.gps = model.gps

    def set_X_pending(self, X_pending: Tensor | None) -> None:
        self.gps = self.model.gps
        if X_pending is not None and len(X_pending):
            self.gps = [gp.given_pending(X_pending) for gp in self.gps]

    def __call__(self, X: Tensor) -> Tensor:
        scores = []
        for gp in self.gps:
            parts = X[:, 0].split(chunk_rows(len(gp.train_Z)))
            variance = torch.cat([gp.variance(gp.sites(part)) for part in parts])
            scores.append((variance / gp.noise).log1p() / 2 if self.information else variance)
        return torch.stack(scores).sum(0)
