"""What the scores share that measure how much of some targets' variance a measurement removes."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property, partial

import torch
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition, first_of_each_block
from botorch_bax.acquisition.greedy import Growing
from botorch_bax.acquisition.reduction import GrowingReduction, Reduction
from botorch_bax.acquisition.targets import Targets, split_weights
from botorch_bax.posterior.sampling.screening import Runs, Sampler

WIDENINGS = (3.0, 10.0)
"""If all samples agree, samples that stray so many times as far from the mean are tried."""

_ROUGH_TARGETS = 128
_MAX_POOL_NUMBERS = 2**25


class VarianceReduction(BaxAcquisition):
    """The targets' weighted squared correlations with the noisy measurements."""

    @abstractmethod
    def _choose_targets(self, sampler: Sampler, runs: Runs) -> list[Targets]:
        """Say which values, or sums of values, are to be learnt."""

    def _prepare(self, sampler: Sampler, runs: Runs) -> None:
        self._targets = self._choose_targets(sampler, runs)
        self._reductions = self._reduce(self._targets, rough=False)
        self._pending: tuple[Tensor, list[Reduction], Tensor] | None = None

    def _reduce(self, groups: list[Targets], rough: bool) -> list[Reduction]:
        """Return each GP's terms of the score; if `rough`, of each block's first member only."""
        weighted = [targets for targets in groups if targets.weights.any()] or groups[:1]
        return [
            Reduction(gp, targets, share.weight * weights[:, columns], columns)
            for targets in weighted
            for shares, weights in split_weights(self._frozen, self._shares, targets)
            for index, share in enumerate(shares)
            if not rough or index in first_of_each_block(shares)
            for gp, columns in share.gps()
        ]

    @cached_property
    def _rough_reductions(self) -> list[Reduction]:
        return self._reduce([own.thinned(_ROUGH_TARGETS) for own in self._targets], rough=True)

    def _growing(self, X: Tensor, expected: int) -> list[Growing] | None:
        reductions = self._reductions
        plain = all(r.gp.outputs == 1 and isinstance(r.gp.noise, Tensor) for r in reductions)
        if not plain or len(X) * sum(len(own.worth) for own in reductions) > _MAX_POOL_NUMBERS:
            return None
        missing = {id(targets): targets.missing_weight(X) for targets in self._targets}
        return [GrowingReduction(r, X, missing[id(r.targets)], expected) for r in reductions]

    def _width(self, q: int) -> int:
        outputs = max(reduction.gp.outputs for reduction in self._reductions)
        points = max(len(targets.points) for targets in self._targets)
        return outputs**2 * max(q, points, self._frozen.data_size)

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


def most_uncertain(acquisition: BaxAcquisition, count: int) -> Tensor:
    """Return up to `count` points whose values are most in doubt, if the score knows of any."""
    for targets in acquisition._targets if isinstance(acquisition, VarianceReduction) else ():
        if targets.undecided:
            points, rows, doubts = targets.undecided
            return points[rows[doubts.topk(min(count, len(rows))).indices]]
    return acquisition._frozen.observed[:0]
