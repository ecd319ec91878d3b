"""Function samples drawn exactly, and extended as they are asked for new points."""

from __future__ import annotations

from copy import copy

import torch
from torch import Tensor

from botorch_bax.posterior.gp import GP, CachedSolves
from botorch_bax.posterior.linalg import pivoted_cholesky, solve_lower
from botorch_bax.utils.randomness import derive_seed, generator, normal
from botorch_bax.utils.sizes import MAX_EXACT_POINTS, MAX_VALUES, check_size


class ExactSamples:
    """Posterior samples of one output, in latent units, for any kernel.

    The state is the points drawn so far (one set for all samples, until they ask for their
    own), the Cholesky factor of their posterior covariance, and each sample's standard normal
    draws. A point that the earlier ones determine adds nothing to it.
    """

    def __init__(self, gp: GP, num_samples: int, rng: torch.Generator) -> None:
        self.gp = gp
        self.seed = rng.initial_seed()
        like = gp.train_Z
        self.known = CachedSolves(
            like.new_zeros(1, 0, like.shape[1]), like.new_zeros(1, 0, len(like))
        )
        self.kept = like.new_zeros(1, 0, dtype=torch.bool)
        self.factor = like.new_zeros(1, 0, 0)
        self.draws = like.new_zeros(num_samples, 0)
        self.last: tuple[Tensor, Tensor] | None = None  # a run often asks for the same again

    @torch.no_grad()
    def __call__(self, X: Tensor) -> Tensor:
        """Evaluate at `n x d` or `S x n x d`, and return `S x n`."""
        if self.last is None or not torch.equal(X, self.last[0]):
            self.last = X.clone(), self._extend(X)
        return self.last[1].clone()

    def _extend(self, X: Tensor) -> Tensor:
        solves = self.gp.solves_at(X[None] if X.ndim == 2 else X)
        batch = max(len(solves.Z), len(self.factor))
        solves = CachedSolves(*(part.expand(batch, -1, -1) for part in solves))
        covariance = self.gp.covariance(solves, solves)
        values = self.gp.mean(solves)
        loadings = covariance.new_zeros(batch, 0, X.shape[-2])
        if self.draws.shape[1]:
            cross = self.gp.covariance(self.known, solves) * self.kept[..., None]
            loadings = solve_lower(self.factor, cross)
            covariance = covariance - loadings.mT @ loadings
            values = values + self._combine(self.draws, loadings)
        order, factor, kept = pivoted_cholesky(covariance, self.gp.scale)
        if not (count := int(kept.sum())):
            return values.expand(len(self.draws), -1)
        rank = self.draws.shape[1]
        self._check_size(batch, rank + order.shape[1])
        rng = generator(derive_seed(self.seed, rank), X.device)
        draws = normal(rng, len(self.draws), order.shape[1]) * kept
        if count == batch * X.shape[-2]:  # the factor's rows are the loadings
            own = factor.take_along_dim(order.argsort()[..., None], 1).mT
        else:
            own = solve_lower(
                factor, covariance.take_along_dim(order[..., None], 1) * kept[..., None]
            )
        values = values + self._combine(draws, own)

        new = CachedSolves(*(part.take_along_dim(order[..., None], 1) for part in solves))
        self.known = CachedSolves(*map(_append, self.known, new))
        self.kept = _append(self.kept, kept)
        self.draws = torch.cat([self.draws, draws], 1)
        below = loadings.mT.take_along_dim(order[..., None], 1) * kept[..., None]
        padded = torch.nn.functional.pad(self.factor, (0, order.shape[1]))
        self.factor = _append(padded, torch.cat([below, factor], 2))
        return values

    @staticmethod
    def _combine(draws: Tensor, loadings: Tensor) -> Tensor:
        return draws @ loadings[0] if len(loadings) == 1 else (draws[:, None] @ loadings)[:, 0]

    @staticmethod
    def _check_size(batch: int, rank: int) -> None:
        remedy = "lower num_samples or the algorithm's evaluations, or use an RBF or Matern kernel"
        check_size(rank, MAX_EXACT_POINTS, "The number of points sampled exactly", remedy)
        check_size(batch * rank**2, MAX_VALUES, "The size of the exact samples' factors", remedy)

    def single(self, index: int) -> ExactSamples:
        """Return one sample as a batch of its own, which goes on independently."""
        sample = copy(self)
        own = slice(index, index + 1) if len(self.factor) > 1 else slice(None)
        sample.known, sample.kept = self.known.take(own), self.kept[own]
        sample.factor = self.factor[own]
        sample.draws, sample.last = self.draws[index : index + 1], None
        sample.seed = derive_seed(self.seed, MAX_EXACT_POINTS + 1, index)
        return sample


def _append(old: Tensor, new: Tensor) -> Tensor:
    return torch.cat([old.expand(len(new), *old.shape[1:]), new], 1)
