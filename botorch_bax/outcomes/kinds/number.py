"""Readings that are the function's value with Gaussian noise or none, or a bound on that."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from botorch_bax.outcomes.ends import with_ends
from botorch_bax.outcomes.expectation_propagation import PseudoObservations
from botorch_bax.outcomes.limits import bends_at
from botorch_bax.outcomes.link import Link
from botorch_bax.outcomes.outcome import OPEN
from botorch_bax.outcomes.values import FilledOutcome, OutputValues
from botorch_bax.outcomes.warp import Warp

LEVEL_DEVIATIONS = 1.3
"""If no value comes near a level, it is taken to lie so many prior standard deviations away."""

_CENSORED_SHARE = 0.5
"""From this share of values at a floor or a ceiling, the function is modelled beyond it."""

_LEAST_NOISE = 1e-3  # at a limit; with less, the propagation is unstable


class Number:
    """The plain likelihood, and the base of the others.

    Expectation propagation replaces the observations that are not Gaussian with ones that are.

    Attributes:
        outcome: The record, with all its fields filled.
        y: The `t` values in the GP's units, `(value - centre) / spread`.
        known: Their noise variances in those units, NaN where unknown.
        sides: -1 where the function is taken to lie below the value, 1 above, and 0 at it.
        non_gaussian: Which of them need `derivatives`.
        gap: How far they are from the nearest level in those units, if none has been crossed.
    """

    when_guessed = ""
    """What is said after the output's name if this kind was not stated."""

    def __init__(self, values: OutputValues) -> None:
        self.values, self.outcome = values, values.outcome
        data = values.as_modelled
        y = data.y
        self.centre, self.spread = float(y.mean()), float(y.std(ddof=int(len(y) > 1)))
        if data.is_constant:  # a level, or else the value's size, is the only hint of scale
            self.centre = float(y[0])
            self.spread = data.gap / LEVEL_DEVIATIONS or abs(self.centre) or 1.0
        self.spread = max(
            self.spread, data.implied_spread, math.sqrt(np.nan_to_num(data.variances).min())
        )
        self.y, self.known = (y - self.centre) / self.spread, data.variances / self.spread**2
        self.gap = data.gap / self.spread
        sides = (values.y >= self.outcome.ceiling).astype(float) - (values.y <= self.outcome.floor)
        sides *= np.abs(sides).mean() >= _CENSORED_SHARE and not values.is_constant
        self.sides = np.where(values.sides != 0, values.sides, sides)
        self.non_gaussian = self.sides != 0

    @staticmethod
    def suits(values: OutputValues) -> bool:
        """Tell whether the values look as if they were of this kind."""
        return True

    @staticmethod
    def check(y: np.ndarray, name: str) -> None:
        """Raise unless `t` readings can be of this kind."""

    @staticmethod
    def with_ends(values: OutputValues, kind: str) -> list[tuple[FilledOutcome, float]]:
        """Return the records of this kind that the values allow, each with its chance."""
        return with_ends(values, replace(values.outcome, kind=kind))

    def link(self, warp: Warp | None) -> Link:
        """Return the map between the user's values and a GP's, with a fitted warp of `y`."""
        if warp is not None:
            anchor, width = self.centre + self.spread * warp.anchor, self.spread * warp.width
            warp = warp._replace(anchor=anchor, width=width)
        outcome = self.outcome
        low, high = outcome.possible or OPEN
        # A floor or a logarithm may keep a limit already.
        is_kept = outcome.log_shift == 0 and outcome.log_sign
        low = -math.inf if outcome.floor >= low or (is_kept > 0 and low <= 0) else low
        high = math.inf if outcome.ceiling <= high or (is_kept < 0 <= high) else high
        return Link(
            *(self.centre, self.spread, warp, outcome.log_shift),
            stops=(outcome.floor, outcome.ceiling),
            bends=bends_at((low, high), self.values),
            log_sign=outcome.log_sign,
        )

    def new_noise(self, noise: np.ndarray) -> float:
        """Return the noise variance of a further measurement, from those of the `t` so far."""
        return float(noise.mean())

    def first_guess(self) -> PseudoObservations:
        """Return `t` Gaussian observations to start the propagation from."""
        noise = np.where(self.non_gaussian, 0.4, self.known)
        return PseudoObservations(self.y + 0.7 * self.sides, noise)

    def derivatives(
        self, rows: np.ndarray, noise: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the slope in `mean`, and minus the curvature, of some observations' log evidence.

        The function at each of `rows` is normal with that mean and variance.
        """
        sides, spread = self.sides[rows], np.sqrt(variance + np.maximum(noise, _LEAST_NOISE))
        z = np.clip(sides * (mean - self.y[rows]) / spread, -30, 6)
        hazard = np.exp(-z * z / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
        return sides * hazard / spread, hazard * (z + hazard) / spread**2


LIKELIHOOD = Number
