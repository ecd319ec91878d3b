"""Variance reduction on what is still undecided."""

from __future__ import annotations

from functools import cached_property, partial

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition, first_of_each_block
from botorch_bax.acquisition.greedy import Growing
from botorch_bax.acquisition.reduction import GrowingReduction, Reduction
from botorch_bax.acquisition.targets import Targets, choose_targets, split_doubt
from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.base import traits_of
from botorch_bax.posterior.samples import ModelFunctions
from botorch_bax.posterior.screening import Sampler

_WIDENINGS = (3.0, 10.0)
_ROUGH_TARGETS = 128
_MAX_POOL_NUMBERS = 2**25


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

    def _prepare(self, sampler: Sampler, f: ModelFunctions, altered: bool) -> None:
        self._targets = choose_targets(self._frozen, self.algorithm, *self._contenders(sampler))
        self._reductions = self._reduce(self._targets, rough=False)
        self._pending: tuple[Tensor, list[Reduction], Tensor] | None = None

    def _reduce(self, targets: Targets, rough: bool) -> list[Reduction]:
        """Return each GP's term of the score; if `rough`, of each block's first member only."""
        return [
            Reduction(gp, targets, share.weight * weights[:, columns])
            for shares, weights in split_doubt(self._frozen, self._shares, targets)
            for index, share in enumerate(shares)
            if not rough or index in first_of_each_block(shares)
            for gp, columns in share.gps()
        ]

    @cached_property
    def _rough_reductions(self) -> list[Reduction]:
        return self._reduce(self._targets.thinned(_ROUGH_TARGETS), rough=True)

    def _contenders(self, sampler: Sampler) -> tuple[list[Execution], Tensor | None]:
        """Return the executions and their members; if all agree, those on wider samples."""
        executions, traits = self.executions, traits_of(self.algorithm)
        members = traits.members(executions)
        for factor in _WIDENINGS:
            if members is None or not all(torch.equal(own, members[0]) for own in members):
                break
            executions = sampler.run(len(members), self._seed, widening=factor).executions
            members = traits.members(executions)
        return executions, members

    def _growing(self, X: Tensor, expected: int) -> list[Growing] | None:
        reductions = self._reductions
        plain = all(r.gp.outputs == 1 and isinstance(r.gp.noise, Tensor) for r in reductions)
        if not plain or len(X) * sum(len(own.worth) for own in reductions) > _MAX_POOL_NUMBERS:
            return None
        missing = self._targets.missing_weight(X)
        return [GrowingReduction(reduction, X, missing, expected) for reduction in reductions]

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


def _total(reductions: list[Reduction], X: Tensor) -> Tensor:
    return torch.stack([reduction(X) for reduction in reductions]).sum(0)


def most_doubted(acquisition: BaxAcquisition, count: int) -> Tensor:
    """Return up to `count` points whose membership is most in doubt, if the score knows of any."""
    if isinstance(acquisition, qMembershipVarianceReduction) and acquisition._targets.undecided:
        points, rows, doubts = acquisition._targets.undecided
        return points[rows[doubts.topk(min(count, len(rows))).indices]]
    return acquisition._frozen.observed[:0]
