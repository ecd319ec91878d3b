"""From data to a model, an answer and the next points."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import cached_property, partial

from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import for_queries, point_weights
from botorch_bax.algorithms.base import (
    check_algorithm,
    check_dimension,
    known_domain,
    points_fill_box,
    takes_infinity,
    traits_of,
)
from botorch_bax.algorithms.sample_count import default_samples
from botorch_bax.algorithms.selection import can_screen
from botorch_bax.errors import UnboundAnswerWarning
from botorch_bax.loop.arguments import check_stated
from botorch_bax.loop.binding import bound, broken_constraints, within_region
from botorch_bax.loop.challenge import Claim, Tried, challenges
from botorch_bax.loop.custom_model import (
    Builder,
    check_builder,
    check_noise,
    fit_custom,
    validate_model,
)
from botorch_bax.loop.estimate import Estimate, caveats_of, estimate_from, warn_of_caveats
from botorch_bax.loop.options import Options
from botorch_bax.loop.patches import Patches
from botorch_bax.loop.safe_region import (
    NO_SAFE_START,
    SafeQueries,
    SafeRegion,
    has_safe_limits,
    widening_due,
)
from botorch_bax.loop.start import companion, default_initial, starting_point
from botorch_bax.loop.ties import tie, ties_due
from botorch_bax.loop.travel import Travel
from botorch_bax.methods import random
from botorch_bax.methods.step import Method, Picker, Step, load_method
from botorch_bax.models.belief import Belief
from botorch_bax.models.default_model import DefaultModel, check_count
from botorch_bax.models.purpose import Purpose
from botorch_bax.optim.search import Search
from botorch_bax.posterior.mixture import FeasibilityClassifier
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.space.sources import check_target, target_source
from botorch_bax.utils.devices import CPU, choose_device
from botorch_bax.utils.modules import moved
from botorch_bax.utils.notes import Note, Wording
from botorch_bax.utils.progress import stage
from botorch_bax.utils.randomness import derive_seed, generator, resolve_seed
from botorch_bax.utils.sizes import MAX_VALUES, check_size

_SEARCH, _SAMPLES, _ESTIMATE, _FIT = range(4)


class Planner:
    """An algorithm, a domain and a method. Given the data so far, it says what to measure next.

    All that it returns follows from its arguments and the seed; it keeps the last fit only to
    save time. Points go in and out on the CPU.

    Args:
        model: As in `run_bax`.
        method: Takes the place of the method that the options name.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        domain: Domain,
        options: Options,
        model: Builder | None = None,
        method: Method | None = None,
    ) -> None:
        check_algorithm(algorithm)
        check_dimension(algorithm, domain.dim, "the domain of the queries")
        traits_of(algorithm).rehearse(domain.dim)
        check_builder(model)
        if model is not None and (options.possible or options.outcomes or options.blocks):
            raise ValueError(
                "possible, outcomes and blocks are for the default model; pass them or model."
            )
        if "elements" in options.no_guess:
            domain = replace(domain, reads_elements=False)
        self.algorithm, self.domain, self.options = bound(algorithm, domain), domain, options
        self._check_size(1)
        self.device = choose_device(options.device, known_domain(algorithm))
        name = traits_of(algorithm).auto_method if options.method == "auto" else options.method
        options = replace(options, method=name)  # which checks it
        self.method, self.needs_model = method or load_method(options.method), name != "random"
        self.target = target_source(domain, algorithm)
        dim = int((domain.bounds[1] > domain.bounds[0]).sum())
        usual = default_initial(dim, algorithm, domain.source is not None)
        self.num_initial, self.seed = options.num_initial or usual, resolve_seed(options.seed)
        purpose, stated = Purpose.of(self.algorithm, domain), (options.outcomes, options.possible)
        self._default_model = DefaultModel(domain, purpose, *stated, options.no_guess)
        self._custom_model, self.wording = model, Wording(domain.labels)
        self.keeps_infinity = takes_infinity(algorithm) and options.failures == "learn"
        self._guard = SafeQueries(domain, purpose, options) if has_safe_limits(options) else None
        self._belief: Belief | None = None
        self._estimate: tuple[Observations, Estimate] | None = None

    def _check_size(self, outputs: int) -> None:
        """Refuse more sampled values than memory holds. Screening samples only some points."""
        if (points := self.algorithm.points) is not None:
            size = (self.options.num_samples or default_samples(self.algorithm)) * len(points)
            what = "num_samples times the algorithm's points"
            if outputs > 1 and not can_screen(self.algorithm):
                size, what = size * outputs, f"{what} times the outputs"
            check_size(size, MAX_VALUES, what, "lower num_samples or the number of points")

    def check_room(self, rows: int) -> None:
        """Raise unless the model can take so many rows."""
        if self._custom_model is None:
            check_count(rows, self.target is not None)

    def on_target(self, data: Observations) -> Observations:
        """Return the data of the source that the answer is about."""
        return data.of_source(self.domain.source, self.target)

    def is_starting(self, data: Observations) -> bool:
        """Tell whether the points are still chosen to fill the space."""
        return self.on_target(data).usable_points < self.num_initial

    def belief(self, data: Observations) -> Belief:
        """Return the fit to `data`."""
        if not self.on_target(data).usable:
            where = "" if self.target is None else " from the source that the answer is about"
            raise ValueError(
                f"There is no model yet: every output needs at least one value{where}."
            )
        if self._belief is None or self._belief.data is not data:
            seed = partial(derive_seed, self.seed, _FIT, len(data.X))
            with stage("Fitting the model"):
                failures, build = self._failure_classifier(data), self._custom_model
                custom = build and fit_custom(build, data, seed, self.device)
                fit = custom or self._default_model(data)
                infinite = self._default_model.infinite_regions(data) if custom else ()
            self._belief = Belief(
                data,
                self._query_algorithm,
                fit,
                failures,
                self.device,
                self.domain.labels,
                infinite,
            )
        return self._belief

    def _failure_classifier(self, data: Observations) -> FeasibilityClassifier | None:
        if self.options.failures != "learn":
            return None
        return moved(self._default_model.failure_classifier(data), self.device)

    @cached_property
    def _query_algorithm(self) -> Algorithm:
        """The algorithm by which queries are chosen: a lighter or an apter one, where there is."""
        if points_fill_box(self.algorithm) and self.domain.has_rules:
            return within_region(self.algorithm, self.domain, self.seed)
        return for_queries(self.algorithm)

    def model(self, data: Observations) -> Model:
        """Return the BoTorch model of `data`."""
        return self.belief(data).model

    def guesses(self, data: Observations) -> list[Note]:
        """Return what the model of `data` has guessed, if there is one yet."""
        notes = self.belief(data).notes if self.on_target(data).usable else []
        return notes if self._custom_model else [*self.domain.transforms.notes, *notes]

    def guesses_in_use(self, data: Observations) -> list[Note]:
        """Return those if the model has been fitted, as it has once it has chosen queries."""
        is_fitted = self._belief is not None and self._belief.data is data
        return self.guesses(data) if is_fitted else []

    def notes(self, data: Observations) -> list[str]:
        """Return the guesses, those that steered earlier queries, and what the answer omits."""
        caveats = caveats_of(self.estimate(data)) if self.on_target(data).usable else ()
        return [*self.wording.with_earlier(self.guesses(data)), *caveats]

    def warn_of_answer(self, data: Observations, again: bool = True) -> None:
        """Warn of guesses, of what the answer omits, and of constraints that it breaks.

        Args:
            again: Whether to repeat the guesses that have been said.
        """
        self.wording.say(self.guesses(data), again)
        warn_of_caveats(self.estimate(data))
        if broken := broken_constraints(self.algorithm, self.domain, self.estimate(data).output):
            warnings.warn(broken, UnboundAnswerWarning, stacklevel=3)

    def check_outputs(self, data: Observations) -> None:
        """Raise unless the algorithm and the options suit the outputs that `data` have."""
        traits_of(self.algorithm).check_outputs(count := data.Y.shape[1])
        if count > 1:
            self._check_size(count)
        check_stated(self.on_target(data), self.options)

    def prepare(self, data: Observations) -> None:
        """Fit now what the next suggestion will need, for callers that time it."""
        if self.needs_model:
            self.belief(data)

    def validate(self, data: Observations) -> None:
        """Refuse now what would otherwise show only after some queries have been paid for."""
        if self.target is not None:
            check_target(self.domain, self.target, data.X[~data.failed])
        if self.options.possible is not None and self.on_target(data).usable:
            self.belief(data)  # which refuses many readings beyond those limits
        if self._custom_model is not None:
            check_noise(self._custom_model, data, self.options.noise)
        if self._custom_model is not None and self.is_starting(data):
            validate_model(self._custom_model, data, self.seed, self.device)

    @property
    def has_safe_limits(self) -> bool:
        return self._guard is not None

    def lacks_safe_start(self, data: Observations) -> bool:
        """Tell whether there are safe limits, and no row that keeps them."""
        return self._guard is not None and not len(self._guard.known(data))

    def check_safe_start(self, data: Observations) -> None:
        if self.lacks_safe_start(data):
            raise ValueError(NO_SAFE_START)

    def safe_region(self, data: Observations) -> SafeRegion | None:
        """Return where queries may go, if there are safe limits."""
        guard = self._guard
        return None if guard is None else guard.region(data, self.seed, self._default_model)

    def travel(
        self,
        data: Observations,
        pending: Tensor,
        within: Domain,
        allowance: float,
        start: Tensor | None,
    ) -> Travel | None:
        """Return the ways from a point, if there is one and moves are limited."""
        if start is None or (limit := self.domain.max_step) is None:
            return None
        search = self._search(data, pending, within, data.barred, allowance)
        return Travel(limit, start, within, search, self.safe_region(data))

    def estimate(self, data: Observations) -> Estimate:
        """Return the answer that `data` give."""
        if self._estimate is None or self._estimate[0] is not data:
            frozen = self.belief(data).for_answers
            seed = derive_seed(self.seed, _ESTIMATE, len(data.X))
            estimate = estimate_from(frozen, self.algorithm, self.options.num_samples, seed)
            self._estimate = data, estimate
        return self._estimate[1]

    def is_settled(self, data: Observations, tolerance: float) -> bool:
        """Tell whether the expected error is within the tolerance, and its bound within twice."""
        own = self.on_target(data)
        if own.usable_points <= self.num_initial or own.all_equal:
            return False
        if point_weights(self._query_algorithm) is not None:
            # A look at a part of the points spares the rest.
            frozen = self.belief(data).for_answers
            rough = estimate_from(frozen, self._query_algorithm, None, self.seed)
            if rough.expected_error > 2 * tolerance:
                return False
        estimate = self.estimate(data)
        return estimate.expected_error <= tolerance and estimate.error_bound <= 2 * tolerance

    def challenge(
        self,
        data: Observations,
        tolerance: float,
        made: int,
        waiting: int,
        q: int,
        allowance: float = math.inf,
        pending: Tensor | None = None,
        within: Domain | None = None,
        position: Tensor | None = None,
    ) -> Tensor:
        """Return up to `q x d` points that may refute a settled answer; none if it has stood.

        Args:
            made: How many such points have been measured.
            waiting: As in `Tried`.
        """
        algorithm, estimate = self._query_algorithm, self.estimate(data)
        pending = data.X[:0] if pending is None else pending
        search = self._search(data, pending, within, data.X, allowance)
        search = replace(search, failures=self.belief(data).failures, position=position)
        claim, X = Claim.of(self.algorithm, estimate.probabilities), self.on_target(data).X
        tried = Tried(X, self.belief(data).surprising, made, waiting)
        for point in challenges(algorithm, claim, search, tried, tolerance, q):
            search = search.taking(point) if len(search.open_points(point[None])) else search
        return search.pending[len(pending) :]

    def unvisited(self, data: Observations) -> float:
        """Return the share of the candidates in the largest patch without a measurement."""
        own = self.on_target(data)
        X = own.X if own.accidents is None else own.X[~own.accidents]
        return Patches(self._query_algorithm, self.domain, X).largest_empty() if len(X) else 1.0

    def has_open_point(
        self,
        data: Observations,
        pending: Tensor,
        within: Domain,
        allowance: float,
        safe_only: bool = True,
    ) -> bool:
        """Tell whether any further point may be asked for, and paid for."""
        search = self._search(data, pending, within, data.barred, allowance)
        return bool(len((search if safe_only else replace(search, domain=within)).random_points(1)))

    def _search(
        self,
        data: Observations,
        pending: Tensor,
        within: Domain | None,
        barred: Tensor,
        allowance: float,
    ) -> Search:
        rng, domain = generator(self._search_seed(data, pending), CPU), within or self.domain
        domain = region.part_of(domain) if (region := self.safe_region(data)) else domain
        search = Search(domain, barred, data.X[data.failed], pending, rng)
        return replace(search, allowance=allowance, target=self.target)

    def _search_seed(self, data: Observations, pending: Tensor) -> int:
        return derive_seed(self.seed, _SEARCH, len(data.X), len(pending))

    @stage("Choosing what to measure")
    def suggest(
        self,
        data: Observations,
        q: int,
        pending: Tensor | None = None,
        within: Domain | None = None,
        barred: Tensor | None = None,
        allowance: float = math.inf,
        in_block: int | None = 0,
        position: Tensor | None = None,
    ) -> Tensor:
        """Return the next `q x d` points, or fewer if the domain (or `within`) runs out.

        Args:
            barred: Replaces the data's own rule for which points are not asked again.
            allowance: What the points may cost together, if they have costs.
            in_block: How many points their block has already; None if they start no new block.
            position: The last point, if moves are limited. Points far from it are less welcome.
        """
        pending = data.X[:0] if pending is None else pending
        seed, barred = self._search_seed(data, pending), data.barred if barred is None else barred
        search = replace(self._search(data, pending, within, barred, allowance), position=position)
        if not len(search.random_points(1)):
            return data.X[:0]
        size = q + len(pending)
        if self.needs_model and (region := self.safe_region(data)):
            due = widening_due(len(data.X) + len(pending), q, self.is_starting(data))
            search = _filled(search, region.widening(search), len(pending) + due) if due else search
        if self.is_starting(data):
            failures = self._failure_classifier(data)
            search = replace(search, failures=failures)
            search = _filled(search, partial(starting_point, data, self.num_initial), size)
        elif not self.needs_model:
            if self._custom_model is not None and self._belief is None:
                _ = self.belief(data).for_answers  # or a refusal would come after the last query
            search = _filled(search, random.picker(None), size)
        else:
            belief = self.belief(data)
            search = replace(search, failures=belief.failures)
            for outlier in belief.to_repeat[: size - len(search.pending)]:
                if len(search.open_points(outlier[None])):
                    search = search.taking(outlier)
            search = _filled(search, partial(companion, data), size)
            ties = 0 if in_block is None else ties_due(belief, in_block, q)
            search = self._by_method(belief, search, size - ties, seed)
            if ties:
                search = _filled(
                    search, partial(tie, belief), min(len(search.pending) + ties, size)
                )
                search = self._by_method(belief, search, size, seed)  # if none could be repeated
        return search.pending[len(pending) :]

    def _by_method(self, belief: Belief, search: Search, size: int, seed: int) -> Search:
        if (left := size - len(search.pending)) <= 0:
            return search
        step = Step(belief, search, left, self.options.num_samples, derive_seed(seed, _SAMPLES))
        return _filled(search, self.method(step), size)


def _filled(search: Search, pick: Picker, size: int) -> Search:
    """Take picks until `size` points are pending, or there is no further one."""
    while len(search.pending) < size and (point := pick(search)) is not None:
        search = search.taking(point)
    return search
