"""Readings that are bounds, and values that stop at a floor or a ceiling."""

from __future__ import annotations

import math

import numpy as np
from botorch.models.transforms.outcome import OutcomeTransform
from scipy.special import log_ndtr

from botorch_bax.models.expectation_propagation import PseudoObservations
from botorch_bax.models.hyperparameters import Hyperparameters
from botorch_bax.models.likelihoods.gaussian import Gaussian
from botorch_bax.models.output_data import OutputData
from botorch_bax.posterior.outcome_transforms import Bounded

_TIES = 3
"""An extreme is a floor or a ceiling once it has this many times the ties of any other value."""

_CENSORED_SHARE = 0.5
"""From this share of values at a floor or a ceiling, the function is modelled beyond it."""

_LEAST_NOISE = 1e-3  # at a limit; with less, the propagation is unstable


class Censored(Gaussian):
    """Nothing is predicted beyond a limit, and values at it may only say that `f` lies beyond.

    Attributes:
        sides: -1 where the function is taken to lie below the value, 1 above, and 0 at it.
    """

    def __init__(self, data: OutputData) -> None:
        super().__init__(data)
        self.floor, self.ceiling = self.limits(data)
        sides = (data.y >= self.ceiling).astype(float) - (data.y <= self.floor)
        sides *= np.abs(sides).mean() >= _CENSORED_SHARE and not data.is_constant
        self.sides = np.where(data.sides != 0, data.sides, sides)
        self.non_gaussian = self.sides != 0
        self.notes = [
            f"{data.name} is often exactly {limit:g} and never {side}, so that is taken for its "
            f"{what}. To switch that off, pass no_guess='floor' (--no-guess floor)."
            for limit, side, what in (
                (self.floor, "less", "floor"),
                (self.ceiling, "more", "ceiling"),
            )
            if math.isfinite(limit)
        ]

    @staticmethod
    def limits(data: OutputData) -> tuple[float, float]:
        """Read a floor and a ceiling from ties. A level beyond one shows that more is expected."""
        values, counts = np.unique(data.y[data.sides == 0], return_counts=True)
        if "floor" in data.no_guess or not len(values):
            return -math.inf, math.inf
        open_below = (data.levels < values[0]).any() or (data.sides < 0).any()
        open_above = (data.levels > values[-1]).any() or (data.sides > 0).any()
        usual = _TIES * counts[1:-1].max(initial=1)
        has_floor = counts[0] >= usual and not open_below
        has_ceiling = counts[-1] >= usual and not open_above
        if len(values) == 1:  # only a level can tell on which side the other values will lie
            has_floor, has_ceiling = has_floor and open_above, has_ceiling and open_below
        return values[0] if has_floor else -math.inf, values[-1] if has_ceiling else math.inf

    @staticmethod
    def suits(data: OutputData) -> bool:
        return bool(data.sides.any()) or any(map(math.isfinite, Censored.limits(data)))

    def outcome_transform(self, hyper: Hyperparameters) -> OutcomeTransform:
        inner = super().outcome_transform(hyper)
        is_open = math.isinf(self.floor) and math.isinf(self.ceiling)
        return inner if is_open else Bounded(inner, self.floor, self.ceiling)

    def first_guess(self) -> PseudoObservations:
        return super().first_guess()._replace(y=self.y + 0.7 * self.sides)

    def derivatives(
        self, rows: np.ndarray, noise: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        sides, spread = self.sides[rows], np.sqrt(variance + np.maximum(noise, _LEAST_NOISE))
        z = np.clip(sides * (mean - self.y[rows]) / spread, -30, 6)
        hazard = np.exp(-z * z / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
        return sides * hazard / spread, hazard * (z + hazard) / spread**2
