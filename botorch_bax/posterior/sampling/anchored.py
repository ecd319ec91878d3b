"""Samples under any kernel on more points than can be drawn jointly.

A shortlist is drawn exactly. Any other point is drawn given the samples' values at a few anchors
of that list, and what those leave of its variance is independent. So every point has its exact
mean and variance, and two points off the list covary only through the anchors.
"""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.linalg import solve_lower
from botorch_bax.posterior.sampling.exact import ExactSamples
from botorch_bax.utils.randomness import hashed_normal
from botorch_bax.utils.rows import locate, row_keys

ANCHORS = 64
_STEP = 1_024


class AnchoredSamples:
    """Posterior samples of one GP, in latent units.

    Args:
        joint: The points to draw jointly.
        known: The keys of some pairs and their posterior variances, to spare computing those.
    """

    @torch.no_grad()
    def __init__(
        self,
        gp: GP,
        num_samples: int,
        rng: torch.Generator,
        joint: Tensor,
        known: tuple[Tensor, Tensor] | None = None,
    ) -> None:
        self.gp, self.seed = gp, rng.initial_seed()
        exact = ExactSamples(gp, num_samples, rng)
        self.keys, order = row_keys(pairs := gp.pairs(joint)).sort()  # as good as shuffled
        pairs, count = pairs[order], ANCHORS * gp.outputs
        values = [exact(pairs[:count])]
        anchors, self.factor, self.draws = exact.known.flat(), exact.factor[0], exact.draws
        self.kept = exact.kept[0]
        self.kernel = gp.kernel.fixing(torch.cat([gp.train_Z, anchors.Z]))
        self.through_data = torch.linalg.solve_triangular(
            gp.factor, anchors.V, upper=False, left=False
        )
        self.values = torch.cat(
            values + [exact(part) for part in pairs[count:].split(_STEP) if len(part)], 1
        )
        self.known = known

    @torch.no_grad()
    def __call__(self, X: Tensor) -> Tensor:
        """Evaluate at `n x d` or `S x n x d`, and return `S x n`."""
        if X.ndim == 3:
            return torch.stack([self(own)[sample] for sample, own in enumerate(X)])
        position, listed = locate(X, self.keys)
        values = self.values[:, position]
        if not listed.all():
            values[:, ~listed] = self._given_anchors(X[~listed])
        return values

    def _given_anchors(self, X: Tensor) -> Tensor:
        gp, Z = self.gp, self.gp.encode(X)
        with_data, with_anchors = self.kernel(Z).tensor_split([len(gp.train_Z)])
        cross = torch.addmm(with_anchors, self.through_data, with_data, alpha=-1)
        loadings = solve_lower(self.factor, cross * self.kept[:, None])
        rest = (self._variance(X, Z, with_data) - loadings.square().sum(0)).clamp_min(0).sqrt()
        own = hashed_normal(self.seed, len(self.draws), row_keys(X)) * rest
        return own.addmm_(self.draws, loadings).add_(gp.prior_mean(Z) + gp.weights @ with_data)

    def _variance(self, X: Tensor, Z: Tensor, with_data: Tensor) -> Tensor:
        if self.known is not None:
            position, found = locate(X, self.known[0])
            if found.all():
                return self.known[1][position]
        return self.gp.variance(self.gp.solves_from(Z, with_data))
