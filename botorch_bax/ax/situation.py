"""A task on an experiment as it stands."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import torch
from ax.core import Data, Experiment, ObservationFeatures
from torch import Tensor

from botorch_bax.algorithms.base import known_domain, traits_of
from botorch_bax.ax.codec import resolve_algorithm
from botorch_bax.ax.names import metric_names
from botorch_bax.ax.outcome_constraints import unheeded, with_constraints
from botorch_bax.ax.setting import read_setting
from botorch_bax.ax.task import Task
from botorch_bax.ax.trials import count_challenges, read_observations, read_paid
from botorch_bax.errors import BaxWarning, GuessWarning, UnboundAnswerWarning
from botorch_bax.loop.campaign import PATIENCE, Campaign
from botorch_bax.loop.options import Options
from botorch_bax.outcomes.outcome import by_output
from botorch_bax.space.budget import allowance, read_budget, total_cost
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.space.rounded import describe_matches, meant_candidates
from botorch_bax.space.space import Space
from botorch_bax.utils.devices import choose_device


class Situation:
    """Nothing carries over from earlier trials, so a reloaded experiment suggests the same."""

    def __init__(self, task: Task, experiment: Experiment, data: Data | None = None) -> None:
        self.task = task
        task.algorithm = resolve_algorithm(task.algorithm)
        self.columns, self.algorithm, self.domain = read_setting(
            experiment,
            task.parameters,
            task.algorithm,
            task.pool,
            task.space or Space(),
            choose_device(task.options.device, known_domain(task.algorithm)),
        )
        self.metrics = metric_names(experiment, task.metrics)
        traits_of(self.algorithm).check_outputs(len(self.metrics))
        self.unheeded = unheeded(experiment, self.algorithm, self.metrics)
        options, self.step = task.options, len(experiment.trials)
        if self.unheeded and self.domain.constrain_answer:
            count = len(self.metrics)
            self.algorithm, self.metrics = with_constraints(
                self.algorithm, self.metrics, self.unheeded
            )
            options, self.unheeded = _for_more_outputs(options, self.metrics, count), []
        measured = read_observations(experiment, data, self.columns, self.metrics, options.blocks)
        self.options, self.notes = options, list[str]()
        self.data = self._on_candidates(measured.with_noise(options.noise, self.metrics))
        self.campaign, self.experiment = self._new_campaign(), experiment
        self.campaign.check_outputs(self.data)

    def _on_candidates(self, data: Observations) -> Observations:
        """Put trials that came back rounded on their rows of the pool."""
        pool = self.domain.pool
        if pool is None or "rounding" in self.options.no_guess:
            return data
        X = meant_candidates(data.X, pool, self.domain.categorical)
        if (moved := (X != data.X).any(-1)).any():
            pairs = zip(data.X[moved].tolist(), X[moved].tolist(), strict=True)
            self.notes.append(describe_matches(list(pairs)))
        return replace(data, X=X)

    def warn_of_answer(self) -> None:
        """Warn of what was guessed, and of constraints that the answer may break."""
        for note in self.notes:
            warnings.warn(note, GuessWarning, stacklevel=3)
        self.campaign.warn_of_answer(self.data)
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

    def spent(self) -> float:
        """Return what the generated trials have cost, or without costs how many they are."""
        return total_cost(self.domain, read_paid(self.experiment, self.columns))

    def allowance(self) -> float:
        """Return what is left of the budget."""
        if self.task.budget is None:
            return math.inf
        return allowance(read_budget(self.task.budget, self.domain, False), self.spent())

    def suggest(
        self, count: int, pending: Tensor, batch: Tensor, fixed: ObservationFeatures | None
    ) -> Tensor:
        """Return points to join `batch`, the pending ones that are no trials yet."""
        within, left = self._room_in(batch, fixed)
        count = count if self.domain.cost else int(min(count, left))
        return self.campaign.suggest(self.data, count, pending, within, None, left, len(batch))

    def challenge(
        self, count: int, pending: Tensor, batch: Tensor, fixed: ObservationFeatures | None
    ) -> Tensor:
        """Return points that may refute the answer, if it looks settled, and if any are due."""
        tolerance = self.task.tolerance
        if tolerance is None or not self.campaign.is_settled(self.data, tolerance):
            return pending[:0]
        within, left = self._room_in(batch, fixed)
        count = count if self.domain.cost else int(min(count, left))
        made = count_challenges(self.experiment) + len(pending)
        return self.campaign.challenge(self.data, tolerance, made, count, left, pending, within)

    def _room_in(self, batch: Tensor, fixed: ObservationFeatures | None) -> tuple[Domain, float]:
        return self.within(fixed).sharing(batch), self.allowance() - total_cost(self.domain, batch)

    def _new_campaign(self) -> Campaign:
        return Campaign(self.algorithm, self.domain, self.options)

    def warn_of_silent_metrics(self) -> None:
        """A tracking metric is easily forgotten, and without it the start never ends."""
        counts = self.data.Y.isfinite().sum(0).tolist()
        silent = [name for name, count in zip(self.metrics, counts, strict=True) if not count]
        if silent and max(counts):
            message = f"No completed trial has a value of {silent}, so BAX cannot start."
            warnings.warn(message, BaxWarning, stacklevel=2)

    def room(self, pending: Tensor) -> float:
        """Return how many trials a batch can surely have, within the pool and the budget."""
        within, dearest = self.within(None), 1.0
        if within.cost is not None and len(within.known_costs):
            dearest = float(within.known_costs.max())
        if within.shared and within.finite_points is not None:
            for first in self.suggest(1, pending, pending[:0], None):
                within = within.sharing(first[None])
        left = within.count_open(torch.cat([self.data.barred, pending]))
        return min(self.allowance() / dearest, math.inf if left is None else left)

    def is_settled(self) -> bool:
        """Tell whether the expected error has stayed under the tolerance, despite challenges."""
        if self.task.tolerance is None:
            return False
        rows = (~self.data.failed).nonzero()[:, 0]
        if len(rows) < PATIENCE:
            return False
        if len(self.challenge(1, self.data.X[:0], self.data.X[:0], None)):
            return False
        for back in range(PATIENCE):
            data = self.data.take(torch.arange(int(rows[-back]))) if back else self.data
            campaign = self._new_campaign() if back else self.campaign
            if not campaign.is_settled(data, self.task.tolerance):
                return False
        return True


def _for_more_outputs(options: Options, metrics: list[str], count: int) -> Options:
    """Keep what the options say of the first `count` metrics from applying to the others."""
    possible = options.possible
    if isinstance(possible, tuple | list):
        pairs = by_output(possible, "possible", (), count)
        possible = dict(zip(metrics, pairs, strict=False))
    return replace(options, possible=possible)
