"""One run of one method on one problem."""

from __future__ import annotations

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from importlib.metadata import version
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from botorch_bax import __version__
from botorch_bax.algorithms import EvolutionStrategy, Execution
from botorch_bax.algorithms.answers import counts_members, loss_of, members_of
from botorch_bax.algorithms.base import labels_of
from botorch_bax.algorithms.selection import choose, with_listing
from botorch_bax.algorithms.spaces import listing_in, space_of
from botorch_bax.benchmark.claims import EDGES, check_claims
from botorch_bax.benchmark.methods import ALONE, AnyMethod, among_fresh_points
from botorch_bax.benchmark.plain_loops import PlainLoop, PlainPlanner
from botorch_bax.benchmark.problems.problem import Circumstances, Problem
from botorch_bax.benchmark.results import Settings
from botorch_bax.benchmark.space_rivals import SpaceRival
from botorch_bax.loop.arguments import read_data
from botorch_bax.loop.estimate import Estimate, members_of_estimate
from botorch_bax.loop.options import Options
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.readings import read_result
from botorch_bax.loop.state import Batch, CampaignState
from botorch_bax.space.resolve import resolve
from botorch_bax.space.space import Space
from botorch_bax.utils.checks import as_values
from botorch_bax.utils.devices import choose_device
from botorch_bax.utils.labels import read_points, shown
from botorch_bax.utils.randomness import derive_seed, generator, normal
from botorch_bax.utils.rows import distinct_rows
from botorch_bax.utils.types import Output

_EXACT = 1e-12
_SCORED_SAMPLES = 100


def run_trial(
    settings: Settings, build: Callable[[int], Problem], method: AnyMethod
) -> dict[str, Any]:
    """Return the body of a result. A failure is a result too."""
    threads = torch.get_num_threads()
    libraries = ("torch", "gpytorch", "botorch", "numpy", "scipy", "networkx")
    versions = {"botorch-bax": __version__} | {name: version(name) for name in libraries}
    try:
        # With one thread, sums are taken in the same order wherever the run happens.
        torch.set_num_threads(1)
        with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
            body = _Trial(settings, build(settings.seed)).run(method)
        body["warnings"] = sorted({str(warning.message) for warning in caught})[:10]
    except Exception as error:
        body = {"status": "failed", "error": " ".join(f"{type(error).__name__}: {error}".split())}
    finally:
        torch.set_num_threads(threads)
    return body | {"versions": versions}


