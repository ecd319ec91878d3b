"""A user's function, diverse picks and a target, in Ax."""

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

from botorch_bax.algorithms import DiverseTopK, FromValues, TopK
from botorch_bax.ax import BaxEstimateAnalysis, estimate_output
from tests.ax.clients import CANDIDATES, new_client, run, true_values

VALUES = np.array(true_values())


def test_one_per_group_survives_saving_and_finds_each_groups_best(tmp_path):
    frame = pd.DataFrame([(m, t) for m in "cab" for t in range(8)], columns=["metal", "heat"])
    space = [
        ChoiceParameterConfig("metal", ["b", "c", "a"], "str", is_ordered=False),
        RangeParameterConfig("heat", (0, 7), "int"),
    ]

    def measure(p):
        return {"strength": 30 * "abc".index(p["metal"]) - (p["heat"] - 5) ** 2}

    client = new_client(DiverseTopK(frame, 3, groups="metal"), space, pool="algorithm")
    run(client, 3, measure, 3)
    client.save_to_json_file(tmp_path / "ax.json")
    client = Client.load_from_json_file(tmp_path / "ax.json")
    run(client, 3, measure, 3)
    best = estimate_output(client).query("in_answer")
    assert best[["metal", "heat"]].to_numpy().tolist() == [["c", 5], ["b", 5], ["a", 5]]


def test_the_nearest_to_a_target_are_found():
    client = new_client(TopK(CANDIDATES, 3, target=100), pool="algorithm")
    run(client, 7, batch=4)
    best = estimate_output(client).query("in_answer")
    assert set(best.index) == set(np.argsort(abs(VALUES - 100))[:3])


@pytest.fixture(scope="module")
def client():
    client = new_client(FromValues(CANDIDATES, lambda v: (v.mean(), v > 110)), pool="algorithm")
    run(client, 6, batch=4)
    return client


def test_each_kind_of_output_gets_a_fitting_table(client):
    def table(function):
        return estimate_output(client, FromValues(CANDIDATES, function), num_samples=200)

    (row,) = table(np.mean).itertuples()
    assert row.lower < VALUES.mean() < row.upper < row.lower + 3
    mask = table(lambda v: v > 110)
    assert set(mask.query("in_answer").index) == set(np.flatnonzero(VALUES > 110))
    assert list(mask) == ["x1", "x2", "probability", "in_answer"]
    named = table(lambda v: {f"row {i}" for i in np.flatnonzero(v > 110)})
    assert dict(zip(named.item, named.probability, strict=True)) == {
        f"row {i}": chance for i, chance in mask.probability.items() if chance
    }


def test_parts_stand_in_one_cell_with_their_summaries(client):
    table = estimate_output(client)
    low, high = table.attrs["interval"][0]
    assert low < table.estimate[0][0] < high
    assert len(table.attrs["probabilities"][1]) == 40
    card = BaxEstimateAnalysis().compute(client._experiment, client._generation_strategy)
    assert card.title == "Estimated output of FromValues"
