"""EIG for the execution path.

Neiswanger, Wang and Ermon, "Bayesian Algorithm Execution", ICML 2021, section 3.1.
"""

from __future__ import annotations

from botorch_bax.acquisition.equations import execution_path_eig
from botorch_bax.acquisition.path_eig import PathEIG, path_score
from botorch_bax.acquisition.score import Score
from botorch_bax.posterior.sampling.screening import Runs


class qExePathEIG(PathEIG):
    """Information, in nats, about everything that the algorithm evaluates.

    The arguments are those of `qSubseqEIG`.
    """

    def _build_score(self, runs: Runs) -> Score:
        paths = [execution.X for execution in runs.executions]
        return path_score(execution_path_eig, paths, runs, self._route)
