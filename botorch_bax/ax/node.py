"""The generation nodes. Only this file and `calls.py` lean on private parts of Ax."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import torch
from ax.adapter import Adapter
from ax.adapter.registry import Generators, MBM_X_trans
from ax.adapter.transforms.derelativize import Derelativize
from ax.core import Arm, Data, Experiment, GeneratorRun, ObservationFeatures
from ax.exceptions.core import DataRequiredError, OptimizationShouldStop, SearchSpaceExhausted
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.surrogate import ModelConfig, SurrogateSpec
from botorch.models.transforms import Standardize

from botorch_bax.algorithms import Algorithm
from botorch_bax.ax.calls import Call, current_call
from botorch_bax.ax.situation import Situation
from botorch_bax.ax.task import Task
from botorch_bax.ax.trials import CHALLENGE, GUESSES, STEP
from botorch_bax.loop.queries import Batch
from botorch_bax.loop.state import MAY_PASS, CampaignState
from botorch_bax.space.domain import Domain
from botorch_bax.utils.randomness import seeded_global_state

_LOG = logging.getLogger(__name__)


@dataclass
class _Plan:
    """The points of one call that Ax has not fetched yet."""

    call: Call
    situation: Situation
    left: Batch

    def serves(self, call: Call, task: Task) -> bool:
        is_same = call.identity is self.call.identity and task is self.situation.task
        return is_same and (call.arms, call.fixed) == (self.call.arms, self.call.fixed)


_PLAN: ContextVar[_Plan | None] = ContextVar("plan", default=None)
"""It is no node's own, since Ax may move on to the next node within a call."""


def _prediction_spec() -> GeneratorSpec:
    """Ax's own model, without the transforms that would clip outliers in its predictions."""
    surrogate = SurrogateSpec(model_configs=[ModelConfig(outcome_transform_classes=[Standardize])])
    options = {"transforms": [*MBM_X_trans, Derelativize], "surrogate_spec": surrogate}
    return GeneratorSpec(Generators.BOTORCH_MODULAR, generator_kwargs=options)