class _Trial:
    def __init__(self, settings: Settings, problem: Problem) -> None:
        self.settings, self.problem = settings, problem
        self.paper = problem._paper() if problem._paper and settings.protocol == "paper" else None
        self.algorithm = (self.paper and self.paper.algorithm) or problem.algorithm
        self.noise_source = generator(derive_seed(settings.seed, 99), torch.device("cpu"))
        self.metrics = dict(problem.metrics)
        if not self.metrics:
            self.metrics["error"] = partial(problem.algorithm.distance, self.truth.output)
        self.steps: dict[str, list[float]] = defaultdict(list)
        self.reliability = np.zeros((len(EDGES) - 1, 3))
        self.labels = labels_of(self.algorithm)
        self.optimising = loss_of(self.algorithm) is not None

    @cached_property
    def truth(self) -> Execution:
        return self.problem.algorithm.run_on(self.problem.f)

    def observe(self, X: Any) -> Any:
        problem, X = self.problem, X.cpu() if isinstance(X, Tensor) else X
        values = problem.observe(X, self.noise_source) if problem.observe else problem.f(X)
        values, *gradients = values if problem._gradients else (values,)
        Y = as_values(values, len(X), "The result of f")
        if self.paper and self.paper.transform:
            Y = self.paper.transform(Y)
        Y = Y + self.settings.noise * normal(self.noise_source, *Y.shape)
        return (Y, *gradients) if gradients else Y

    def run(self, method: AnyMethod) -> dict[str, Any]:
        if isinstance(method, type):
            X, Y = self._run_rival(method(self.algorithm, self.settings.seed))
        else:
            X, Y = self._run_alone() if method == ALONE else self._run_loop(method)
        name = next(iter(self.metrics))
        exact_after = None
        for queries, error in zip(self.steps["queries"], self.steps[name], strict=True):
            exact_after = (exact_after or queries) if error <= _EXACT else None
        body: dict[str, Any] = {"status": "done", "headline": name, "exact_after": exact_after}
        if self.reliability.any():
            body["reliability"] = self.reliability.round(3).tolist()
        points = np.asarray(self._shown(X)).tolist()
        return body | {"steps": dict(self.steps), "X": points, "Y": Y.tolist()}

    def _shown(self, X: Tensor) -> Any:
        return shown(X.cpu(), self.labels)

    def _planner(self, method: Any) -> Planner:
        paper, device = self.paper, choose_device(self.settings.device)
        points, bounds = self.algorithm.points, self.algorithm.bounds
        if paper and paper.bounds is not None:
            points, bounds = None, paper.bounds
        space = Space(
            bounds if points is None else None, points, categorical=self.problem.categorical
        )
        if labels_of(self.algorithm) or space_of(self.algorithm):
            space.candidates = None
        given = self.problem._given or Circumstances(space)
        setting = resolve(given.space, self.algorithm, given.X)
        self.algorithm, domain = setting.algorithm, setting.domain
        self.labels, self.earlier = domain.labels, (setting.X, given.Y)
        is_noisy = self.settings.noise > 0 or self.problem.observe is not None
        options = Options(noise="learn" if is_noisy else None, seed=self.settings.seed)
        options = replace(options, gradients=self.problem._gradients)
        if recording := self.problem._recording:
            options = replace(options, blocks=recording.blocks)
        if isinstance(method, PlainLoop):
            return PlainPlanner(method, self.algorithm, domain, options)
        name, own = (method, None) if isinstance(method, str) else ("auto", method)
        options = replace(options, method=name, device=device)
        if paper is None:
            return Planner(self.algorithm, domain, options, method=own)
        options = replace(options, num_samples=paper.num_samples, num_initial=1)
        planner = Planner(self.algorithm, domain, options, paper.model, own)
        if paper.fresh_candidates:
            planner.method = partial(among_fresh_points, planner.method, paper.fresh_candidates)
        return planner

    def _run_loop(self, method: AnyMethod) -> tuple[Tensor, Tensor]:
        settings, planner = self.settings, self._planner(method)
        data = read_data(*self.earlier, None, planner.domain)
        recording = self.problem._recording
        data = replace(data, order_is_stated=bool(recording and recording.ordered))
        state = CampaignState(planner, data, settings.budget)
        seconds, scored, plates = 0.0, 0.0, self.problem._plates
        if plates and plates.random_start:
            pool = planner.domain.pool
            assert pool is not None
            rows = np.random.default_rng(settings.seed).permutation(len(pool))
            first = Batch(pool[rows[: min(settings.q, settings.budget)]])
            self._measure(state, state.hand_out(first))
        while True:
            started = time.perf_counter()
            if moved := len(X := state.ask(settings.q)):
                self._measure(state, X)
            # The next step needs this fit, so it is the method's time and not the metrics'.
            if moved and not planner.is_starting(state.data):
                planner.prepare(state.data)
            seconds += time.perf_counter() - started
            due = state.spent // settings.every > scored // settings.every
            if state.spent > scored and (not moved or due):
                scored = state.spent
                self._score(state, seconds)
            if not moved:
                return state.data.X, state.data.Y

    def _measure(self, state: CampaignState, X: Tensor) -> None:
        Y: Any = self.observe(self._shown(X))
        if recording := self.problem._recording:
            Y = recording.readings(Y.numpy().ravel(), len(state.data.X) + np.arange(len(X)))
        state.tell(read_result(state, X, Y)[0])
        state.check()

    def _score(self, state: CampaignState, seconds: float) -> None:
        started, estimate = time.perf_counter(), state.planner.estimate(state.data)
        row: dict[str, Any] = {"queries": state.spent, "seconds": seconds}
        row["expected_error"] = estimate.expected_error
        if space_of(self.algorithm):
            members = members_of_estimate(estimate)
            assert members is not None
            row |= self._of_points(members.points[members.chosen], state.data.X)
            row |= {
                "real_error": row[next(iter(self.metrics))],
                "error_bound": estimate.error_bound,
            }
        else:
            row |= self._of_output(state, estimate)
        self._add(row | {"metric_seconds": time.perf_counter() - started})

    def _of_points(self, answer: Tensor, queries: Tensor) -> dict[str, float]:
        """Return the metrics of an answer about a space, and of the queries so far."""
        row = {name: metric(self._shown(answer)) for name, metric in self.metrics.items()}
        if self.problem._plates:
            return row | self._of_plates(queries)
        asked = self._shown(queries)
        return row | {f"{name}_of_queries": metric(asked) for name, metric in self.metrics.items()}

    def _of_plates(self, queries: Tensor) -> dict[str, float]:
        assert self.problem._plates
        values = self.problem.f(self._shown(distinct_rows(queries))).numpy()
        return {name: metric(values) for name, metric in self.problem._plates.of_values.items()}

    def _of_output(self, state: CampaignState, estimate: Estimate) -> dict[str, Any]:
        row: dict[str, Any] = {}
        for name, metric in self.metrics.items():
            row[name] = metric(estimate.output)
            row[f"sample_{name}"] = np.mean([metric(s) for s in estimate.samples[:_SCORED_SAMPLES]])
            if self.optimising:
                row[f"{name}_at_mean_output"] = metric(torch.stack(estimate.samples).mean(0))
                row[f"{name}_of_best_query"] = metric(self._best_query(state.data.X, state.data.Y))
        if self.problem._plates:
            row |= self._of_plates(state.data.X)
        if counts_members(self.algorithm) and estimate.interval is not None:
            low, high = estimate.interval.tolist()
            row["interval_holds"] = float(low <= float(self.truth.output) <= high)
        elif (
            estimate.probabilities is not None
            and members_of(self.problem.algorithm, [self.truth]) is not None
        ):
            claims, bins = check_claims(self.problem.algorithm, estimate, self.truth)
            row |= claims
            self.reliability += bins
        return row

    def _run_rival(self, rival: SpaceRival) -> tuple[Tensor, Tensor]:
        settings, listing = self.settings, listing_in(self.algorithm)
        assert listing is not None
        X, parts, seconds = listing.points[:0], [], 0.0
        while (before := len(X)) < settings.budget:
            started = time.perf_counter()
            rows = rival.ask(min(settings.q, settings.budget - before))
            parts.append(self.observe(rows))
            rival.tell(parts[-1].numpy())
            seconds += time.perf_counter() - started
            X, Y = torch.cat([X, read_points(rows, "X", self.labels)[0]]), torch.cat(parts)
            if len(X) // settings.every > before // settings.every or len(X) >= settings.budget:
                measured = with_listing(self.algorithm, listing._replace(points=X))
                (best,) = choose(measured, Y[None], Y.isnan().any(-1)[None])
                self._add({"queries": len(X), "seconds": seconds} | self._of_points(X[best], X))
        return X, Y

    def _best_query(self, X: Tensor, Y: Tensor) -> Tensor:
        loss = loss_of(self.algorithm)
        assert loss is not None
        return X[loss(Y).nan_to_num(torch.inf).argmin()]

    def _add(self, row: dict[str, Any]) -> None:
        for name, value in row.items():
            self.steps[name].append(value if isinstance(value, int) else float(value))

    def _run_alone(self) -> tuple[Tensor, Tensor]:
        """Run the plain algorithm: to its end, or if it is an optimiser, for the budget."""
        algorithm, started = self.algorithm, time.perf_counter()
        if self.optimising:
            longer = algorithm.settings()
            longer["generations"] = -(-self.settings.budget // longer["population"])
            algorithm = EvolutionStrategy(**longer)
        execution = algorithm.run_on(self.observe)
        seconds = time.perf_counter() - started
        for queries, output in self._answers_alone(execution.X, execution.Y, execution.output):
            row = {"queries": queries, "seconds": seconds * queries / max(len(execution.X), 1)}
            for name, metric in self.metrics.items():
                row[name] = metric(output)
                if self.optimising:
                    row[f"{name}_of_best_query"] = row[name]
            self._add(row)
        return execution.X[:queries], execution.Y[:queries]

    def _answers_alone(self, X: Tensor, Y: Tensor, output: Output) -> Iterator[tuple[int, Any]]:
        if not self.optimising:
            yield len(X), output
            return
        budget, every = self.settings.budget, self.settings.every
        for queries in sorted({*range(every, budget, every), budget}):
            yield queries, self._best_query(X[:queries], Y[:queries])
