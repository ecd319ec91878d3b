import itertools
import math

import numpy as np
import pandas as pd
import pytest
import torch
from ax.analysis.plotly.cross_validation import CrossValidationPlot
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.api.protocols import IMetric, IRunner
from ax.api.protocols.runner import TrialStatus
from ax.core.analysis_card import ErrorAnalysisCard
from ax.exceptions.core import OptimizationShouldStop, SearchSpaceExhausted
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_bax import algorithms as a
from botorch_bax.ax import BaxEstimateAnalysis, BaxNode, estimate_output
from botorch_bax.benchmark.problems.synthetic import grid_graph
from tests.ax.clients import CANDIDATES, new_client, run, strength, true_values
from tests.support import points


def as_tuples(rows):
    return [tuple(row.values()) for row in rows]


def test_a_threshold_in_raw_units_gives_the_true_set_under_a_minimised_objective():
    algorithm = a.LevelSet(CANDIDATES.flip(1), lower=110.0)
    client = new_client(algorithm, objective="-strength", parameters=["x2", "x1"])
    run(client, 8, batch=3)
    table = estimate_output(client)
    assert (
        sorted(table.index[table.in_answer])
        == np.flatnonzero(np.array(true_values()) >= 110).tolist()
    )
    assert np.array_equal(table.sort_index()[["x1", "x2"]], CANDIDATES)
    again = estimate_output(client._experiment, algorithm, ["x2", "x1"], ["strength"], seed=0)
    assert again.attrs["output"] == table.attrs["output"]


def test_every_kind_of_parameter_and_metric_reaches_the_algorithm_raw():
    space = [
        RangeParameterConfig("rate", (1e-4, 1.0), "float", scaling="log"),
        RangeParameterConfig("count", (1, 3), "int"),
        ChoiceParameterConfig("size", [8, 16, 64], "int", is_ordered=True),
        ChoiceParameterConfig("kind", ["wood", "glass", "steel"], "str", is_ordered=False),
        ChoiceParameterConfig("lab", ["north"], "str"),
        DerivedParameterConfig("twice", "2 * count", "int"),
    ]
    candidates = [[1e-3, 1, 8, 0], [0.5, 2, 64, 2], [0.1, 3, 16, 1], [0.01, 1, 64, 0], [1, 3, 8, 1]]

    def f(p):
        cost = 500.0 if p["kind"] == "steel" else p["size"] + math.log10(p["rate"])
        return {"strength": (float(p["twice"]), 0.0), "cost": cost}

    def finished(algorithm, **options):
        client = new_client(
            algorithm, space, metrics=["strength", "cost"], num_initial=3, **options
        )
        client.configure_tracking_metrics(["cost"])
        return client, run(client, 5, f)

    client, asked = finished(a.Values(candidates), pool="algorithm")
    assert {
        "rate": 0.5,
        "count": 2,
        "size": 64,
        "kind": "steel",
        "lab": "north",
        "twice": 4,
    } in asked
    assert estimate_output(client).estimate.tolist() == pytest.approx(
        [2, 5, 4, 500, 6, 15, 2, 62, 6, 8]
    )
    client, asked = finished(a.TopK(candidates, 1, score=[1, 1]))
    for row in asked:
        assert client._experiment.search_space.check_membership(row)
        assert type(row["count"]) is type(row["size"]) is int


@pytest.mark.parametrize("limit", [6.0, 0.01])
def test_constraints_fixed_parameters_and_pending_trials_are_respected(limit):
    client = new_client(constraints=[f"x1 + x2 <= {limit}"])
    asked = run(client, 7) + list(client.get_next_trials(2).values())
    fixed = list(client.get_next_trials(2, fixed_parameters={"x1": limit / 2}).values())
    assert all(row["x1"] + row["x2"] <= limit for row in asked + fixed)
    assert [row["x1"] for row in fixed] == [limit / 2] * 2
    assert len(set(as_tuples(asked + fixed))) == 11


def test_every_trial_is_a_row_of_a_large_pool():
    pool = pd.DataFrame((10 * points(10_000)).numpy(), columns=["x2", "x1"]).assign(note="any")
    asked = run(new_client(pool=pool), 4, batch=2)
    assert len(set(as_tuples(asked)) & set(zip(pool.x1, pool.x2, strict=True))) == 8


