"""The queries that are safe, and those among them that widen the safe region."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import torch
from torch import Tensor

from botorch_bax.acquisition.starts import near
from botorch_bax.loop.options import GUESSES, Options
from botorch_bax.methods.step import Picker
from botorch_bax.models.default_model import DefaultModel
from botorch_bax.models.purpose import Purpose
from botorch_bax.models.safety import SURE, Safety, SafetyModel
from botorch_bax.optim.search import Search
from botorch_bax.outcomes.outcome import OPEN, safe_limits, stated_outcomes
from botorch_bax.posterior.mixture import FeasibilityClassifier
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.space.sampling import sample
from botorch_bax.space.sources import at_source, open_sources
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.randomness import derive_seed, generator
from botorch_bax.utils.rows import distinct_rows

_ANYWHERE, _NEARBY = 2_048, 2_048
_SETTINGS = 32  # of the columns that a batch shares
_OPTIONS, _TARGETS = 400, 600
_EVERY = 3
"""After the start, one query in so many widens the region."""

_LEAST_GAIN = 1e-4
"""A query widens nothing if it should show a smaller share of the targets to be safe."""

_WORKS = 0.8
"""The least chance that `f` does not fail. A classifier is never as sure as a model of values."""

_NO_SAFE_START = (
    "With Outcome(safe=...), queries start from what is known to be safe, and no row so far has "
    "readings within all those limits. Nothing was run. Measure a setting that you trust, and give "
    "it as earlier data: X and Y, a told or ingested result, or an attached trial."
)


class SafeRegion:
    """What one fit says of where queries may go. A point that may well fail is not safe either.

    Args:
        known: The `n x d` measured points whose readings were safe.
        target: The source at which the limits hold, if there are sources.
    """

    def __init__(
        self,
        safety: Safety,
        failures: FeasibilityClassifier | None,
        known: Tensor,
        domain: Domain,
        target: float | None,
        seed: int,
    ) -> None:
        self.safety, self.failures, self.known = safety, failures, known
        self.domain, self.target, self.seed = domain, target, seed

    def _at_target(self, X: Tensor) -> Tensor:
        column = self.domain.source
        return X if column is None or self.target is None else at_source(X, column, self.target)

    def chance(self, X: Tensor) -> Tensor:
        return self.safety.chance(self._at_target(X))

    def is_safe(self, X: Tensor) -> Tensor:
        is_safe = self.chance(X) >= SURE
        if self.failures is not None and is_safe.any():
            is_safe[is_safe.clone()] = self.failures.probability_feasible(X[is_safe]) >= _WORKS
        return is_safe

    def part_of(self, domain: Domain) -> Domain:
        """Return the safe candidates of a part of the domain; of a box, many safe points."""
        if self.domain.finite_points is not None:
            return replace(domain, pool=self._safe_candidates[domain.allows(self._safe_candidates)])
        X = self._points_of(domain) if domain.finite_points is None else domain.finite_points
        return replace(domain, pool=X[self.is_safe(X)])

    @cached_property
    def _safe_candidates(self) -> Tensor:
        assert self.domain.finite_points is not None
        return self.domain.finite_points[self.is_safe(self.domain.finite_points)]

    def _points_of(self, domain: Domain) -> Tensor:
        """Return points of a box, half of them around the known ones, where a small region is."""
        rng = generator(self.seed, CPU)
        around = self.domain.from_unit(near(self.domain.to_unit(self.known), _NEARBY, rng))
        X = torch.cat([self.known, around, sample(domain, _ANYWHERE, rng)])
        if shared := list(domain.shared):
            leaders = torch.cat([self.known[-_SETTINGS:], around[:_SETTINGS]])[:, shared]
            X[:, shared] = leaders[torch.cdist(X[:, shared], leaders).argmin(-1)]
        if (column := domain.source) is not None:
            X = torch.cat([at_source(X, column, own) for own in open_sources(domain)])
        X = distinct_rows(domain.settle(X))
        return X[domain.allows(X)]

    def widening(self, search: Search) -> Picker:
        """Return a picker of the safe points that will show most others to be safe."""
        finite = self.domain.finite_points
        targets = sample(self.domain, 4 * _ANYWHERE, search.rng) if finite is None else finite
        targets = distinct_rows(self._at_target(search.some(targets, 4 * _ANYWHERE)))
        chances = self.chance(targets)
        targets, chances = targets[chances < SURE], chances[chances < SURE]
        targets = targets[chances.topk(min(_TARGETS, len(targets))).indices]

        def pick(search: Search) -> Tensor | None:
            X = search.at_target().random_points(_OPTIONS)
            if not (len(X) and len(targets)):
                return None
            shown = self.safety.chance_after(torch.cat([X, search.pending]), targets)
            gains = shown[: len(X)] @ (1 - shown[len(X) :]).prod(0) * search.discount(X)
            return X[gains.argmax()] if gains.max() > _LEAST_GAIN * len(targets) else None

        return pick


def widening_due(before: int, q: int, is_starting: bool) -> int:
    """Return how many of `q` queries, after so many others, go to widening the safe region."""
    return sum(is_starting or number % _EVERY == 0 for number in range(before, before + q))


def has_safe_limits(options: Options) -> bool:
    return any(own != OPEN for own in safe_limits(options.outcomes))


class SafeQueries:
    """Finds the safe region of a campaign's data. It keeps the last one only to save time."""

    def __init__(self, domain: Domain, purpose: Purpose, options: Options) -> None:
        self.domain, self.purpose, self.options = domain, purpose, options
        self._model: SafetyModel | None = None
        self._region: tuple[Observations, SafeRegion] | None = None

    def known(self, data: Observations) -> Tensor:
        """Return the `n x d` points of the answer's source whose readings were safe."""
        own = data.of_source(self.domain.source, self.purpose.target)
        return own.X[:0] if own.failed.all() else own.X[self._model_of(own).safe_rows(own)]

    def safe_start(self, data: Observations) -> Tensor:
        """Return the same points, and raise if there are none."""
        if not len(known := self.known(data)):
            raise ValueError(_NO_SAFE_START)
        return known

    def _model_of(self, data: Observations) -> SafetyModel:
        if self._model is None:
            given = self.options.outcomes, self.options.possible
            stated = stated_outcomes(*given, data.names, data.Y.shape[1])
            self._model = SafetyModel(self.domain, self.purpose, stated, GUESSES)
        return self._model

    def region(self, data: Observations, seed: int, model: DefaultModel) -> SafeRegion:
        """Return that of data with a safe row. `model` says where `f` fails."""
        if self._region is None or self._region[0] is not data:
            known, is_learnt = self.safe_start(data), self.options.failures == "learn"
            failures = model.failure_classifier(self._as_failures(data)) if is_learnt else None
            safety, seed = self._model_of(data)(data), derive_seed(seed, len(data.X))
            region = SafeRegion(safety, failures, known, self.domain, self.purpose.target, seed)
            self._region = data, region
        return self._region[1]

    def _as_failures(self, data: Observations) -> Observations:
        """Count a query as failed if it gave no reading of an output with limits."""
        data = data.without_infinities()
        if data.steps is None:
            return data
        is_read = data.has_reading[:, self._model_of(data).columns].all(-1) | (data.steps < 0)
        return replace(data, Y=data.values.where(is_read[:, None], torch.nan), censored=None)
