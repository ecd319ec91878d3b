"""How much of the targets' variance a measurement removes, under one GP."""

from __future__ import annotations

from copy import copy

import torch
from torch import Tensor

from botorch_bax.acquisition.targets import Targets
from botorch_bax.posterior.conditioning.on_pool import covariance_columns
from botorch_bax.posterior.gp import GP, CachedSolves
from botorch_bax.posterior.linalg import TOLERANCE, noisy_cholesky, solve_lower
from botorch_bax.utils.sizes import chunk_rows


class Reduction:
    """One GP's term of the score.

    Attributes:
        worth: What removing a unit of variance from each target adds to the score: the target's
            weight over its variance before any pending point.
    """

    def __init__(self, gp: GP, targets: Targets, weights: Tensor, columns: slice) -> None:
        """Take the `weights` of those `columns` of the outputs that the GP covers."""
        self.gp, self.targets, self.pairs = gp, targets, gp.pairs(targets.points)
        solves, self.weight, self.sums = gp.solves_at(self.pairs), weights.sum(), None
        if targets.sums is not None:
            self.sums, weights = targets.sums[..., columns].flatten(1), weights.sum(-1)
            if targets.standardised:
                self.sums = self.sums / gp.variance(solves).clamp_min(TOLERANCE * gp.scale).sqrt()
        self.cross_covariance = gp.cross_covariance_with(solves, self.sums)
        self.worth = weights.flatten() / self._variances(solves)

    def _variances(self, solves: CachedSolves) -> Tensor:
        if self.sums is None:
            return self.gp.variance(solves).clamp_min(TOLERANCE * self.gp.scale)
        floor = TOLERANCE * self.gp.scale * self.sums.square().sum(-1) + 1e-300
        return (self.cross_covariance_in_chunks(self.pairs)[1] * self.sums).sum(-1).maximum(floor)

    def cross_covariance_in_chunks(self, X: Tensor) -> tuple[CachedSolves, Tensor]:
        """Do `cross_covariance` for many pairs. Each meets all the targets' points, however few the sums."""
        parts = X.split(chunk_rows(len(self.pairs), 512))
        solves, cross = zip(*map(self.cross_covariance, parts), strict=True)
        return CachedSolves(*map(torch.cat, zip(*solves, strict=True))), torch.cat(cross, 1)

    def given_pending(self, X: Tensor) -> Reduction:
        given = copy(self)
        given.gp = self.gp.given_pending(self.gp.pairs(X))
        given.cross_covariance = given.gp.cross_covariance_with(
            given.gp.solves_at(self.pairs), self.sums
        )
        return given

    def __call__(self, X: Tensor) -> Tensor:
        X = self.gp.pairs(X)
        solves, cross = self.cross_covariance(X)
        factor = noisy_cholesky(self.gp.joint(solves), self.gp.noise_at(solves))
        if X.shape[1] == 1:
            return self.worth @ cross.square() / factor[:, 0, 0].square()
        whitened = solve_lower(factor, cross.T.unflatten(0, X.shape[:2]))
        return whitened.square().sum(1) @ self.worth


class GrowingReduction:
    """A reduction on fixed points, given those that have joined the batch.

    Args:
        missing: As `Targets.missing_weight` returns it. Where a measurement says most about its own
            point, a sample of the targets would favour the points that happen to be in it.
        expected: How many points will join at most.

    Attributes:
        cross: The points' covariance with the targets, times the root of each one's worth.
        loadings: The whitened covariance of each point of the batch with the points.
    """

    def __init__(self, reduction: Reduction, X: Tensor, missing: Tensor, expected: int) -> None:
        gp, root = reduction.gp, reduction.worth.sqrt()
        solves, cross = reduction.cross_covariance_in_chunks(X)
        self.cross = cross.mul_(root[:, None]).T.contiguous()
        self.noise, self.variance = gp.noise_at(solves), gp.variance(solves)
        self.own_worth = reduction.weight * missing / self.variance.clamp_min(TOLERANCE * gp.scale)
        self.column = covariance_columns(gp, solves, expected) if expected > 1 else None
        self.loadings, self.rank = X.new_empty(expected, len(X)), 0

    def absorb(self, row: int) -> None:
        assert self.column is not None
        earlier = self.loadings[: self.rank]
        deviation = (self.variance[row] + self.noise).sqrt()
        loading = (self.column(row) - earlier[:, row] @ earlier) / deviation
        self.cross.addmm_(loading[:, None], self.cross[row, None] / deviation, alpha=-1)
        self.variance = (self.variance - loading.square()).clamp_min(0)
        self.loadings[self.rank] = loading
        self.rank += 1

    def gains(self) -> Tensor:
        removed = torch.linalg.vector_norm(self.cross, dim=1).square_()
        return removed.addcmul_(self.own_worth, self.variance.square()) / (
            self.variance + self.noise
        )
