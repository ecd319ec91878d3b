"""Ax's own search space as the question's."""

import numpy as np
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig

from botorch_bax import Campaign, Space
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.ax import BaxEstimateAnalysis, bax_generation_strategy, estimate_output

PARAMETERS = [
    RangeParameterConfig("heat", (20, 100), "float"),
    RangeParameterConfig("rate", (1e-3, 1), "float", scaling="log"),
    RangeParameterConfig("ribs", (0, 6), "int"),
    ChoiceParameterConfig("oil", ["b", "a"], "str", False, {"b": ["rate"]}),
    ChoiceParameterConfig("plant", ["north"], "str"),
    DerivedParameterConfig("twice", "2 * heat", "float"),
]


def new_client():
    client = Client()
    client.configure_experiment(PARAMETERS, ["heat + 10 * ribs <= 100"])
    client.configure_optimization(objective="y")
    return client


def merit(p):
    return -(((p["heat"] - 70) / 20) ** 2) + p["ribs"] / 2 - (np.log10(p.get("rate", 1)) + 1) ** 2


def advance(client, steps, size=4):
    for _ in range(steps):
        for index, p in client.get_next_trials(size).items():
            # Ax's storage keeps only whole numbers to the last bit.
            client.complete_trial(index, {"y": round(1e6 * merit(p))})


def are_parameterizations(table, client):
    rows = table.drop(columns=["probability", "in_answer"], errors="ignore").assign(plant="north")
    cells = (row.dropna().to_dict() for _, row in rows.assign(twice=2 * rows.heat).iterrows())
    return all(map(client._experiment.search_space.check_membership, cells))


def test_a_client_its_experiment_and_its_search_space_give_one_space():
    client = new_client()
    sources = client, client._experiment, client._experiment.search_space
    first, *others = (Campaign(TopK(Space.from_ax(own), 1), seed=0).ask(40) for own in sources)
    assert all(first.equals(own) for own in others)
    assert are_parameterizations(first.assign(rate=first.rate.where(first.oil == "b")), client)
    assert first.rate[first.oil == "a"].nunique() == 1
    assert 0.3 < (first.rate[first.oil == "b"] < 10**-1.5).mean() < 0.7
    with pytest.raises(TypeError, match="an Ax client"):
        Space.from_ax({"heat": (0, 1)})


def test_the_optimum_is_a_parameterization_and_survives_storage(tmp_path):
    client, path = new_client(), str(tmp_path / "experiment.json")
    optimum = TopK(Space.from_ax(client), 1)
    client.set_generation_strategy(bax_generation_strategy(optimum, seed=0, no_guess="all"))
    advance(client, 6)
    client.save_to_json_file(path)
    loaded = Client.load_from_json_file(path)
    assert '"version": 4' in (tmp_path / "experiment.json").read_text()
    assert loaded.get_next_trials(1) == client.get_next_trials(1)
    table = estimate_output(loaded)
    assert are_parameterizations(table, client)
    assert merit(table.iloc[0].dropna()) > 1.7  # the most is 1.75, at 60 degrees with 4 ribs
    (card,) = loaded.compute_analyses([BaxEstimateAnalysis()], display=False)
    assert card.df.in_answer.sum() == 1


def test_a_region_of_a_box_has_the_parameters_own_values():
    client = new_client()
    region = LevelSet.in_box([[20, 1e-3, 0, 0], [100, 1, 6, 1]], lower=0)
    client.set_generation_strategy(bax_generation_strategy(region, seed=0, constrain_answer=True))
    advance(client, 1, 12)
    table = estimate_output(client)
    assert table.in_answer.any()
    assert are_parameterizations(table[table.in_answer][:100], client)


def test_a_space_of_ones_own_may_order_its_columns_and_levels_otherwise():
    client = new_client()
    columns = {"oil": ["a", "b"], "ribs": [1, 3], "rate": [0.01, 0.1], "heat": [50.0, 60.0]}
    client.set_generation_strategy(
        bax_generation_strategy(TopK(Space.of(columns), 1), seed=0, pool="algorithm")
    )
    advance(client, 1, 16)
    assert len(client._experiment.trials) == 12  # without oil b, the rate makes no difference
    assert estimate_output(client).iloc[0, :4].tolist() == ["b", 3, 0.1, 60]


@pytest.mark.parametrize("change", [{"ribs": (0, 6)}, {"oil": ["a", "c"]}, {"heat": (0, 50)}])
def test_values_that_ax_does_not_allow_are_refused(change):
    client, columns = new_client(), {"heat": (20, 50), "rate": [1], "ribs": [1], "oil": ["a", "b"]}
    with pytest.raises(ValueError, match=f"In '{next(iter(change))}'"):  # noqa: PT012
        client.set_generation_strategy(bax_generation_strategy(TopK(Space.of(columns | change), 1)))
        client.get_next_trials(1)
