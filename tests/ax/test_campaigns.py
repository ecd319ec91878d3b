"""Costs, sources, shared settings and the newer questions, by parameter name and stored."""

import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, StorageConfig
from ax.exceptions.core import OptimizationShouldStop
from ax.storage.sqa_store.db import create_all_tables, get_engine, init_engine_and_session_factory

from botorch_bax import BaxWarning, Space
from botorch_bax import algorithms as a
from botorch_bax.ax import attach_algorithm, estimate_output, register_function
from botorch_bax.ax.node import find_task
from botorch_bax.ax.situation import Situation
from tests.ax.clients import CANDIDATES, SQUARE, new_client, run, strength, true_values

TABLE = pd.DataFrame(CANDIDATES.numpy(), columns=["x1", "x2"])
PRICES = {"lab": 10, "model": 1}


def two_sources(**options):
    space = [*SQUARE, ChoiceParameterConfig("by", ["model", "lab"], "str", False)]
    algorithm, extras = a.TopK(TABLE.assign(by="lab"), 3), Space(source="by", cost=PRICES)
    return new_client(algorithm, space, **options | {"budget": 75, "extras": extras})


def reloaded(client, tmp_path):
    client.save_to_json_file(tmp_path / "ax.json")
    return Client.load_from_json_file(tmp_path / "ax.json")


def test_a_stored_campaign_with_sources_keeps_its_budget(tmp_path):
    client = two_sources()
    client.complete_trial(
        client.attach_trial({"x1": 1.0, "x2": 1.0, "by": "lab"}), strength({"x1": 1, "x2": 1})
    )
    asked = run(client, 2, batch=3)
    client = reloaded(client, tmp_path)
    with pytest.raises(OptimizationShouldStop, match="budget"):  # noqa: PT012
        while True:
            asked += run(client, 1, batch=4)
    spent = sum(PRICES[p["by"]] for p in asked)
    assert estimate_output(client).attrs["spent"] == spent == 75
    assert sum(p["by"] == "model" for p in asked) > 10


def test_sql_keeps_what_was_paid_the_order_of_metrics_and_an_attached_algorithm(tmp_path):
    config = StorageConfig(url=f"sqlite:///{tmp_path / 'ax.db'}")
    init_engine_and_session_factory(config.url, force_init=True)
    create_all_tables(get_engine())
    options = {"objective": "strength - 0.2 * cost", "extras": Space(cost=2.0)}
    client = new_client(a.TopK(CANDIDATES, 3, score=[1, -0.2]), client=Client(config), **options)
    client.attach_trial({"x1": 1.0, "x2": 1.0})
    client.get_next_trials(2)
    attach_algorithm(client, a.TopK(CANDIDATES, 7, score=[1, -0.2]))
    client.get_next_trials(1)
    loaded = Client.load_from_database("test", config)
    situation = Situation(find_task(loaded), loaded._experiment)
    assert (situation.state.ledger.committed, situation.algorithm.k) == (6, 7)
    assert situation.metrics == ["strength", "cost"]


def test_costs_go_by_the_pools_labels_and_survive_storage(tmp_path):
    pool = TABLE.set_axis([f"m{i}" for i in range(40)])
    cost = pd.Series(range(1, 41), pool.index)
    client = reloaded(new_client(a.TopK(pool, 3), extras=Space(cost=cost[::-1])), tmp_path)
    asked = pd.DataFrame(run(client, 3))
    assert estimate_output(client).attrs["spent"] == cost[pool.x1.isin(asked.x1)].sum()


def test_an_unregistered_cost_function_costs_no_experiment(tmp_path):
    client = new_client(extras=Space(cost=lambda X: 1 + X[:, 0]))
    run(client, 2)
    with pytest.warns(BaxWarning, match="cost function cannot be stored"):
        loaded = reloaded(client, tmp_path)
    with pytest.raises(ValueError, match="register_function"):
        loaded.get_next_trials(1)
    register_function(lambda X: 1 + X[:, 0], "unstored cost")
    assert loaded.get_next_trials(1) == client.get_next_trials(1)


@pytest.mark.parametrize("pool", [None, "algorithm"])
def test_the_trials_of_one_call_share_a_setting(pool):
    table = TABLE.assign(x1=[2.0, 5, 8, 9] * 10)
    client = new_client(
        a.TopK(table, 3), pool=pool, extras=Space(same_in_batch="x1"), num_initial=3
    )
    batches = [run(client, 1, batch=size) for size in (3, 3, 12 if pool else 2)]
    assert [len({p["x1"] for p in batch}) for batch in batches] == [1, 1, 1]
    assert len(batches[2]) <= 10


@pytest.mark.slow
def test_the_newer_questions_are_answered_by_name_after_storage(tmp_path):
    def answer(algorithm):
        client = new_client(algorithm)
        for x1, x2 in CANDIDATES.tolist():
            client.complete_trial(client.attach_trial(p := {"x1": x1, "x2": x2}), strength(p))
        return estimate_output(reloaded(client, tmp_path))

    share = answer(a.Probability(TABLE[["x2", "x1"]], lower=105))
    assert share.estimate[0] == pytest.approx(sum(v >= 105 for v in true_values()) / 40)
    region = answer(a.LevelSet.in_box(pd.DataFrame({"x2": [0, 10], "x1": [0, 10]}), lower=105))
    truth = pd.Series(true_values(region[["x1", "x2"]].to_numpy()), region.index) >= 105
    assert (region.in_answer == truth).mean() > 0.97
    settings, scan = pd.DataFrame({"x1": [1, 3, 6]}), pd.DataFrame({"x2": [2, 5]})
    best = answer(a.VirtualObjective(settings, scan, "worst", maximize=True))
    assert (list(best), best.x1.iloc[0]) == (["x1", "probability", "in_answer"], 3)
