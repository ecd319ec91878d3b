"""Constraints on the answer, blocks, bounds, stale trials and texts, through Ax and its storage."""

import json

import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

from botorch_bax import BaxWarning, Outcome, Space
from botorch_bax.algorithms import (
    EvolutionStrategy,
    Integral,
    LevelSet,
    ParetoSet,
    Probability,
    TopK,
)
from botorch_bax.ax import bax_generation_strategy, codec, estimate_output, register_function
from botorch_bax.ax.node import find_task
from botorch_bax.ax.situation import Situation
from tests.ax.clients import CANDIDATES, new_client, run, strength, true_values
from tests.support import guesses, points

TRUE, LIGHT = pd.Series(true_values()), (CANDIDATES.sum(-1) >= 9).numpy()
BEST = set(TRUE[LIGHT].nlargest(3).index)


def with_mass(p):
    return strength(p) | {"mass": p["x1"] + p["x2"]}


def constrained(algorithm=None, constraint="mass >= 9", **options):
    client = new_client(algorithm, **options)
    client.configure_optimization("strength", outcome_constraints=[constraint])
    return client


def reloaded(client, path):
    client.save_to_json_file(str(path / "client.json"))
    return Client.load_from_json_file(str(path / "client.json"))


def data_of(client):
    return Situation(find_task(client), client._experiment).data


def test_an_outcome_constraint_is_warned_of_and_then_kept_across_storage(tmp_path):
    run(client := constrained(), 2, with_mass, batch=6)
    with pytest.warns(BaxWarning, match="outcome constraints.*constrain_answer=True"):
        estimate_output(client)
    run(client := constrained(constrain_answer=True), 3, with_mass, batch=6)
    assert set(estimate_output(reloaded(client, tmp_path)).attrs["output"]) == BEST


@pytest.mark.parametrize(
    "algorithm",
    [
        LevelSet(CANDIDATES, lower=105),
        ParetoSet(CANDIDATES),
        EvolutionStrategy([[0, 0], [10, 10]], maximize=True),
    ],
)
def test_other_answers_keep_an_outcome_constraint_too(algorithm):
    run(client := constrained(algorithm, constrain_answer=True), 2, with_mass, batch=8)
    output = estimate_output(client).attrs["output"]
    assert sum(output) > 8.9 if isinstance(algorithm, EvolutionStrategy) else LIGHT[output].all()
    assert output


@pytest.mark.parametrize(
    ("algorithm", "constraint"),
    [(Integral(CANDIDATES), "mass >= 9"), (None, "mass + size <= 9")],
)
def test_an_outcome_constraint_that_cannot_bind_is_refused_at_once(algorithm, constraint):
    with pytest.raises(ValueError, match="constrain_answer cannot"):
        constrained(algorithm, constraint, constrain_answer=True).get_next_trials(1)


def test_a_feasibility_test_is_stored_by_name_in_version_3(tmp_path):
    test = register_function(lambda X: X.sum(-1) >= 9, "heavy enough")
    client = new_client(extras=Space(feasible=test), possible=(0, None), no_guess="log")
    asked = run(client, 1, batch=8) + run(client := reloaded(client, tmp_path), 2, batch=4)
    assert min(p["x1"] + p["x2"] for p in asked) >= 9
    assert set(estimate_output(client).attrs["output"]) == BEST
    stored = json.loads((tmp_path / "client.json").read_text())
    assert stored["generation_strategy"]["nodes"][1]["version"] == 3
    assert find_task(client).options.possible[0] == 0


@guesses("blocks")
def test_trials_of_one_call_are_a_block_or_a_metric_names_it(tmp_path):
    run(client := new_client(blocks=True), 2, batch=3)
    assert data_of(reloaded(client, tmp_path)).blocks[:, 0].tolist() == [0, 0, 0, 3, 3, 3]
    client = new_client(blocks="plate")
    for row, (x1, x2) in enumerate(CANDIDATES[:30].tolist()):
        reading = {"strength": TRUE[row] + 25 * (row % 3), "plate": row % 3}
        client.complete_trial(client.attach_trial({"x1": x1, "x2": x2}), reading)
    assert set(estimate_output(client).attrs["output"]) == set(TRUE.nlargest(3).index)


def test_a_further_metric_marks_a_reading_as_a_bound():
    client = new_client(LevelSet(CANDIDATES, upper=110))
    for row, (x1, x2) in enumerate(CANDIDATES.tolist()):
        reading = {"strength": min(TRUE[row], 110), "strength_censored": float(TRUE[row] > 110)}
        client.complete_trial(client.attach_trial({"x1": x1, "x2": x2}), reading)
    assert estimate_output(client).attrs["output"] == TRUE.index[TRUE <= 110].tolist()


