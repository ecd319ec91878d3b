"""EIG for the execution path.

Neiswanger, Wang and Ermon, "Bayesian Algorithm Execution", ICML 2021, section 3.1.
"""

from __future__ import annotations

from botorch.models.model import Model
from torch import Tensor

from botorch_bax._checks import check_choice
from botorch_bax.acquisition.path_eig import PathEIG
from botorch_bax.algorithms import Algorithm
from botorch_bax.posterior.conditioning import ROUTES


class qExePathEIG(PathEIG):
    """Information, in nats, about everything that the algorithm evaluates.

    The arguments are those of `qSubseqEIG`.
    """

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        num_samples: int = 64,
        seed: int | None = None,
        X_pending: Tensor | None = None,
        conditioning: str = "auto",
    ) -> None:
        check_choice(conditioning, "conditioning", ROUTES)
        super().__init__(model, algorithm, num_samples, seed, X_pending)
        self._condition(conditioning)
