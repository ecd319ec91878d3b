"""Variance reduction on what is still undecided."""

from __future__ import annotations

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.output_variance import output_targets
from botorch_bax.acquisition.targets import Targets, choose_targets
from botorch_bax.acquisition.variance_reduction import WIDENINGS, VarianceReduction
from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.base import traits_of
from botorch_bax.posterior.sampling.screening import Runs, Sampler


class qMembershipVarianceReduction(VarianceReduction):
    """The share of the undecided points' variance that a measurement would remove, from 0 to 1.

    A point that a share `p` of the sampled outputs hold has weight `p (1 - p)`, and gains the
    squared posterior correlation between its value and the noisy measurements. If all samples
    agree, wider ones name the likeliest challengers; if those agree too, the weight is `p`.
    For an output that is not a set, the subsequence stands for it.
    Where sums decide, they take the points' place: each sampled route's cost less the average
    route's. An integral is scored as by `qOutputVarianceReduction`.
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

    def _choose_targets(self, sampler: Sampler, runs: Runs) -> list[Targets]:
        traits = traits_of(self.algorithm)
        hooks = traits.members, traits.contrasts
        if traits.auto_method == "output_variance" and all(
            h(self.executions) is None for h in hooks
        ):
            return output_targets(sampler, runs, self._seed)
        return [choose_targets(self._frozen, self.algorithm, *self._contenders(sampler))]

    def _contenders(self, sampler: Sampler) -> tuple[list[Execution], Tensor | None]:
        """Return the executions and their members; if all agree, those on wider samples."""
        executions, traits = self.executions, traits_of(self.algorithm)
        membership = traits.members(executions)
        for factor in WIDENINGS:
            if membership is None or not all(torch.equal(own, membership[0]) for own in membership):
                break
            executions = sampler.run(len(membership), self._seed, widening=factor).executions
            membership = traits.members(executions)
        return executions, membership
