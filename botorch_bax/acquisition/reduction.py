"""How much of the targets' variance a measurement removes, under one GP."""

from __future__ import annotations

from copy import copy

import torch
from torch import Tensor

from botorch_bax._rows import locate, row_keys
from botorch_bax.acquisition.targets import Targets
from botorch_bax.posterior.gp import GP, Sites
from botorch_bax.posterior.linalg import TOLERANCE, noisy_cholesky, solve_lower


class Reduction:
    """One GP's term of the score.

    Attributes:
        worth: What removing a unit of variance from each target adds to the score: the target's
            weight over its variance before any pending point.
    """

    def __init__(self, gp: GP, targets: Targets, weights: Tensor) -> None:
        self.gp, self.pairs, self.sums = gp, gp.pairs(targets.points), targets.sums
        if self.sums is not None and gp.outputs > 1:
            eye = torch.eye(gp.outputs, dtype=self.sums.dtype, device=self.sums.device)
            self.sums = torch.kron(self.sums.contiguous(), eye)
        sites = gp.sites(self.pairs)
        self.watch = gp.watching(sites, self.sums)
        self.worth = weights.flatten() / self._variances(sites).clamp_min(TOLERANCE * gp.scale)

    def _variances(self, sites: Sites) -> Tensor:
        if self.sums is None:
            return self.gp.variance(sites)
        cross = torch.cat([self.watch(part)[1] for part in self.pairs.split(256)], 1)
        return (cross * self.sums).sum(-1)

    def given_pending(self, X: Tensor) -> Reduction:
        given = copy(self)
        given.gp = self.gp.given_pending(self.gp.pairs(X))
        given.watch = given.gp.watching(given.gp.sites(self.pairs), self.sums)
        return given

    def __call__(self, X: Tensor) -> Tensor:
        X = self.gp.pairs(X)
        sites, cross = self.watch(X)
        factor = noisy_cholesky(self.gp.joint(sites), self.gp.noise_at(sites))
        if X.shape[1] == 1:
            return self.worth @ cross.square() / factor[:, 0, 0].square()
        whitened = solve_lower(factor, cross.T.unflatten(0, X.shape[:2]))
        return whitened.square().sum(1) @ self.worth


class PoolReductions:
    """Scores fixed points as a batch grows. Each pending point costs a rank-one update.

    The score is a point's own gain, given the pending ones. Those may be added, but not removed.
    """

    def __init__(self, reductions: list[Reduction], X: Tensor) -> None:
        self.keys, order = row_keys(X).sort()
        self.states = [_PoolState(reduction, X[order]) for reduction in reductions]
        self.absorbed = 0

    def set_X_pending(self, X_pending: Tensor | None) -> None:
        if X_pending is not None:
            for column in locate(X_pending[self.absorbed :], self.keys)[0].tolist():
                for state in self.states:
                    state.absorb(column)
            self.absorbed = len(X_pending)

    def __call__(self, X: Tensor) -> Tensor:
        gains = torch.stack([state.gains() for state in self.states]).sum(0)
        return gains[locate(X[:, 0], self.keys)[0]]


class _PoolState:
    """One GP's covariance of the targets with the pool, given the pending points.

    Attributes:
        loadings: The whitened covariance of each pending point with the pool.
    """

    def __init__(self, reduction: Reduction, X: Tensor) -> None:
        self.gp, self.worth = reduction.gp, reduction.worth
        self.sites, self.cross = reduction.watch(X)
        self.noise = self.gp.noise_at(self.sites)
        self.variance = self.gp.variance(self.sites)
        self.loadings = X.new_zeros(0, len(X))

    def absorb(self, column: int) -> None:
        own = self.sites.take(slice(column, column + 1))
        covariance = self.gp.covariance(own, self.sites)[0]
        deviation = (self.variance[column] + self.noise).sqrt()
        loading = (covariance - self.loadings[:, column] @ self.loadings) / deviation
        self.cross.addr_(self.cross[:, column] / deviation, loading, alpha=-1)
        self.variance = (self.variance - loading.square()).clamp_min(0)
        self.loadings = torch.cat([self.loadings, loading[None]])

    def gains(self) -> Tensor:
        return self.worth @ self.cross.square() / (self.variance + self.noise)
