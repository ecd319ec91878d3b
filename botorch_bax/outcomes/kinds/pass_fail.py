"""Readings that are 0 or 1, as the sign of a latent function has it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from botorch_bax.outcomes.ends import with_ends
from botorch_bax.outcomes.kinds.number import Number
from botorch_bax.outcomes.link import Link
from botorch_bax.outcomes.values import FilledOutcome, OutputValues
from botorch_bax.outcomes.warp import Warp

_STEP_WIDTH = 0.01  # a repeatable pass or fail goes from 0 to 1 over this much of the latent value
_NOISE = 2.0  # a Gaussian measurement with this noise says about as much as a noisy 0 or 1
_PRIOR_LOG_ODDS = 2.0  # that an extreme of exactly 0 or 1 is an end


class PassFail(Number):
    """With noise this is the probit likelihood, and samples are the probability of a 1."""

    when_guessed = (
        "is only ever 0 or 1, so it is modelled as pass or fail. "
        "To switch that off, pass no_guess='pass_fail' (--no-guess pass_fail)."
    )

    def __init__(self, values: OutputValues) -> None:
        super().__init__(values)
        self.centre, self.spread, y = 0.5, 1 / _STEP_WIDTH, values.y
        self.y, self.known = np.zeros_like(y), np.full_like(y, float(values.noisy))
        self.sides, self.non_gaussian = 2 * y - 1, np.ones(len(y), dtype=bool)
        self.gap = values.gap / self.spread

    @staticmethod
    def suits(values: OutputValues) -> bool:
        if "pass_fail" in values.no_guess or values.sides.any() or values.outcome.log:
            return False
        is_binary = np.unique(values.y).tolist() == [0, 1]
        return is_binary and bool((np.abs(values.levels - 0.5) <= 0.5).all())

    @staticmethod
    def check(y: np.ndarray, name: str) -> None:
        if len(others := np.setdiff1d(y, [0, 1])):
            raise ValueError(
                f'{name} is stated to be "pass_fail", but has the value {others[0]:g}; '
                'return 0 and 1, or state kind="number".'
            )

    @staticmethod
    def with_ends(values: OutputValues, kind: str) -> list[tuple[FilledOutcome, float]]:
        """Unless this kind is stated, a rare 1 may be the first of higher counts."""
        binary = replace(values.outcome, kind=kind, floor=0.0, ceiling=1.0)
        if values.outcome.kind or values.noisy:
            return [(binary, 1.0)]
        plain = replace(values.outcome, kind="number")
        return [
            (binary if (own.floor, own.ceiling) == (0, 1) else own, chance)
            for own, chance in with_ends(replace(values, no_guess=()), plain, _PRIOR_LOG_ODDS)
        ]

    def link(self, warp: Warp | None) -> Link:
        if self.values.noisy:
            return Link(probit=True)
        return Link(self.centre, self.spread, stops=(0.0, 1.0))

    def new_noise(self, noise: np.ndarray) -> float:
        return _NOISE if self.values.noisy else super().new_noise(noise)


LIKELIHOOD = PassFail
