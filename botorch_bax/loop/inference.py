"""From data to a model and an answer."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cached_property, partial

from botorch.models.model import Model

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import for_queries, point_weights
from botorch_bax.algorithms.base import (
    check_algorithm,
    check_dimension,
    check_labels,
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
from botorch_bax.loop.custom_model import (
    Builder,
    check_builder,
    check_noise,
    fit_custom,
    validate_model,
)
from botorch_bax.loop.estimate import Estimate, answered, caveats_of, estimate_from, warn_of_caveats
from botorch_bax.loop.options import Options
from botorch_bax.loop.patches import Patches
from botorch_bax.loop.start import default_initial
from botorch_bax.models.belief import Belief
from botorch_bax.models.default_model import DefaultModel, check_count, check_gradients
from botorch_bax.models.grouping import groups_of
from botorch_bax.models.purpose import Purpose
from botorch_bax.outcomes.kinds import JOINT_KINDS
from botorch_bax.outcomes.outcome import Outcome, records_in
from botorch_bax.posterior.mixture import FeasibilityClassifier
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.space.sources import check_target, target_source
from botorch_bax.utils.devices import choose_device
from botorch_bax.utils.modules import moved
from botorch_bax.utils.notes import Note, Wording
from botorch_bax.utils.progress import stage
from botorch_bax.utils.randomness import derive_seed, resolve_seed
from botorch_bax.utils.sizes import MAX_COMPONENTS, MAX_VALUES, check_size

_ESTIMATE, _FIT = 2, 3  # they label the seed, after the planner's own


class Inference:
    """An algorithm and a domain. Given the data so far, it says what the answer is.

    All that it returns follows from its arguments and the seed; it keeps the last fit only to
    save time. Points go in and out on the CPU.

    Args:
        model: As in `run_bax`.

    Attributes:
        wording: Names the rows in notes, and remembers which guesses have been said.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        domain: Domain,
        options: Options,
        model: Builder | None = None,
    ) -> None:
        check_algorithm(algorithm)
        check_dimension(algorithm, domain.dim, "the domain of the queries")
        traits_of(algorithm).rehearse(domain.dim)
        check_builder(model)
        if model is not None and (
            options.possible or options.outcomes or options.blocks or options.gradients
        ):
            raise ValueError(
                "gradients, possible, outcomes and blocks are for the default model; pass them "
                "or model."
            )
        if options.gradients:
            check_gradients(domain, 0)
        for kind in {own.kind for own in records_in(options.outcomes)} & {*JOINT_KINDS}:
            if options.gradients or options.blocks or domain.source is not None:
                raise ValueError(f"A {kind} takes no blocks, gradients or sources.")
        if "elements" in options.no_guess:
            domain = replace(domain, reads_elements=False)
        self.algorithm, self.domain, self.options = bound(algorithm, domain), domain, options
        self._check_size(1)
        self.device = choose_device(options.device, known_domain(algorithm))
        self.target = target_source(domain, algorithm)
        dim = int((domain.bounds[1] > domain.bounds[0]).sum())
        usual = default_initial(dim, algorithm, domain.source is not None, options.gradients)
        self.num_initial, self.seed = options.num_initial or usual, resolve_seed(options.seed)
        self.purpose, stated = (
            Purpose.of(self.algorithm, domain),
            (options.outcomes, options.possible),
        )
        self._default_model = DefaultModel(domain, self.purpose, *stated, options.no_guess)
        self._custom_model, self.wording = model, Wording(domain.labels)
        self.keeps_infinity = takes_infinity(algorithm) and options.failures == "learn"
        self._belief: Belief | None = None
        self._estimate: tuple[Observations, Estimate] | None = None

    def _check_size(self, outputs: int) -> None:
        """Refuse more sampled values than memory holds. Screening samples only some points."""
        if (points := self.algorithm.points) is not None:
            samples = self.options.num_samples or default_samples(self.algorithm, outputs)
            size = samples * len(points)
            what = "num_samples times the algorithm's points"
            if outputs > 1 and not can_screen(self.algorithm):
                size, what = size * min(outputs, MAX_COMPONENTS), f"{what} times the outputs"
            check_size(size, MAX_VALUES, what, "lower num_samples or the number of points")

    def check_room(self, rows: int) -> None:
        """Raise unless the model can take so many rows."""
        if self._custom_model is None:
            check_count(rows, self.target is not None)
        if self.options.gradients:
            check_gradients(self.domain, rows)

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
                seed(),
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
        of_inputs = [] if self._custom_model else self.domain.transforms.notes
        return [*self.domain.guessed, *of_inputs, *notes]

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
        warn_of_caveats(estimate := self.estimate(data))
        if broken := broken_constraints(
            answered(self.algorithm, estimate), self.domain, estimate.output
        ):
            warnings.warn(broken, UnboundAnswerWarning, stacklevel=3)

    def check_outputs(self, data: Observations) -> None:
        """Raise unless the algorithm and the options suit the outputs that `data` have."""
        traits_of(self.algorithm).check_outputs(count := data.Y.shape[1])
        if data.form.words and self._custom_model is not None:
            raise ValueError("f gives labels, which only the default model takes; pass no model.")
        check_labels(self.algorithm, data.form.words)
        if count > 1:
            self._check_size(count)
        check_stated(self.on_target(data), self.options)
        if data.form.words:  # which raises if anything else is said of how they were measured
            list(groups_of(data, [Outcome()] * count, False, self.target is not None))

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

    def unvisited(self, data: Observations) -> float:
        """Return the share of the candidates in the largest patch without a measurement."""
        own = self.on_target(data)
        X = own.X if own.accidents is None else own.X[~own.accidents]
        return Patches(self._query_algorithm, self.domain, X).largest_empty() if len(X) else 1.0