def test_failed_and_abandoned_trials_are_left_out_and_the_pool_runs_out():
    client = new_client(a.Values(CANDIDATES[:9]), pool="algorithm", num_initial=2)
    asked = client.get_next_trials(2)
    client.attach_data(0, {"strength": 1e6})
    client.mark_trial_failed(0)
    client.mark_trial_abandoned(1)
    rows = [*asked.values(), *run(client, 2, batch=5)]
    assert sorted(as_tuples(rows)) == sorted(map(tuple, CANDIDATES[:9].tolist()))
    assert estimate_output(client).estimate.max() < 200
    with pytest.raises(SearchSpaceExhausted):
        client.get_next_trials(1)


def test_attached_trials_count_toward_the_start_and_ax_analyses_work():
    client = new_client(pool="algorithm")
    for number, (x1, x2) in enumerate(CANDIDATES[:12].tolist()):
        value = strength({"x1": x1, "x2": x2})["strength"]
        index = client.attach_trial({"x1": x1, "x2": x2})
        client.complete_trial(index, {"strength": (value, 0.1) if number % 2 else value})
    (row,) = run(client, 1)
    assert client.summarize().generation_node.iloc[-1] == "BAX"
    assert client.predict([row])[0]["strength"][0] == pytest.approx(
        strength(row)["strength"], abs=3
    )
    cards = client.compute_analyses([BaxEstimateAnalysis(), CrossValidationPlot()], display=False)
    assert not any(isinstance(card, ErrorAnalysisCard) for card in cards)
    assert cards[0].df.in_answer.sum() == 3
    best = client.get_best_parameterization()[0]
    assert strength(best)["strength"] == pytest.approx(max(true_values()[:12]), abs=8)


class InstantRunner(IRunner):
    def run_trial(self, trial_index, parameterization):
        return strength(parameterization)

    def poll_trial(self, trial_index, trial_metadata):
        return TrialStatus.COMPLETED


class Strength(IMetric):
    def fetch(self, trial_index, trial_metadata):
        return 0, trial_metadata["strength"]


@pytest.mark.slow
def test_run_trials_ends_when_the_pool_is_exhausted():
    client = new_client(a.TopK(CANDIDATES[:8], 2), pool="algorithm")
    client.configure_runner(InstantRunner())
    client.configure_metrics([Strength("strength")])
    client.run_trials(12, parallelism=3, initial_seconds_between_polls=0)
    assert len(client.summarize()) == 8
    assert estimate_output(client).attrs["output"] == np.argsort(true_values()[:8])[:-3:-1].tolist()


def test_a_tolerance_stops_the_experiment_with_the_right_answer():
    client = new_client(pool="algorithm", tolerance=0.0, num_samples=64)
    with pytest.raises(OptimizationShouldStop):
        run(client, 30)
    assert set(estimate_output(client).attrs["output"]) == set(np.argsort(true_values())[-3:])


def test_the_node_serves_in_a_strategy_of_ones_own_and_reads_out_a_route():
    graph = grid_graph(4)
    algorithm = a.ShortestPath(graph, (3, 3), (0, 1), pos={node: node for node in graph})
    client = new_client()
    client.set_generation_strategy(GenerationStrategy(nodes=[BaxNode(algorithm, seed=0)]))
    run(client, 7)
    table = estimate_output(client)
    steps = table[table.in_answer]
    assert list(zip(steps["from"], steps["to"], strict=True)) == list(
        itertools.pairwise(table.attrs["output"])
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["x1", "y"]}, "Unknown parameter 'y'; choose from x1, x2"),
        ({"metrics": ["cost"]}, "Unknown metric 'cost'; choose from strength"),
        ({"algorithm": a.TopK(points(5, 3), 1)}, "Dimension mismatch"),
        ({"algorithm": a.TopK(points(5, 1), 1), "parameters": ["x1"]}, r"leaves out \['x2'\]"),
        ({"pool": torch.tensor([[1, 1], [1, 11]])}, r"outside the search space, first row 1.*'x2'"),
        ({"pool": pd.DataFrame({"x1": [1]})}, "'x2'"),
    ],
)
def test_bad_input_is_named_before_any_trial(options, message):
    client = new_client(**options)
    with pytest.raises(ValueError, match=message):
        client.get_next_trials(1)
    assert not client._experiment.trials
