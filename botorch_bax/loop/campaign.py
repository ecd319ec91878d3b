"""The one suggestion step that `run_bax`, Ax, the benchmarks and the tables share."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import torch
from botorch.exceptions import ModelFittingError
from botorch.models.model import Model
from linear_operator.utils.errors import NanError, NotPSDError
from torch import Tensor

from botorch_bax._checks import as_count, check_choice
from botorch_bax._limits import MAX_PAIRWISE_SAMPLES, MAX_VALUES, check_size
from botorch_bax._progress import stage
from botorch_bax._random import borrowed_global_state, derive_seed, generator, resolve_seed
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import (
    check_algorithm,
    check_dimension,
    traits_of,
)
from botorch_bax.errors import BaxWarning
from botorch_bax.loop.belief import Belief
from botorch_bax.loop.estimate import Estimate, estimate_from
from botorch_bax.loop.methods import (
    METHODS,
    PICKERS,
    Method,
    Picker,
    Step,
    default_samples,
    random_point,
)
from botorch_bax.loop.search import Search
from botorch_bax.models.default_model import DefaultModel
from botorch_bax.posterior.refusals import check_class, check_kind
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations

_FIT_FAILURES = (ModelFittingError, NanError, NotPSDError, torch.linalg.LinAlgError)
_FIT_ATTEMPTS = 3
_SEARCH, _SAMPLES, _ESTIMATE, _FIT = range(4)

FAILURES = ("learn", "accidental")

PATIENCE = 3
"""A run stops once the expected error has been under its tolerance this many steps in a row."""


def default_initial(dim: int, algorithm: Algorithm) -> int:
    """Return how many space-filling points come first. Among known points, choosing pays sooner."""
    count = min(max(5, 2 * dim), 20)
    return count if algorithm.points is None else min(count, max(8, dim))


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
        model: Callable[[Tensor, Tensor], Model] | None = None,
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
        if isinstance(model, torch.nn.Module) or not (model is None or callable(model)):
            raise TypeError(
                "model must be a function that takes X and Y and returns a fitted model, "
                f"got {type(model).__name__}."
            )
        kind = model.func if isinstance(model, partial) else model
        if isinstance(kind, type) and issubclass(kind, Model):
            check_class(kind)
        self.algorithm, self.domain, self.num_samples = algorithm, domain, num_samples
        self.method = traits_of(algorithm).auto_method if method == "auto" else method
        if num_initial is None:
            num_initial = default_initial(
                int((domain.bounds[1] > domain.bounds[0]).sum()), algorithm
            )
        self.num_initial = as_count(num_initial, "num_initial")
        self.seed = resolve_seed(seed)
        self._custom_model, self._default_model = model, DefaultModel(domain, algorithm)
        self.learns_failures = failures == "learn"
        self._belief: Belief | None = None
        self._estimate: tuple[Observations, Estimate] | None = None

    def belief(self, data: Observations) -> Belief:
        """Return the fit to `data`."""
        if not data.usable:
            raise ValueError("There is no model yet: every output needs at least one value.")
        if self._belief is None or self._belief.data is not data:
            # A fit that only a curious caller needs must not warm-start, and so change, the run's.
            early = data.usable < self.num_initial
            default = DefaultModel(self.domain, self.algorithm) if early else self._default_model
            with stage("Fitting the model"):
                failures = default.failure_gate(data) if self.learns_failures else None
                source = self._fit_custom(data) or default(data)
            self._belief = Belief(data, self.algorithm, source, failures)
        return self._belief

    def model(self, data: Observations) -> Model:
        """Return the BoTorch model of `data`."""
        return self.belief(data).model

    def prepare(self, data: Observations) -> None:
        """Fit now what the next suggestion will need, for callers that time it."""
        if self.method != "random":
            self.belief(data)

    def vet(self, data: Observations) -> None:
        """Build the user's model on earlier data too few to start with, to refuse its kind now."""
        complete = data.Y.isfinite().all(-1)
        if self._custom_model is None or not complete.any() or data.usable >= self.num_initial:
            return
        try:
            with borrowed_global_state(self.seed), torch.enable_grad(), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model = self._custom_model(data.X[complete], data.Y[complete])
        except Exception:
            return  # it may well need more data; if not, the real fit will say so
        check_kind(model)

    def _fit_custom(self, data: Observations) -> Model | None:
        complete = data.Y.isfinite().all(-1)
        if self._custom_model is None or not complete.any():
            return None
        for attempt in range(_FIT_ATTEMPTS):
            try:
                with (
                    borrowed_global_state(derive_seed(self.seed, _FIT, len(data.X), attempt)),
                    torch.enable_grad(),
                ):
                    return self._custom_model(data.X[complete], data.Y[complete])
            except _FIT_FAILURES as error:
                last = attempt == _FIT_ATTEMPTS - 1
                plan = "using the default model for this step" if last else "trying again"
                warnings.warn(f"The fit failed ({error!r}); {plan}.", BaxWarning, stacklevel=2)
        return None

    def estimate(self, data: Observations) -> Estimate:
        """Return the answer that `data` give."""
        if self._estimate is None or self._estimate[0] is not data:
            frozen = self.belief(data).for_answers
            seed = derive_seed(self.seed, _ESTIMATE, len(data.X))
            self._estimate = data, estimate_from(frozen, self.algorithm, self.num_samples, seed)
        return self._estimate[1]

    def is_settled(self, data: Observations, tolerance: float) -> bool:
        """Tell whether the expected error is within the tolerance, on data that can show it."""
        if data.usable <= self.num_initial or data.all_equal:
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
    ) -> Tensor:
        """Return the next `q` points, or fewer if the domain (or `within`) runs out.

        `barred` replaces the data's own rule for which points are not asked again.
        """
        pending = data.X[:0] if pending is None else pending
        starting = data.usable < self.num_initial
        seed = derive_seed(self.seed, _SEARCH, len(data.X), len(pending))
        barred, source = data.barred if barred is None else barred, generator(seed, data.X.device)
        search = Search(within or self.domain, barred, data.X[data.failed], pending, source)
        if not len(search.random_points(1)):
            return data.X[:0]
        pick: Picker
        if starting:
            measured = data.X[data.failed | data.Y.isfinite().all(-1)]
            pick = partial(Search.space_filling, measured=measured)
            if self.learns_failures:
                default = DefaultModel(self.domain, self.algorithm)
                search = replace(search, failures=default.failure_gate(data))
        elif self.method == "random":
            pick = random_point
            if self._custom_model is not None and self._belief is None:
                _ = self.belief(data).for_answers  # or a refusal would come after the last query
        else:
            belief = self.belief(data)
            search = replace(search, failures=belief.failures)
            for doubted in search.open_points(belief.to_repeat)[:q]:
                search = search.taking(doubted)
            method = self.method if callable(self.method) else PICKERS[self.method]
            left = max(q + len(pending) - len(search.pending), 1)
            pick = method(Step(belief, search, left, self.num_samples, derive_seed(seed, _SAMPLES)))
        for _ in range(q + len(pending) - len(search.pending)):
            if (point := pick(search)) is None:
                break
            search = search.taking(point)
        return search.pending[len(pending) :]
