"""A user's function of the values at fixed points."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch

from botorch_bax import estimate_output, run_bax
from botorch_bax.algorithms import FromValues, FunctionAlgorithm, TopK
from tests.support import points, small_model, two_waves, wave

X = points(30, seed=1)


def estimate(function, samples=256, **options):
    return estimate_output(small_model(), FromValues(X, function, **options), samples, 0)


def best_three(values):
    return np.argsort(-values)[:3]


def test_the_function_gets_numpy_values_that_it_may_spoil():
    def spoil(values):
        total, values[:] = values.sum(0), 0
        return total

    execution = FromValues(X, spoil).run_on(two_waves)
    assert execution.output == pytest.approx(two_waves(X).sum(0).numpy())
    assert torch.equal(execution.Y, two_waves(X))
    assert FromValues(X, np.shape).run_on(wave).output == (30,)
    assert FromValues(X[:1], np.shape).run_on(wave).output == (1,)


def test_a_number_gets_the_interval_of_its_exact_posterior():
    posterior = small_model().posterior(X).distribution
    mean, deviation = posterior.mean.mean().item(), posterior.covariance_matrix.mean().sqrt().item()
    result = estimate(np.mean, 2000)
    assert result.probabilities is None
    assert result.output == pytest.approx(mean, abs=0.1 * deviation)
    ends = [mean - 1.645 * deviation, mean + 1.645 * deviation]
    assert result.interval.tolist() == pytest.approx(ends, abs=0.15 * deviation)


def test_sets_in_any_form_get_the_probabilities_of_the_built_in_top_k():
    expected = estimate_output(small_model(), TopK(X, 3), 256, 0).probabilities
    assert torch.equal(estimate(best_three).probabilities, expected)
    assert torch.equal(estimate(lambda v: v >= np.sort(v)[-3]).probabilities, expected)
    named = estimate(lambda v: {f"row {row}" for row in best_three(v)})
    assert named.interval is None
    rows = expected.nonzero()[:, 0].tolist()
    assert named.probabilities.to_dict() == {f"row {row}": expected[row].item() for row in rows}


def test_each_part_of_a_dict_gets_its_own_summary():
    result = estimate(lambda v: {"mean": v.mean(), "best": best_three(v)})
    assert (list(result.interval), list(result.probabilities)) == (["mean"], ["best"])
    assert torch.equal(result.interval["mean"], estimate(np.mean).interval)
    assert torch.equal(result.probabilities["best"], estimate(best_three).probabilities)


def test_a_label_gets_probabilities_and_the_likeliest_is_the_answer():
    level = np.quantile(estimate(np.mean).samples, 0.75)
    result = estimate(lambda v: "high" if v.mean() > level else "low")
    assert result.probabilities.to_dict() == {"low": 0.75, "high": 0.25}
    assert (result.output, result.expected_error) == ("low", 0.25)


def test_a_ranking_of_labels_is_in_doubt_though_all_hold_the_same_items():
    result = estimate(lambda v: [f"row {row}" for row in np.argsort(v)])
    assert result.expected_error == pytest.approx(estimate(np.argsort).expected_error)
    assert result.expected_error > 0.02
    assert result.interval.shape == (2, 30)


def test_an_executor_changes_nothing():
    with ThreadPoolExecutor(2) as executor:
        assert estimate(np.median, executor=executor).samples == estimate(np.median).samples


def test_a_random_function_meets_the_same_numbers_and_leaves_the_generators_alone():
    before = random.getstate(), np.random.get_state()[1].tolist()
    result = estimate(lambda v: random.random() + np.random.rand(), 8)
    assert len(set(result.samples)) == 1
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


def test_categories_are_points_and_the_answer_is_found():
    frame = pd.DataFrame([(m, t) for m in "abcd" for t in range(15)], columns=["metal", "heat"])

    def measure(rows):
        return rows.metal.map({"a": 1, "b": 3, "c": 2, "d": 0}) - (rows.heat / 7 - 1) ** 2

    def ranked(values):
        return list(pd.Series(values).groupby(frame.metal).max().sort_values().index)

    result = run_bax(measure, FromValues(frame, ranked), budget=16, q=4, seed=0)
    assert result.estimate.output == list("dacb")


def test_a_function_that_cannot_be_called_is_refused_at_once():
    with pytest.raises(TypeError, match="must take one argument"):
        FromValues(X, lambda a, b: a)
    with pytest.raises(TypeError, match="function must be a function"):
        FromValues(X, 3)


def test_a_traced_function_may_ask_for_a_batch():
    box = [[0, 0], [1, 1]]
    singly = FunctionAlgorithm(lambda f: np.array([f(x) for x in X.numpy()]), bounds=box)
    at_once = FunctionAlgorithm(lambda f: f(X.numpy()), bounds=box)
    for function in (wave, two_waves):
        execution = at_once.run_on(function)
        assert execution.output == pytest.approx(function(X).numpy())
        assert torch.equal(execution.X, singly.run_on(function).X)
