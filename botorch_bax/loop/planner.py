"""From data to the next points."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial

from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import starts_of
from botorch_bax.algorithms.base import traits_of
from botorch_bax.loop.challenge import Claim, Tried, challenges
from botorch_bax.loop.custom_model import Builder
from botorch_bax.loop.inference import Inference
from botorch_bax.loop.options import Options
from botorch_bax.loop.safe_region import (
    SafeQueries,
    SafeRegion,
    has_safe_limits,
    widening_due,
)
from botorch_bax.loop.start import companion, starting_point
from botorch_bax.loop.ties import tie, ties_due
from botorch_bax.loop.travel import Travel
from botorch_bax.methods import random
from botorch_bax.methods.step import Method, Picker, Step, load_method
from botorch_bax.models.belief import Belief
from botorch_bax.optim.search import Search
from botorch_bax.posterior.labels import information_share
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.progress import stage
from botorch_bax.utils.randomness import derive_seed, generator

_SEARCH, _SAMPLES = range(2)


class Planner(Inference):
    """Also has a method, and says what to measure next.

    Args:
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
        super().__init__(algorithm, domain, options, model)
        name = traits_of(algorithm).auto_method if options.method == "auto" else options.method
        options = replace(options, method=name)  # which checks it
        self.method, self.needs_model = method or load_method(options.method), name != "random"
        self.has_safe_limits = has_safe_limits(options)
        self._guard = SafeQueries(self.domain, self.purpose, options)

    @cached_property
    def _starts(self) -> Tensor | None:
        return starts_of(self.algorithm, self.seed) if self.needs_model else None

    def prepare(self, data: Observations) -> None:
        """Fit now what the next suggestion will need, for callers that time it."""
        if self.needs_model:
            self.belief(data)

    def lacks_safe_start(self, data: Observations) -> bool:
        """Tell whether there are safe limits, and no row that keeps them."""
        return self.has_safe_limits and not len(self._guard.known(data))

    def check_safe_start(self, data: Observations) -> None:
        if self.has_safe_limits:
            self._guard.safe_start(data)

    def safe_region(self, data: Observations) -> SafeRegion | None:
        """Return where queries may go, if there are safe limits."""
        if not self.has_safe_limits:
            return None
        return self._guard.region(data, self.seed, self._default_model)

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
        claim = Claim.of(self.algorithm, estimate, X := self.on_target(data).X)
        tried = Tried(X, self.belief(data).surprising, made, waiting)
        for point in challenges(algorithm, claim, search, tried, tolerance, q):
            search = search.taking(point) if len(search.open_points(point[None])) else search
        return search.pending[len(pending) :]

    def has_open_point(
        self,
        data: Observations,
        pending: Tensor,
        within: Domain,
        allowance: float,
        safe_only: bool = True,
    ) -> bool:
        """Tell whether any further point may be asked for, and paid for."""
        search = self._search(data, pending, within, data.barred, allowance, safe_only)
        return bool(len(search.random_points(1)))

    def _search(
        self,
        data: Observations,
        pending: Tensor,
        within: Domain | None,
        barred: Tensor,
        allowance: float,
        safe_only: bool = True,
    ) -> Search:
        rng, domain = generator(self._search_seed(data, pending), CPU), within or self.domain
        if safe_only and (region := self.safe_region(data)):
            domain = region.part_of(domain)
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
            start = partial(starting_point, data, self.num_initial)
            search = _filled(search, lambda own: start(own.among(self._starts)), size)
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
        search = replace(search, yield_of=information_share(belief.for_queries))
        step = Step(belief, search, left, self.options.num_samples, derive_seed(seed, _SAMPLES))
        return _filled(search, self.method(step), size)


def _filled(search: Search, pick: Picker, size: int) -> Search:
    """Take picks until `size` points are pending, or there is no further one."""
    while len(search.pending) < size and (point := pick(search)) is not None:
        search = search.taking(point)
    return search