@guesses("rounding")
def test_trials_that_came_back_rounded_are_not_suggested_again():
    client = new_client(pool="algorithm")
    for x1, x2 in CANDIDATES[:36].round(decimals=2).tolist():
        client.complete_trial(client.attach_trial(p := {"x1": x1, "x2": x2}), strength(p))
    assert {p["x1"] for p in client.get_next_trials(9).values()} == set(CANDIDATES[36:, 0].tolist())
    assert "count as that one" in estimate_output(client).attrs["notes"][0]


def test_a_stop_comes_only_after_challenges():
    client = new_client(Probability(10 * points(400), upper=2), tolerance=0.2, pool="algorithm")
    with pytest.raises(Exception, match="tolerance"):
        run(client, 40, lambda p: {"strength": p["x1"]})
    ledger = Situation(find_task(client), client._experiment).state.ledger
    assert any(query.is_challenge for query in ledger.queries)


def test_a_stale_trial_is_neither_paid_for_nor_barred():
    client = new_client(TopK(CANDIDATES[:2], 1), pool="algorithm", budget=2)
    for index in client.get_next_trials(2):
        client._experiment.trials[index].mark_stale(unsafe=True)
    assert len(client.get_next_trials(2)) == 2


@pytest.mark.parametrize(
    ("lots", "kind"),
    [("12", object), (["1", "2", "3", "none"], "category"), (["1.1", "1.10"], "category")],
)
def test_texts_that_look_like_numbers_stay_the_same_choices_across_storage(lots, kind, tmp_path):
    pool = pd.DataFrame([(lot, x) for lot in lots for x in (0.0, 1.0)], columns=["lot", "x"])
    pool["lot"] = pool.lot.astype(kind)
    choice = ChoiceParameterConfig("lot", [*lots, "9"], "str", is_ordered=False)
    client = new_client(
        TopK(pool, 1), [choice, RangeParameterConfig("x", (0, 1), "float")], pool=pool
    )
    for row in pool.to_dict("records"):
        client.complete_trial(
            client.attach_trial(row), {"strength": row["x"] + (row["lot"] == lots[0])}
        )
    for own in (client, reloaded(client, tmp_path)):
        assert estimate_output(own).iloc[0].tolist()[:2] == [lots[0], 1.0]


def test_gaps_in_a_stored_pool_stay_gaps_also_as_earlier_releases_wrote_them():
    pool = pd.DataFrame({"hours": [None, 1.5], "how": ["dry", None]}).convert_dtypes()
    as_earlier = codec.dumps(pool)["content"].replace("null", '"<NA>"')
    for content in (codec.dumps(pool)["content"], as_earlier):
        assert codec.loads(2, content).isna().equals(pool.isna())


def test_outcomes_are_stored_in_format_4_and_spare_a_constraints_metric(tmp_path):
    stated = Outcome(kind="number", possible=(0, 200))
    client = reloaded(constrained(outcomes=stated, constrain_answer=True), tmp_path)
    assert '"version": 4' in (tmp_path / "client.json").read_text()
    assert find_task(client).options.outcomes == stated
    assert Situation(find_task(client), client._experiment).planner.options.outcomes == {
        "strength": stated
    }


def line_client(algorithm, constraints=(), objective="a, b", limits=None, **options):
    client, parameter = Client(), RangeParameterConfig("x", bounds=(0, 1), parameter_type="float")
    client.configure_experiment([parameter], list(constraints))
    client.configure_optimization(objective=objective, outcome_constraints=limits)
    client.set_generation_strategy(bax_generation_strategy(algorithm, seed=0, **options))
    return client


LINE = [[x / 10] for x in range(11)]


def test_a_constraint_on_an_objective_binds_the_answer():
    client = line_client(ParetoSet(LINE), limits=["a >= 0.45"], constrain_answer=True)
    for (x,) in LINE:
        client.complete_trial(client.attach_trial({"x": x}), {"a": x, "b": 1 - x})
    assert sorted(estimate_output(client).attrs["output"]) == list(range(5, 11))


def test_rows_of_the_pool_that_break_a_parameter_constraint_are_skipped():
    client = line_client(TopK(LINE, 2), ["x <= 0.35"], "a", pool="algorithm")
    assert sorted(p["x"] for p in client.get_next_trials(9).values()) == [0, 0.1, 0.2, 0.3]


def test_trials_that_are_always_running_do_not_keep_challenges_from_being_made():
    client = new_client(Probability(10 * points(400), upper=2), tolerance=0.2, pool="algorithm")
    running = list(client.get_next_trials(14).items())
    with pytest.raises(Exception, match="tolerance"):  # noqa: PT012
        for _ in range(60):
            index, parameters = running.pop(0)
            client.complete_trial(index, {"strength": parameters["x1"]})
            running += client.get_next_trials(1).items()
    ledger = Situation(find_task(client), client._experiment).state.ledger
    assert any(query.is_challenge for query in ledger.queries)
