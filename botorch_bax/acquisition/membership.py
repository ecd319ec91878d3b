"""Variance reduction on what is still undecided."""

from __future__ import annotations

from functools import cached_property, partial

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition, first_of_each_block
from botorch_bax.acquisition.reduction import PoolReductions, Reduction
from botorch_bax.acquisition.targets import Targets, choose_targets, split_doubt
from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.base import (
    traits_of,
)
from botorch_bax.posterior.measured import completed
from botorch_bax.posterior.samples import execute, widened_samples

_WIDENINGS = (3.0, 10.0)
_ROUGH_TARGETS = 128
_MAX_POOL_NUMBERS = 2**24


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


def _total(reductions: list[Reduction], X: Tensor) -> Tensor:
    return torch.stack([reduction(X) for reduction in reductions]).sum(0)


@torch.no_grad()
def on_pool(acquisition: BaxAcquisition, X: Tensor) -> PoolReductions | None:
    """Return a quicker scorer of batches among the points `X`, if there is one.

    `X` must hold every point that will be scored or pending.
    """
    if not isinstance(acquisition, qMembershipVarianceReduction):
        return None
    reductions = acquisition._reductions
    plain = all(r.gp.outputs == 1 and isinstance(r.gp.noise, Tensor) for r in reductions)
    size = len(X) * sum(len(reduction.worth) for reduction in reductions)
    return PoolReductions(reductions, X) if plain and size <= _MAX_POOL_NUMBERS else None
