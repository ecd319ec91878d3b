"""One output's readings, and the record of what they mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from botorch_bax.outcomes.outcome import OPEN, Outcome


@dataclass(frozen=True)
class FilledOutcome(Outcome):
    """An outcome, with what has been guessed besides what was stated.

    Attributes:
        log_shift: With a number here, the GP models the logarithm of the values plus that.
        log_sign: -1 if it models minus the logarithm of values that are negative.
        floor: The value at which the readings stop, and `ceiling` likewise.
    """

    log_shift: float | None = None
    log_sign: int = 1
    floor: float = -math.inf
    ceiling: float = math.inf

    def outside(self, y: np.ndarray) -> np.ndarray:
        """Return how far each reading lies beyond what is possible; negative within it."""
        low, high = self.possible or OPEN
        return np.maximum(low - y, y - high)


@dataclass(frozen=True, kw_only=True)
class OutputValues:
    """One output's `t` readings.

    Attributes:
        variances: Their noise variances, NaN if unknown.
        levels: The values at which the algorithm's output changes. No guess may rule them out.
        censored: -1 where the reading was below the value, 1 above it, and else 0.
        points: A number for each reading, which replicates share; None if there are none.
        sought: 1 if the algorithm looks for high values, -1 for low ones, and 0 if unknown.
        name: The output, as a message calls it.
        no_guess: The guesses that the user has switched off.
        gradients: `t x d`, NaN where unknown; None if the function gives none.
        widths: Then the inputs' ranges on the scale of each point, `t x d`.
    """

    y: np.ndarray
    variances: np.ndarray
    noisy: bool
    levels: np.ndarray
    censored: np.ndarray | None = None
    points: np.ndarray | None = None
    outcome: FilledOutcome = field(default_factory=FilledOutcome)
    sought: int = 0
    name: str = "The output"
    no_guess: tuple[str, ...] = ()
    gradients: np.ndarray | None = None
    widths: np.ndarray | None = None

    @property
    def implied_spread(self) -> float:
        """How far the gradients would take the values over a tenth of the inputs' ranges."""
        if self.gradients is None:
            return 0.0
        changes = 0.1 * np.nan_to_num(self.gradients * self.widths, posinf=0, neginf=0)
        return float(np.square(changes).sum(1).mean() ** 0.5)

    @property
    def sides(self) -> np.ndarray:
        """`censored`, with zeros if nothing is."""
        return np.zeros_like(self.y) if self.censored is None else self.censored

    def count_points(self, rows: np.ndarray) -> int:
        """Return at how many distinct points the marked readings were made."""
        return int(rows.sum()) if self.points is None else len(np.unique(self.points[rows]))

    @property
    def is_at_limit(self) -> np.ndarray:
        """Which readings are bounds, or tie at an extreme, so that no offset shows in them."""
        ends = [self.y == end for end in (self.y.min(), self.y.max())]
        return np.any([self.sides != 0, *(own for own in ends if own.sum() > 1)], 0)

    @property
    def as_modelled(self) -> OutputValues:
        """The same data on the logarithmic scale, if the output has that."""
        if (shift := self.outcome.log_shift) is None:
            return self
        sign = self.outcome.log_sign
        y, levels = sign * self.y + shift, sign * self.levels + shift
        variances = np.log1p(self.variances / y**2)  # as for a log-normal reading
        return replace(
            self,
            y=sign * np.log(y),
            variances=variances,
            gradients=None if self.gradients is None else self.gradients / y[:, None],
            levels=sign * np.log(levels[levels > 0]),
            outcome=FilledOutcome(),
        )

    @property
    def is_constant(self) -> bool:
        return bool(np.ptp(self.y) + self.implied_spread <= 1e-13 * np.abs(self.y).max())

    @property
    def gap(self) -> float:
        """How far the values are from the nearest level, if none has been crossed."""
        y, levels = self.y, self.levels
        if not len(levels) or ((y.min() < levels) & (levels < y.max())).any():
            return 0.0
        return float(np.abs(levels[:, None] - y).min())
