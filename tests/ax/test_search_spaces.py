"""An experiment is taken as Ax itself understands it."""

import warnings

import numpy as np
import pandas as pd
import pytest
import torch
from ax.adapter import Adapter
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.core import ParameterConstraint, ParameterType, RangeParameter
from ax.generators.base import Generator
from hypothesis import given, settings
from hypothesis import strategies as st

from botorch_bax import BaxWarning
from botorch_bax import algorithms as a
from botorch_bax.ax import attach_algorithm, estimate_output
from botorch_bax.ax.node import find_task
from botorch_bax.ax.situation import Situation
from tests.ax.clients import CANDIDATES, SQUARE, new_client, run

KINDS = {  # a parameter, values within it, and one beyond
    "real": (RangeParameterConfig("real", (0, 1), "float"), [0.2, 0.7], 1.5),
    "log": (RangeParameterConfig("log", (0.01, 10), "float", scaling="log"), [0.1, 3.0], 50.0),
    "whole": (RangeParameterConfig("whole", (1, 5), "int"), [1, 4], 9),
    "steps": (RangeParameterConfig("steps", (0.1, 0.5), "float", step_size=0.1), [0.3, 0.2], 0.9),
    "scale": (ChoiceParameterConfig("scale", [8, 16, 64], "int", True), [8, 64], 32),
    "codes": (ChoiceParameterConfig("codes", [1, 2, 3], "int", False), [1, 3], 7),
    "text": (ChoiceParameterConfig("text", ["p", "q", "r"], "str", False), ["p", "r"], "z"),
    "flag": (ChoiceParameterConfig("flag", [False, True], "bool", True), [True, False], True),
    "fixed": (ChoiceParameterConfig("fixed", ["steel"], "str"), ["steel", "steel"], "wood"),
}
CHANGES = ["none", "equality", "inequality", "disable", "add", "narrow"]


def change(experiment, how):
    space = experiment.search_space
    if how in ("equality", "inequality"):
        text = "x1 + 2 * x2 == 9" if how == "equality" else "x1 + x2 <= 6"
        space.set_parameter_constraints([ParameterConstraint(**{how: text})])
    elif how == "disable":
        experiment.disable_parameters_in_search_space({"x2": 2.5})
    elif how == "add":
        added = RangeParameter("new", ParameterType.FLOAT, 0, 1, backfill_value=0.5)
        experiment.add_parameters_to_search_space([added])
    elif how == "narrow":
        space["x1"].update_range(2, 4)


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.sets(st.sampled_from(list(KINDS)), max_size=4), st.sampled_from(CHANGES), st.integers(0, 99)
)
def test_suggestions_are_members_and_the_fitted_trials_are_those_of_ax(kinds, how, seed):
    rng, kinds = np.random.default_rng(seed), sorted(kinds)

    def point(beyond):
        own = {
            k: KINDS[k][2] if rng.uniform() < beyond else KINDS[k][1][rng.integers(2)]
            for k in kinds
        }
        return dict(zip(("x1", "x2"), rng.uniform(0, 10, 2).tolist(), strict=True)) | own

    algorithm = a.TopK(pd.DataFrame([point(0) for _ in range(12)]), 2)
    client = new_client(algorithm, [*SQUARE, *(KINDS[k][0] for k in kinds)], num_initial=3)
    experiment = client._experiment
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for index in range(7):
            client.attach_trial(point(0.2 * (index > 0)))
            client.complete_trial(index, {"strength": float(index)})
        change(experiment, how)
        theirs = Adapter(experiment=experiment, generator=Generator()).get_training_data(
            filter_in_design=True
        )
        ours = Situation(find_task(client), experiment).data.Y[:, 0]
        suggested = client.get_next_trials(2).values()
    assert ours.tolist() == sorted(theirs.arm_data.index.get_level_values("trial_index"))
    assert [experiment.search_space.check_membership(p) for p in suggested] == [True, True]
    assert how != "disable" or {p["x2"] for p in suggested} == {2.5}


def test_an_added_parameter_is_held_until_the_algorithm_knows_it():
    client = new_client(parameters=["x2", "x1"], num_initial=3)
    run(client, 4)
    change(client._experiment, "add")
    with pytest.warns(BaxWarning, match="'new'.*held at 0.5"):
        assert run(client, 1)[0]["new"] == 0.5
    attach_algorithm(client, a.TopK(torch.nn.functional.pad(CANDIDATES, (0, 1), value=0.9), 3))
    assert run(client, 1)[0]["new"] > 0.6
    assert list(estimate_output(client))[:3] == ["x2", "x1", "new"]


def test_a_pool_is_cut_to_a_narrowed_range():
    client = new_client(pool="algorithm")
    run(client, 2)
    change(client._experiment, "narrow")
    with pytest.warns(BaxWarning, match="They are not suggested"):
        assert all(2 <= p["x1"] <= 4 for p in run(client, 1, batch=3))


def test_a_hierarchical_space():
    root = ChoiceParameterConfig("on", ["y", "n"], "str", False, {"y": ["x1"], "n": ["x2"]})
    table = pd.DataFrame(CANDIDATES.numpy(), columns=["x1", "x2"]).assign(on=["y", "n"] * 20)
    client = new_client(a.TopK(table, 3), [*SQUARE, root])
    asked = run(client, 6, lambda p: {"strength": p.get("x1") or 0.5 * p["x2"]}, batch=2)
    assert all(client._experiment.search_space.check_membership(p) for p in asked)
    assert {frozenset(p) for p in asked} == {frozenset(["on", "x1"]), frozenset(["on", "x2"])}
    answer = estimate_output(client).query("in_answer")
    assert set(answer.index) == set(table.query("on == 'y'").x1.nlargest(3).index)
    assert answer.x2.isna().all()


@pytest.mark.filterwarnings("ignore:.* is in out-of-design")
def test_steps_that_differ_in_the_last_bit_are_the_typed_values():
    typed = [[k / 10] for k in range(1, 8)]
    space = [RangeParameterConfig("x", (0.1, 0.7), "float", step_size=0.1)]
    client = new_client(a.LevelSet(typed, lower=1), space, pool="algorithm")
    for k, (x,) in enumerate(typed[:6]):
        client.complete_trial(client.attach_trial({"x": x}), {"strength": float(k % 3)})
    assert estimate_output(client).sort_index().probability[:6].tolist() == [0, 1, 1, 0, 1, 1]
    assert [p["x"] for p in client.get_next_trials(5).values()] == [pytest.approx(0.7)]


@pytest.mark.parametrize("objective", ["strength - 0.2 * cost", "strength, -cost"])
def test_metrics_come_in_the_order_written(objective):
    client = new_client(a.TopK(CANDIDATES, 3, score=[1, -0.2]), objective=objective)
    assert Situation(find_task(client), client._experiment).metrics == ["strength", "cost"]


def test_a_relative_outcome_constraint_leaves_ax_its_model():
    client = new_client(num_initial=3)
    client.configure_optimization("strength", ["cost <= 1.2 * baseline"])
    for k, (x1, x2) in enumerate(CANDIDATES[:6].tolist()):
        index = (client.attach_trial if k else client.attach_baseline)({"x1": x1, "x2": x2})
        client.complete_trial(index, {"strength": x1, "cost": 20 + x2 / 10})
    client._generation_strategy.fit(client._experiment)
    assert client.get_best_parameterization()[2] == int(CANDIDATES[:6, 0].argmax())
