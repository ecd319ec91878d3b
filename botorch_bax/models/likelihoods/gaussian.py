"""Values that are the function's, with Gaussian noise or none."""

from __future__ import annotations

import math

import numpy as np
from botorch.models.transforms.outcome import OutcomeTransform

from botorch_bax.models import priors
from botorch_bax.models.expectation_propagation import PseudoObservations
from botorch_bax.models.hyperparameters import Hyperparameters
from botorch_bax.models.output_data import OutputData
from botorch_bax.posterior.outcome_transforms import Logarithm, Rescale, SinhWarp


class Gaussian:
    """The plain likelihood, and the base of the others.

    A subclass marks the observations that are not Gaussian, and gives `derivatives` for them.
    Expectation propagation then replaces them with Gaussian ones.

    Attributes:
        y: The `t` values in the GP's units, `(value - centre) / spread`.
        known: Their noise variances in those units, NaN where unknown.
        non_gaussian: Which of them need `derivatives`.
        gap: How far they are from the nearest level in those units, if none has been crossed.
        notes: What was guessed of the values, for the user.
    """

    def __init__(self, data: OutputData) -> None:
        self.log_shift, self.notes = data.scale.log_shift, list[str]()
        data = data.as_modelled
        y = data.y
        self.centre, self.spread = float(y.mean()), float(y.std(ddof=int(len(y) > 1)))
        if data.is_constant:  # a level, or else the value's size, is the only hint of scale
            self.centre = float(y[0])
            self.spread = data.gap / priors.UNREACHED_DEVIATIONS or abs(self.centre) or 1.0
        self.spread = max(self.spread, math.sqrt(np.nan_to_num(data.variances).min()))
        self.y, self.known = (y - self.centre) / self.spread, data.variances / self.spread**2
        self.non_gaussian, self.gap = np.zeros(len(y), dtype=bool), data.gap / self.spread

    @staticmethod
    def suits(data: OutputData) -> bool:
        """Tell whether the values look as if they had this likelihood."""
        return True

    def outcome_transform(self, hyper: Hyperparameters) -> OutcomeTransform:
        """Return the map between the user's values and those of a GP with this fit."""
        transform: OutcomeTransform = Rescale(self.centre, self.spread)
        if not math.isinf(hyper.width):
            anchor, width = self.centre + self.spread * hyper.anchor, self.spread * hyper.width
            transform = SinhWarp(anchor, width, hyper.offset, hyper.gain)
        return transform if self.log_shift is None else Logarithm(transform, self.log_shift)

    def new_noise(self, noise: np.ndarray) -> float:
        """Return the noise variance of a further measurement, from those of the `t` so far."""
        return float(noise.mean())

    def first_guess(self) -> PseudoObservations:
        """Return `t` Gaussian observations to start the propagation from."""
        return PseudoObservations(self.y, np.where(self.non_gaussian, 0.4, self.known))

    def derivatives(
        self, rows: np.ndarray, noise: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the slope in `mean`, and minus the curvature, of some observations' log evidence.

        The function at each of `rows` is normal with that mean and variance.
        """
        raise NotImplementedError
