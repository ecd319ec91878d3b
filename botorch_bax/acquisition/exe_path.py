"""EIG for the execution path.

Neiswanger, Wang and Ermon, "Bayesian Algorithm Execution", ICML 2021, section 3.1.
"""

from __future__ import annotations

from botorch_bax.acquisition.path_eig import PathEIG


class qExePathEIG(PathEIG):
    """Information, in nats, about everything that the algorithm evaluates.

    The arguments are those of `qSubseqEIG`.
    """
