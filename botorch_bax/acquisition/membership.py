"""Variance reduction on what is still undecided."""

from __future__ import annotations

from botorch_bax.acquisition.base import BaxAcquisition
from botorch_bax.acquisition.reduction import VarianceScore
from botorch_bax.acquisition.targets import choose_targets
from botorch_bax.algorithms.base import traits_of
from botorch_bax.posterior.sampling.screening import Runs


class qMembershipVarianceReduction(BaxAcquisition):
    """The share of the doubt about a set's members that a measurement would remove, from 0 to 1.

    A point that a share `p` of the sampled outputs hold is in doubt by `p (1 - p)`, which its own
    measurement removes. Another removes their squared posterior correlation, times the square of
    the normal density at the quantile `p`. If all samples agree, the weight is `p`.
    For an output that is not a set, the subsequence stands for it.
    Where sums decide, they take the points' place: each sampled route's cost less the average
    route's, or an integral.
    The arguments are the first five of `qSubseqEIG`.
    """

    def _build_score(self, runs: Runs) -> VarianceScore:
        members = traits_of(self.algorithm).members(runs.executions)
        targets = choose_targets(self._frozen, self.algorithm, runs.executions, members)
        return VarianceScore([targets], runs)
