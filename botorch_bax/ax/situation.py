"""A task on an experiment as it stands, translated into a campaign."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import torch
from ax.core import Data, Experiment, ObservationFeatures

from botorch_bax.algorithms.base import known_domain, traits_of
from botorch_bax.ax.codec import resolve_algorithm
from botorch_bax.ax.names import metric_names
from botorch_bax.ax.outcome_constraints import unheeded, with_constraints
from botorch_bax.ax.setting import read_setting
from botorch_bax.ax.task import Task
from botorch_bax.ax.trials import Listed, Trials, read_trials, said_guesses, same_call
from botorch_bax.errors import BaxWarning, GuessWarning, UnboundAnswerWarning
from botorch_bax.loop.options import Options
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.queries import Batch, Evaluations, Pending, Query
from botorch_bax.loop.state import CampaignState
from botorch_bax.outcomes.outcome import by_output
from botorch_bax.space.budget import read_budget
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.space.rounded import describe_matches, on_candidates
from botorch_bax.space.space import Space
from botorch_bax.utils.devices import choose_device
from botorch_bax.utils.notes import Rows


class Situation:
    """Nothing carries over from earlier trials, so a reloaded experiment suggests the same.

    Args:
        listed: Has the points that are to become trials in the same call as the next ones.
    """

    def __init__(
        self,
        task: Task,
        experiment: Experiment,
        data: Data | None = None,
        listed: Listed | None = None,
    ) -> None:
        self.task, self.experiment = task, experiment
        task.algorithm = resolve_algorithm(task.algorithm)
        self.columns, self.algorithm, self.domain = read_setting(
            experiment,
            task.parameters,
            task.algorithm,
            task.pool,
            task.space or Space(),
            choose_device(task.options.device, known_domain(task.algorithm)),
            task.options.no_guess,
        )
        self.metrics = metric_names(experiment, task.metrics)
        traits_of(self.algorithm).check_outputs(len(self.metrics))
        self.unheeded = unheeded(experiment, self.algorithm, self.metrics)
        options = task.options
        if self.unheeded and self.domain.constrain_answer:
            count = len(self.metrics)
            self.algorithm, self.metrics = with_constraints(
                self.algorithm, self.metrics, self.unheeded
            )
            options, self.unheeded = _for_more_outputs(options, self.metrics, count), []
        trials = read_trials(experiment, data, self.columns, self.metrics, options.blocks)
        self.notes, self._same_call = list[str](), same_call(experiment, self.columns, listed)
        self.planner = Planner(self.algorithm, self.domain, options)
        trials = trials._replace(rows=self._on_candidates(trials.rows))
        self.planner.wording.rows = [Rows("trial", trials.rows.X, trials.indices)]
        self.planner.wording.said = said_guesses(experiment)
        self.state = self._campaign(trials)
        self.state.check()
        self.data = self.state.data

    def _on_candidates(self, rows: Observations) -> Observations:
        """Put trials that came back rounded on their rows of the pool."""
        X = on_candidates(rows.X, self.domain, self.planner.options.no_guess)
        if (moved := (X != rows.X).any(-1)).any():
            pairs = zip(rows.X[moved].tolist(), X[moved].tolist(), strict=True)
            self.notes.append(describe_matches(list(pairs)))
        return replace(rows, X=X)

    def _campaign(self, trials: Trials) -> CampaignState:
        """Attached trials are its earlier data, and generated ones are its queries."""
        task, (rows, queries, ended, _), batch = self.task, trials, self._same_call
        step = len(self.experiment.trials)
        queries = [*queries, *(Query(step, place, len(batch), 1) for place in range(len(batch)))]
        X, ended = torch.cat([rows.X, batch]), torch.cat([ended, ended.new_zeros(len(batch))])
        asked = ended.new_tensor([own.is_asked for own in queries])
        if self.domain.cost is not None and asked.any():
            costs = iter(self.domain.cost(X[asked]).tolist())
            queries = [own._replace(cost=next(costs)) if own.is_asked else own for own in queries]
        earlier, told, waiting = (
            own.nonzero()[:, 0] for own in (ended & ~asked, ended & asked, ~ended)
        )
        budget = None if task.budget is None else read_budget(task.budget, self.domain, False)
        state = CampaignState(self.planner, rows.take(earlier), budget, task.tolerance)
        results = Evaluations(rows.take(told), [queries[i] for i in told], [None] * len(told))
        state.restore([results] if len(told) else [], Pending(X, queries).take(waiting.tolist()))
        state.position = X[-1] if len(X) else None  # attached trials have their turn too
        return state

    def warn_of_answer(self) -> None:
        """Warn of what was guessed, and of constraints that the answer may break."""
        for note in self.notes:
            warnings.warn(note, GuessWarning, stacklevel=3)
        self.planner.warn_of_answer(self.data)
        if self.unheeded:
            warnings.warn(
                f"The answer may break the outcome constraints {self.unheeded}, which the "
                "algorithm does not know. If it must keep them, pass constrain_answer=True.",
                UnboundAnswerWarning,
                stacklevel=3,
            )

    def within(self, fixed: ObservationFeatures | None) -> Domain:
        """Return the domain, with disabled parameters and `fixed` ones at their values."""
        fixed = self.experiment.search_space.get_disabled_parameter_fixed_features(fixed)
        return self.domain if fixed is None else self.columns.fix(self.domain, fixed.parameters)

    def plan(self, count: int, fixed: ObservationFeatures | None) -> Batch:
        """Return up to so many points for the next trials."""
        self.planner.validate(self.data)
        self._warn_of_silent_metrics()
        within = self.within(fixed).sharing(self._same_call)
        return self.state.plan(count, within, starts_block=not len(self._same_call))

    def _warn_of_silent_metrics(self) -> None:
        """A tracking metric is easily forgotten, and without it the start never ends."""
        counts = self.data.Y.isfinite().sum(0).tolist()
        silent = [name for name, count in zip(self.metrics, counts, strict=True) if not count]
        if silent and max(counts):
            message = f"No completed trial has a value of {silent}, so BAX cannot start."
            warnings.warn(message, BaxWarning, stacklevel=2)


def _for_more_outputs(options: Options, metrics: list[str], count: int) -> Options:
    """Keep what the options say of the first `count` metrics from applying to the others."""
    by_name: dict[str, Any] = {
        name: dict(zip(metrics, by_output(given, name, (), count), strict=False))
        for name in ("possible", "outcomes")
        if not isinstance(given := getattr(options, name), dict | None)
    }
    return replace(options, **by_name)
