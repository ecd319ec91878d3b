"""The one suggestion step that `run_bax`, Ax, the benchmarks and the tables share."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial

from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm, check_dimension, traits_of, with_points
from botorch_bax.algorithms.level_set import Region
from botorch_bax.algorithms.probability import point_weights, thinned
from botorch_bax.loop.custom_model import Builder, check_builder, fit_custom, validate_model
from botorch_bax.loop.estimate import Estimate, estimate_from
from botorch_bax.loop.start import companion, default_initial, starting_point
from botorch_bax.methods.step import (
    PICKERS,
    Method,
    Picker,
    Step,
    default_samples,
    random_point,
)
from botorch_bax.models.belief import Belief
from botorch_bax.models.default_model import DefaultModel
from botorch_bax.optim.search import Search
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.space.sampling import sample
from botorch_bax.space.sources import at_source, check_target, target_source
from botorch_bax.utils.options import FAILURES, METHODS, as_count, check_choice
from botorch_bax.utils.progress import stage
from botorch_bax.utils.randomness import derive_seed, generator, resolve_seed
from botorch_bax.utils.sizes import MAX_PAIRWISE_SAMPLES, MAX_VALUES, check_size

_SEARCH, _SAMPLES, _ESTIMATE, _FIT = range(4)

PATIENCE = 3
"""A run stops once the expected error has been under its tolerance this many steps in a row."""


def check_options(method: str | Method, num_samples: int | None, tolerance: float | None) -> None:
    """Refuse bad settings before anything is paid for."""
    if not callable(method):
        check_choice(method, "method", METHODS)
    if num_samples is not None:
        as_count(num_samples, "num_samples", 2 if method == "output" else 1)
        check_size(num_samples, MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")
    if tolerance is not None and not tolerance >= 0:
        raise ValueError(f"tolerance must be at least zero, got {tolerance!r}.")


class Campaign:
    """An algorithm, a domain and a method. Given the data so far, it says what to measure next.

    The arguments are those of `run_bax`. It keeps only the last fit, to reuse and warm-start it.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        domain: Domain,
        *,
        method: str | Method = "auto",
        num_samples: int | None = None,
        num_initial: int | None = None,
        model: Builder | None = None,
        seed: int | None = None,
        failures: str = "learn",
    ) -> None:
        check_choice(failures, "failures", FAILURES)
        check_algorithm(algorithm)
        check_options(method, num_samples, None)
        check_dimension(algorithm, domain.dim, "the domain of the queries")
        traits_of(algorithm).rehearse(domain.dim)
        if algorithm.points is not None:
            size = (num_samples or default_samples(algorithm)) * len(algorithm.points)
            remedy = "lower num_samples or the number of points"
            check_size(size, MAX_VALUES, "num_samples times the algorithm's points", remedy)
        check_builder(model)
        self.algorithm, self.domain, self.num_samples = algorithm, domain, num_samples
        self.method = traits_of(algorithm).auto_method if method == "auto" else method
        self.target = target_source(domain, algorithm)
        if num_initial is None:
            dim = int((domain.bounds[1] > domain.bounds[0]).sum())
            num_initial = default_initial(dim, algorithm, domain.source is not None)
        self.num_initial = as_count(num_initial, "num_initial")
        self.seed = resolve_seed(seed)
        self._custom_model, self._default_model = model, DefaultModel(domain, algorithm)
        self.learns_failures = failures == "learn"
        self._belief: Belief | None = None
        self._estimate: tuple[Observations, Estimate] | None = None

    def on_target(self, data: Observations) -> Observations:
        """Return the data of the source that the answer is about."""
        return data.of_source(self.domain.source, self.target)

    def is_starting(self, data: Observations) -> bool:
        """Tell whether the points are still chosen to fill the space."""
        return self.on_target(data).usable < self.num_initial

    def belief(self, data: Observations) -> Belief:
        """Return the fit to `data`."""
        if not self.on_target(data).usable:
            where = "" if self.target is None else " from the source that the answer is about"
            raise ValueError(
                f"There is no model yet: every output needs at least one value{where}."
            )
        if self._belief is None or self._belief.data is not data:
            # A fit that only a curious caller needs must not warm-start, and so change, the run's.
            early = self.is_starting(data)
            default = DefaultModel(self.domain, self.algorithm) if early else self._default_model
            with stage("Fitting the model"):
                failures = default.failure_classifier(data) if self.learns_failures else None
                custom, seed = (
                    self._custom_model,
                    partial(derive_seed, self.seed, _FIT, len(data.X)),
                )
                source = (custom and fit_custom(custom, data, seed)) or default(data)
            self._belief = Belief(data, self._query_algorithm, source, failures)
        return self._belief

    @cached_property
    def _query_algorithm(self) -> Algorithm:
        """The algorithm by which queries are chosen: a lighter or an apter one, where there is."""
        if isinstance(self.algorithm, Region) and self.domain.constraints is not None:
            source = generator(self.seed, self.domain.bounds.device)
            X = sample(self.domain, len(self.algorithm.points), source)
            if self.domain.source is not None and self.target is not None:
                X = at_source(X, self.domain.source, self.target)
            return with_points(self.algorithm, X)
        return thinned(self.algorithm)

    def model(self, data: Observations) -> Model:
        """Return the BoTorch model of `data`."""
        return self.belief(data).model

    def prepare(self, data: Observations) -> None:
        """Fit now what the next suggestion will need, for callers that time it."""
        if self.method != "random":
            self.belief(data)

    def validate(self, data: Observations) -> None:
        """Refuse now what would otherwise show only after some queries have been paid for."""
        if self.target is not None:
            check_target(self.domain, self.target, data.X[~data.failed])
        if self._custom_model is not None and self.is_starting(data):
            validate_model(self._custom_model, data, self.seed)

    def estimate(self, data: Observations) -> Estimate:
        """Return the answer that `data` give."""
        if self._estimate is None or self._estimate[0] is not data:
            frozen = self.belief(data).for_answers
            seed = derive_seed(self.seed, _ESTIMATE, len(data.X))
            self._estimate = data, estimate_from(frozen, self.algorithm, self.num_samples, seed)
        return self._estimate[1]

    def is_settled(self, data: Observations, tolerance: float) -> bool:
        """Tell whether the expected error is within the tolerance, on data that can show it."""
        own = self.on_target(data)
        if own.usable <= self.num_initial or own.all_equal:
            return False
        if (
            point_weights(self._query_algorithm) is not None
        ):  # a look at a part of the points spares the rest
            frozen = self.belief(data).for_answers
            if (
                estimate_from(frozen, self._query_algorithm, None, self.seed).expected_error
                > 2 * tolerance
            ):
                return False
        return self.estimate(data).expected_error <= tolerance

    @stage("Choosing what to measure")
    def suggest(
        self,
        data: Observations,
        q: int,
        pending: Tensor | None = None,
        within: Domain | None = None,
        barred: Tensor | None = None,
        allowance: float = math.inf,
    ) -> Tensor:
        """Return the next `q` points, or fewer if the domain (or `within`) runs out.

        Args:
            barred: Replaces the data's own rule for which points are not asked again.
            allowance: What the points may cost together, if they have costs.
        """
        pending = data.X[:0] if pending is None else pending
        seed = derive_seed(self.seed, _SEARCH, len(data.X), len(pending))
        barred, source = data.barred if barred is None else barred, generator(seed, data.X.device)
        search = Search(within or self.domain, barred, data.X[data.failed], pending, source)
        search = replace(search, allowance=allowance, target=self.target)
        if not len(search.random_points(1)):
            return data.X[:0]
        pick: Picker
        if self.is_starting(data):
            pick = partial(starting_point, data)
            if self.learns_failures:
                default = DefaultModel(self.domain, self.algorithm)
                search = replace(search, failures=default.failure_classifier(data))
        elif self.method == "random":
            pick = random_point
            if self._custom_model is not None and self._belief is None:
                _ = self.belief(data).for_answers  # or a refusal would come after the last query
        else:
            belief = self.belief(data)
            search = replace(search, failures=belief.failures)
            for doubted in belief.to_repeat[:q]:
                if len(search.open_points(doubted[None])):
                    search = search.taking(doubted)
            while (
                len(search.pending) < q + len(pending)
                and (x := companion(data, search)) is not None
            ):
                search = search.taking(x)
            if len(search.pending) == q + len(pending):
                return search.pending[len(pending) :]
            method = self.method if callable(self.method) else PICKERS[self.method]
            left = q + len(pending) - len(search.pending)
            pick = method(Step(belief, search, left, self.num_samples, derive_seed(seed, _SAMPLES)))
        for _ in range(q + len(pending) - len(search.pending)):
            if (point := pick(search)) is None:
                break
            search = search.taking(point)
        return search.pending[len(pending) :]