class _Node(GenerationNode):
    """Asks a campaign for points, and fits Ax's model only when Ax asks for it."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, [_prediction_spec()], fallback_specs={}, **options)
        self._adapter_key: object = None

    def _current_task(self) -> Task:
        raise NotImplementedError

    def _fit(self, experiment: Experiment, data: Data | None = None, **kwargs: Any) -> None:
        """The campaign fits its own model."""

    def _plan(self, experiment: Experiment, call: Call, listed: Any = None) -> _Plan:
        """Return the plan for a call. `listed` has the points that it has got from any node."""
        plan, task = _PLAN.get(), self._current_task()
        if plan is None or not plan.serves(call, task):
            situation = Situation(task, experiment, call.data, listed)
            plan = _Plan(call, situation, situation.plan(call.trials * call.arms, call.fixed))
            _PLAN.set(plan)
        return plan

    def _gen(
        self,
        experiment: Experiment,
        pending_observations: dict[str, list[ObservationFeatures]] | None,
        data: Data | None,
        n: int | None,
        **generator_gen_kwargs: Any,
    ) -> GeneratorRun:
        started = time.monotonic()
        count, fixed = n or 1, generator_gen_kwargs.get("fixed_features")
        call = current_call() or Call(object(), 1, count, data, fixed)
        call = call._replace(arms=count, fixed=fixed)  # which a node's input constructors may set
        plan = self._plan(experiment, call, pending_observations)
        situation, (X, challenges, guesses) = plan.situation, plan.left
        plan.left = Batch(X[count:], max(challenges - count, 0))
        if not len(plan.left.X):
            _PLAN.set(None)
        if not len(X):
            raise _stop(situation.state, situation.within(fixed))
        arms = [Arm(situation.columns.parameterization(x)) for x in X[:count]]
        marks: dict[str, Any] = {STEP: len(experiment.trials), CHALLENGE: min(challenges, count)}
        if said := situation.planner.wording.say(guesses):
            marks[GUESSES] = list(map(list, said.items()))
        seconds = time.monotonic() - started
        return GeneratorRun(arms, gen_time=seconds, generator_key=self.name, gen_metadata=marks)

    def new_trial_limit(self, raise_generation_errors: bool = False) -> int:
        """Cut a call to the points that there are: running out midway would lose them all."""
        limit = super().new_trial_limit(raise_generation_errors)
        if (call := current_call()) is None or limit == 0:
            return limit
        call = call._replace(trials=call.trials if limit == -1 else min(call.trials, limit))
        found = len(self._plan(self.experiment, call).left.X)
        return max(math.ceil(found / call.arms), 1)  # at none, generation says what has run out

    @property
    def _fitted_adapter(self) -> Adapter | None:
        """The model behind `predict` and the analyses. Saving asks too, so this never raises."""
        try:
            data = self.experiment.lookup_data()
            statuses = [trial.status for trial in self.experiment.trials.values()]
            key = (data.df.to_csv(), statuses, repr(self.experiment.search_space))
            if key != self._adapter_key:
                self._adapter_key, self.generator_spec._fitted_adapter = key, None
                if len(data.df):
                    with seeded_global_state(0), torch.enable_grad():
                        super()._fit(self.experiment, _uniform_sem(data))
        except Exception as error:
            _LOG.info("Ax's model for predictions could not be fitted: %r", error)
        return self.generator_spec._fitted_adapter


def _stop(state: CampaignState, within: Domain) -> Exception:
    reason = state.why_none(within)
    if reason in MAY_PASS and len(state.pending):
        return DataRequiredError(f"{MAY_PASS[reason]} Complete the running trials first.")
    if reason in MAY_PASS:
        return OptimizationShouldStop(MAY_PASS[reason])
    if reason == "tolerance":
        return OptimizationShouldStop(state.settled_in_words())
    if reason == "budget":
        return OptimizationShouldStop("What is left of the budget pays for no trial.")
    return SearchSpaceExhausted("Every point that may be suggested has been tried.")


def _uniform_sem(data: Data) -> Data:
    """Ax refuses a metric with SEM on some trials only; let it infer that metric's noise."""
    table = data.full_df
    partial = table.metric_name.isin(table.metric_name[table["sem"].isna()])
    return Data(df=table.assign(sem=table["sem"].mask(partial)))


class BaxNode(_Node):
    """The BAX step as a node, for a generation strategy of your own.

    Until it has `num_initial` results, it suggests space-filling points itself.

    Args:
        algorithm: The algorithm whose output is wanted.
        name: The node's name.
        transition_criteria: When to move on to another node.
        pausing_criteria: When to wait for running trials.
        **options: The other arguments of `bax_generation_strategy`.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        *,
        name: str = "BAX",
        transition_criteria: Sequence[Any] | None = None,
        pausing_criteria: Sequence[Any] | None = None,
        **options: Any,
    ) -> None:
        self._task = Task.of(algorithm, **options)
        super().__init__(
            name, transition_criteria=transition_criteria, pausing_criteria=pausing_criteria
        )

    def _current_task(self) -> Task:
        return self._task


class StartNode(_Node):
    """The space-filling start. It borrows the BAX node's task, which is so stored only once."""

    def _current_task(self) -> Task:
        return find_task(self.generation_strategy)


def find_task(source: Any) -> Task:
    """Return the task of the BAX node of a client or strategy: the current one, or the first."""
    strategy = getattr(source, "_maybe_generation_strategy", source)
    nodes = [strategy._curr, *strategy._nodes] if isinstance(strategy, GenerationStrategy) else []
    for node in nodes:
        if isinstance(node, BaxNode):
            return node._task
    raise ValueError("There is no BAX node here; use bax_generation_strategy, or pass algorithm.")


def find_experiment(source: Any) -> Experiment:
    """Return the experiment of a client or strategy, or the experiment itself."""
    experiment = getattr(source, "_experiment", source)
    if not isinstance(experiment, Experiment):
        raise TypeError(f"Expected an Ax client or experiment, got {type(source).__name__}.")
    return experiment
