"""The competing readings of one output's values: the plain one, and those with guesses.

A guess sets readings aside as penalties or outliers, or takes the logarithm. Each such reading is
fitted, and weighed by the density that it gives to the values which all of them call ordinary. A
floor or a ceiling is weighed by the ties at it; see `outcomes/ends.py`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from botorch_bax.models import priors
from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.models.outliers import without_outliers
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import Inputs, OutputFit
from botorch_bax.models.warm_starts import Choices
from botorch_bax.outcomes.ends import GUESS_PENALTY
from botorch_bax.outcomes.guesses import scales, with_kind_and_ends
from botorch_bax.outcomes.outcome import Outcome
from botorch_bax.outcomes.penalties import find_penalties
from botorch_bax.outcomes.values import FilledOutcome

LEAST_WEIGHT = 0.05
"""A reading leaves the mixture once it is too unlikely to move a 95% bound."""

_MAX_PENALTIES = 3


class Penalty(NamedTuple):
    """A value that may stand for a failure, and the rows that have it."""

    value: float
    rows: np.ndarray


@dataclass(frozen=True)
class Hypothesis:
    """One reading of the values. Rows are positions among all of the output's.

    Attributes:
        fit: That of the ordinary values. Its record has the scale, the floor and the ceiling.
        outliers: The rows that are discounted.
    """

    fit: OutputFit
    weight: float = 1.0
    penalties: tuple[Penalty, ...] = ()
    outliers: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))

    @property
    def aside(self) -> np.ndarray:
        """The rows that the fit has not seen."""
        return np.concatenate([self.outliers, *(own.rows for own in self.penalties)])


class _Proposal(NamedTuple):
    """A fitted reading, its number of guesses, and its records with other ends."""

    hypothesis: Hypothesis
    guesses: int
    ends: list[tuple[FilledOutcome, float]]


@dataclass(frozen=True)
class Competition:
    """Fits and weighs the readings of one output of one source.

    Attributes:
        choices: Where the fits start from. Those of this output have keys that begin with `key`.
    """

    values: OutputData
    stated: Outcome
    inputs: Inputs
    choices: Choices
    key: object
    auxiliary: AuxiliarySources | None = None

    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """Return the readings that the data leave open, the likeliest first."""
        proposals = list(self._proposals())
        options = [
            (weight * chance, proposal.hypothesis, outcome)
            for proposal, weight in zip(proposals, self._weights(proposals), strict=True)
            for outcome, chance in proposal.ends
        ]
        options.sort(key=lambda option: -option[0])
        kept = [own for own in options if own[0] >= min(LEAST_WEIGHT, options[0][0] / 2)]
        total = sum(own[0] for own in kept)
        return tuple(
            replace(own, fit=self._read_as(own, outcome), weight=float(weight / total))
            for weight, own, outcome in kept
        )

    def _proposals(self) -> Iterator[_Proposal]:
        for penalties, rows, data in self._without_penalties():
            for is_guess, scale in enumerate(scales(self.stated, data)):
                ends = with_kind_and_ends(replace(data, outcome=scale))
                likeliest, guesses = replace(data, outcome=ends[0][0]), len(penalties) + is_guess
                choice = self._choice(likeliest, penalties)
                fit = OutputFit(likeliest, self.inputs, choice, self.auxiliary)
                yield _Proposal(Hypothesis(fit, 1.0, penalties), guesses, ends)
                clean, outliers = without_outliers(fit, choice, self.auxiliary)
                if outliers.any():
                    ends = with_kind_and_ends(replace(clean.data, outcome=scale))
                    own = Hypothesis(clean, 1.0, penalties, rows[outliers])
                    yield _Proposal(own, guesses + int(outliers.sum()), ends)

    def _without_penalties(self) -> Iterator[tuple[tuple[Penalty, ...], np.ndarray, OutputData]]:
        """Yield no penalties and then one more each time, with the rows and the data left."""
        penalties: tuple[Penalty, ...] = ()
        rows, data = np.arange(len(self.values.y)), self.values
        yield penalties, rows, data
        while len(penalties) < _MAX_PENALTIES and "penalty" not in data.no_guess:
            if not (wild := find_penalties(data)).any():
                return
            penalties += (Penalty(float(np.median(data.y[wild])), rows[wild]),)
            rows, data = rows[~wild], data.take(~wild)
            # A level between the penalty and the other values is the classifier's business.
            low, high = sorted([penalties[-1].value, float(np.median(data.y))])
            data = replace(data, levels=data.levels[(data.levels < low) | (data.levels > high)])
            yield penalties, rows, data

    def _choice(self, data: OutputData, penalties: tuple[Penalty, ...]) -> KernelChoice:
        return self.choices[self.key, len(penalties), data.outcome.log_shift is None]

    def _weights(self, proposals: list[_Proposal]) -> np.ndarray:
        if len(proposals) == 1:
            return np.ones(1)
        fits = [own.hypothesis.fit for own in proposals]
        rows = [np.delete(np.arange(len(self.values.y)), own.hypothesis.aside) for own in proposals]
        is_ordinary = np.bincount(np.concatenate(rows)) == len(rows)
        for fit, own in zip(fits, rows, strict=True):  # bounds and ties have no density
            is_ordinary[own] &= ~(fit.data.is_at_limit | fit.likelihood.non_gaussian)
        densities = [fit.log_density(is_ordinary[own]) for fit, own in zip(fits, rows, strict=True)]
        evidence = np.nan_to_num(densities, nan=-1e9) * self.values.count_points(is_ordinary)
        prices = GUESS_PENALTY * np.array([own.guesses for own in proposals])
        return softmax(evidence / priors.TEMPERATURE - prices)

    def _read_as(self, hypothesis: Hypothesis, outcome: FilledOutcome) -> OutputFit:
        if (fit := hypothesis.fit).data.outcome == outcome:
            return fit
        data = replace(fit.data, outcome=outcome)
        return fit.read_as(outcome) or OutputFit(data, self.inputs, KernelChoice(), self.auxiliary)
