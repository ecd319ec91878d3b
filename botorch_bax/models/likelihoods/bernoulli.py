"""Values that are 0 or 1, as the sign of a latent function has it."""

from __future__ import annotations

import numpy as np
from botorch.models.transforms.outcome import OutcomeTransform

from botorch_bax.models.hyperparameters import Hyperparameters
from botorch_bax.models.likelihoods.censored import Censored
from botorch_bax.models.output_data import OutputData
from botorch_bax.posterior.outcome_transforms import Chance

_STEP_WIDTH = 0.01  # a repeatable pass or fail goes from 0 to 1 over this much of the latent value
_NOISE = 2.0  # a Gaussian measurement with this noise says about as much as a noisy 0 or 1


class Bernoulli(Censored):
    """With noise this is the probit likelihood, and samples are the probability of a 1."""

    def __init__(self, data: OutputData) -> None:
        super().__init__(data)
        self.centre, self.spread, self.noisy = 0.5, 1 / _STEP_WIDTH, data.noisy
        self.y, self.known = np.zeros_like(data.y), np.full_like(data.y, float(data.noisy))
        self.gap = data.gap / self.spread
        self.notes = [
            f"{data.name} is only ever 0 or 1, so it is modelled as pass or fail. "
            "To switch that off, pass no_guess='pass_fail' (--no-guess pass_fail)."
        ]

    @staticmethod
    def limits(data: OutputData) -> tuple[float, float]:
        return 0.0, 1.0

    @staticmethod
    def suits(data: OutputData) -> bool:
        if "pass_fail" in data.no_guess or data.sides.any() or data.scale.log_shift is not None:
            return False
        is_binary = np.unique(data.y).tolist() == [0, 1]
        return is_binary and bool((np.abs(data.levels - 0.5) <= 0.5).all())

    def outcome_transform(self, hyper: Hyperparameters) -> OutcomeTransform:
        return Chance() if self.noisy else super().outcome_transform(hyper)

    def new_noise(self, noise: np.ndarray) -> float:
        return _NOISE if self.noisy else super().new_noise(noise)
