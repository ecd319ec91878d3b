"""EIG using an execution path subsequence.

Neiswanger, Wang and Ermon, "Bayesian Algorithm Execution", ICML 2021, section 3.3.
"""

from __future__ import annotations

from botorch.models.model import Model
from torch import Tensor

from botorch_bax._checks import check_choice
from botorch_bax.acquisition.path_eig import PathEIG
from botorch_bax.algorithms import Algorithm
from botorch_bax.posterior.conditioning import ROUTES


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

    _whole = False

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
