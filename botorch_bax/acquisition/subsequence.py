"""EIG using an execution path subsequence.

Neiswanger, Wang and Ermon, "Bayesian Algorithm Execution", ICML 2021, section 3.3.
"""

from __future__ import annotations

from botorch_bax.acquisition.equations import subsequence_eig
from botorch_bax.acquisition.path_eig import PathEIG, path_score
from botorch_bax.acquisition.score import Score
from botorch_bax.algorithms.execution import all_pinned_points
from botorch_bax.posterior.sampling.screening import Runs


class qSubseqEIG(PathEIG):
    """Information, in nats, about the values at the points that the output pins down.

    Args:
        model: A fitted GP, or a list of them; see docs/models.md. It is never changed.
        algorithm: The algorithm whose output is wanted.
        num_samples: How many posterior samples to run it on.
        seed: Fixes the samples. None draws fresh ones.
        X_pending: `p x d` points that are being measured.
        conditioning: `"cached"` factorises each path once, and `"fantasy"` reaches the same
            numbers through GPyTorch, slowly. `"auto"` is `"cached"` for every supported model.
    """

    def _build_score(self, runs: Runs) -> Score:
        return path_score(subsequence_eig, all_pinned_points(runs.executions), runs, self._route)
