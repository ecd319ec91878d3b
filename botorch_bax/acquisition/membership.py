"""Variance reduction on what is still undecided."""

from __future__ import annotations

from copy import copy
from functools import partial

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition, first_of_each_block
from botorch_bax.acquisition.targets import Targets, choose_targets, split_doubt
from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.base import (
    traits_of,
)
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.linalg import TOLERANCE, noisy_cholesky, solve_lower
from botorch_bax.posterior.measured import completed
from botorch_bax.posterior.samples import execute, widened_samples

_WIDENINGS = (3.0, 10.0)


class qMembershipVarianceReduction(BaxAcquisition):
    """The share of the undecided points' variance that a measurement would remove, from 0 to 1.

    A point that a share `p` of the sampled outputs hold has weight `p (1 - p)`, and gains the
    squared posterior correlation between its value and the noisy measurements. If all samples
    agree, wider ones name the likeliest challengers; if those agree too, the weight is `p`.
    For an output that is not a set, the subsequence stands for it.
    Where sums decide, they take the points' place: each sampled route's cost less the average
    route's, or an integral.
    The arguments are the first five of `qSubseqEIG`.
    """

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        num_samples: int = 64,
        seed: int | None = None,
        X_pending: Tensor | None = None,
    ) -> None:
        super().__init__(model, algorithm, num_samples, seed, X_pending)
        self._targets = choose_targets(self._frozen, algorithm, self._contenders())
        self._reductions: list[_Reduction] = []
        self._rough_reductions: list[_Reduction] = []
        for shares, weights in split_doubt(self._frozen, self._shares, self._targets):
            for index, share in enumerate(shares):
                own = [
                    _Reduction(gp, self._targets, share.weight * weights[:, columns])
                    for gp, columns in share.gps()
                ]
                self._reductions += own
                if index in first_of_each_block(shares):
                    self._rough_reductions += own
        self._pending: tuple[Tensor, list[_Reduction], Tensor] | None = None

    def _contenders(self) -> list[Execution]:
        """Return the executions, or if they all agree, those on wider samples that do not."""
        executions = self.executions
        for factor in _WIDENINGS:
            members = traits_of(self.algorithm).members(executions)
            if members is None or (members != members[0]).any():
                break
            f = widened_samples(self._frozen, self.algorithm, len(members), self._seed, factor)
            executions = execute(self.algorithm, completed(f, self._seed))
        return executions

    def _width(self, q: int) -> int:
        outputs = max(reduction.gp.outputs for reduction in self._reductions)
        return outputs**2 * max(q, len(self._targets.points), self._frozen.data_size)

    def _score(self, X: Tensor) -> Tensor:
        return _total(self._reductions, X)

    def _rough_score(self, X: Tensor) -> Tensor:
        return _total(self._rough_reductions, X)

    def _score_all(self, X: Tensor) -> Tensor:
        """Condition on the pending points once, rather than with every candidate."""
        if self.X_pending is None or not len(self.X_pending):
            return self._in_chunks(self._score, X)
        pending = self.X_pending.detach().to(X)
        if self._pending is None or not torch.equal(self._pending[0], pending):
            given = [reduction.given_pending(pending) for reduction in self._reductions]
            self._pending = pending.clone(), given, self._score(pending[None])
        _, given, gained = self._pending
        return gained + self._in_chunks(partial(_total, given), X)


def _total(reductions: list[_Reduction], X: Tensor) -> Tensor:
    return torch.stack([reduction(X) for reduction in reductions]).sum(0)


class _Reduction:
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
        self.watch = gp.watching(gp.sites(self.pairs), self.sums)
        self.worth = weights.flatten() / self._variances().clamp_min(TOLERANCE * gp.scale)

    def _variances(self) -> Tensor:
        if self.sums is None:
            return self.gp.variance(self.gp.sites(self.pairs))
        cross = torch.cat([self.watch(part)[1] for part in self.pairs.split(256)], 1)
        return (cross * self.sums).sum(-1)

    def given_pending(self, X: Tensor) -> _Reduction:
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
