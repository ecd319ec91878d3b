"""The benchmark's methods by name: the library's, and the baselines that only it has."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from botorch.acquisition import AcquisitionFunction, qLogNoisyExpectedImprovement, qMaxValueEntropy
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import traits_of
from botorch_bax.benchmark.plain_loops import PLAIN_LOOPS, PlainLoop
from botorch_bax.benchmark.results import check_name
from botorch_bax.benchmark.space_rivals import SPACE_RIVALS, SpaceRival
from botorch_bax.methods import METHODS as LOOP_METHODS
from botorch_bax.methods import output
from botorch_bax.methods.step import Method, Picker, Step, load_method
from botorch_bax.models.default_gp import DefaultGP
from botorch_bax.optim.objective import Objective
from botorch_bax.optim.search import Search
from botorch_bax.utils.randomness import seeded_global_state

AnyMethod = str | Method | PlainLoop | type[SpaceRival]

ALONE = "algorithm_alone"
OPTIMISERS = ("max_value_entropy", "log_nei")


def _pick_by(build: Callable[[Step], Any], step: Step) -> Picker:
    with seeded_global_state(step.seed):
        objective = Objective(build(step), step.frozen.device, step.frozen.observed.cpu())

    def pick(search: Search) -> Tensor | None:
        with seeded_global_state(step.seed):
            return search.best(objective)

    return pick


def _latent_problem(step: Step) -> tuple[Model, bool]:
    """Return the best single fit, made Gaussian by dropping its monotone outcome transform."""
    assert isinstance(step.belief.model, SingleTaskGP)
    model = deepcopy(step.belief.model).requires_grad_(False)
    if isinstance(model, DefaultGP):  # its inflated members would scatter a rival's queries too
        model.drop_mixture()
    if hasattr(model, "outcome_transform"):
        del model.outcome_transform
    return model, traits_of(step.algorithm).sought(1)[0] > 0


def _max_value_entropy(step: Step) -> AcquisitionFunction:
    model, maximize = _latent_problem(step)
    points = torch.cat(
        [step.search.random_points(1000).to(step.frozen.device), step.frozen.observed]
    )
    return qMaxValueEntropy(model, points, maximize=maximize, train_inputs=step.frozen.observed)


def _log_nei(step: Step) -> AcquisitionFunction:
    model, maximize = _latent_problem(step)
    observed = step.frozen.observed
    sign = ScalarizedPosteriorTransform(observed.new_tensor([1.0 if maximize else -1.0]))
    return qLogNoisyExpectedImprovement(model, observed, posterior_transform=sign)


def _cost_blind(step: Step) -> Picker:
    """Choose as `auto` would if all cost alike, until a choice cannot be paid for."""

    def blind(search: Search) -> Search:
        return replace(search, domain=replace(search.domain, cost=None), allowance=math.inf)

    method = load_method(traits_of(step.algorithm).auto_method)
    choose = method(replace(step, search=blind(step.search)))

    def pick(search: Search) -> Tensor | None:
        point = choose(blind(search))
        return None if point is None else next(iter(search.open_points(point[None])), None)

    return pick


METHODS: dict[str, AnyMethod] = {
    **{name: name for name in (*LOOP_METHODS, ALONE)},
    "output_mixture": partial(output.picker, entropy="mixture", given="path"),
    "output_path": partial(output.picker, entropy="moment", given="path"),
    "max_value_entropy": partial(_pick_by, _max_value_entropy),
    "log_nei": partial(_pick_by, _log_nei),
    "cost_blind": _cost_blind,
    **PLAIN_LOOPS,
    **SPACE_RIVALS,
}

_REPLACEABLE = {"cost_blind", "output_variance", "output_path", *PLAIN_LOOPS, *SPACE_RIVALS}
"""Names that were free in version 0.1, so that a program may still register its own under them."""


def register_method(name: str, build: Callable[[Model, Algorithm], AcquisitionFunction]) -> None:
    """Add a method. At each step, `build(model, algorithm)` returns what to maximise."""
    check_name(name, "method", METHODS.keys() - _REPLACEABLE)
    _REPLACEABLE.discard(name)
    METHODS[name] = partial(_pick_by, lambda step: build(step.belief.model, step.algorithm))


def among_fresh_points(method: Method, count: int, step: Step) -> Picker:
    """Let `method` choose among new uniform points only, as the paper does on top-k."""
    domain = replace(step.search.domain, pool=step.search.random_points(count))
    pick = method(replace(step, search=replace(step.search, domain=domain)))
    return lambda search: pick(replace(search, domain=domain))
