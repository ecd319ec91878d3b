"""What cannot be measured, or cannot be compared, is not taken to be harmless."""

import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from botorch_bax import BaxWarning, Campaign, estimate_output, run_bax
from botorch_bax.algorithms import FromValues, FunctionAlgorithm, Probability, TopK
from tests.support import points, wave

POOL = points(150)
LOADS = torch.from_numpy(np.random.default_rng(0).normal(size=(1500, 2)))


def given_data(algorithm, f, count=60, **options):
    X = algorithm.points[:count]
    return run_bax(print, algorithm, 0, X=X, Y=f(X), seed=0, num_samples=64, **options)


@pytest.mark.parametrize("value", [-np.inf, np.inf])
@pytest.mark.parametrize("model", [None, lambda X, Y: SingleTaskGP(X, Y).eval()])
def test_an_infinite_value_reaches_a_users_algorithm_where_it_has_been_learnt(value, model):
    def f(X):
        return torch.stack([X[:, 1], wave(X).where(X[:, 0] < 0.5, value)], -1)

    with pytest.warns(BaxWarning, match=f"f returned {value}, so your algorithm"):
        result = given_data(FromValues(POOL, lambda Y: (value == Y).ravel()), f, model=model)
    chances, away = result.estimate.probabilities.view(-1, 2), (POOL[:, 0] - 0.5).abs() > 0.1
    assert not chances[:, 0].any()
    assert torch.equal(chances[away, 1] > 0.5, POOL[away, 0] > 0.5)
    assert torch.equal(result.Y, f(POOL[:60]))


def test_for_a_built_in_algorithm_it_is_a_failure():
    result = given_data(TopK(POOL, 3), lambda X: wave(X).where(X[:, 0] < 0.5, torch.inf))
    assert result.Y[result.failed].isnan().all()
    assert (POOL[result.estimate.output, 0] < 0.5).all()


@pytest.mark.filterwarnings("ignore:f returned -inf")
def test_a_checkpoint_keeps_it():
    def campaign():
        return Campaign(FromValues(POOL, np.max), checkpoint="run.jsonl", seed=0)

    campaign().tell(POOL[:3], [1.0, -np.inf, np.inf])
    assert campaign().result.Y[:, 0].tolist() == [1.0, -np.inf, np.inf]


def test_a_users_algorithm_is_told_of_what_it_gets_where_f_fails():
    with pytest.warns(BaxWarning, match="Where f fails, your algorithm gets"):
        given_data(FromValues(POOL, np.mean), lambda X: wave(X).where(X[:, 0] < 0.5, torch.nan))


def test_a_probability_covers_both_readings_of_the_draws_that_fail():
    def margin(X):
        return (1 - X[:, 0]).where(X[:, 0] < 1.4, torch.nan)

    with pytest.warns(BaxWarning, match="cover the other reading"):
        result = given_data(Probability(LOADS, upper=0), margin, 150)
    counted, left_out = (
        float(own.double().mean()) for own in (LOADS[:, 0] >= 1, margin(LOADS) <= 0)
    )
    low, high = result.estimate.interval.tolist()
    assert 0.6 * left_out < low < 1.05 * left_out < 0.99 * counted < high < 1.2 * counted
    assert result.estimate.error_bound > 0.9 * (1 - left_out / counted)
    assert "share of about 0.0" in result.notes[0]


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_too_few_draws_get_a_warning_from_every_estimate(side):
    question, X = Probability(LOADS, **{side: -9}), LOADS[:20]
    campaign = Campaign(question, X=X, Y=X[:, 0], seed=0)
    for estimate in (
        lambda: campaign.result.estimate,
        lambda: estimate_output(campaign.result.model, question),
    ):
        with pytest.warns(BaxWarning, match="too few.*0 of 1,500.*as high as 0.002"):
            estimate()
    assert poisson.cdf(0, 0.002 * 1500) == pytest.approx(0.05, abs=0.001)


def test_enough_draws_get_none():
    assert not given_data(Probability(LOADS, upper=-2), lambda X: X[:, 0], 20).notes


class Shape:
    def __init__(self, values):
        self.size = values.max()


@pytest.mark.parametrize(
    "function",
    [Shape, lambda y: f"{y.max():.9f}", lambda y: {"n": 3, "shape": Shape(y)}, lambda y: {*y[-3:]}],
)
def test_outputs_that_are_only_equal_or_not_and_never_repeat_get_a_warning(function):
    with pytest.warns(BaxWarning, match="only be compared by equality"):
        given_data(FromValues(POOL, function), lambda X: X.sum(-1), 3)


@pytest.mark.parametrize(
    "question",
    [
        FromValues(POOL, Shape, distance=lambda a, b: abs(a.size - b.size)),
        FromValues(POOL, lambda y: "high" if y[-1] > 1 else "low"),
        FromValues(POOL, lambda y: {int(y.argmax())}),
    ],
)
def test_labels_indices_and_outputs_with_a_distance_get_none(question):
    assert not given_data(question, lambda X: X.sum(-1), 3).notes


@given(st.integers(20, 60), st.integers(1, 9), st.floats(1, 100), st.booleans())
def test_arrays_of_unequal_length_are_as_far_apart_as_their_values(count, more, shift, is_flat):
    def curve(count):
        t = np.linspace(0, 1, count)
        return t if is_flat else np.stack([t, 1 - t])

    distance = FunctionAlgorithm(print, bounds=[[0], [1]]).distance
    short, long = curve(count), curve(count + more)
    assert 0 < distance(short, long) == pytest.approx(distance(long, short))
    assert distance(short, long) < distance(long, long + 0.1)
    assert distance(short, long + shift) == pytest.approx(shift * long.size**0.5, rel=0.2)


def test_their_interval_holds_the_truth():
    def curve(y):
        return np.interp(np.linspace(0, 4, 20 + int(1e6 * y[-1]) % 30), range(5), y[-5:])

    estimate = given_data(FromValues(POOL, curve), wave, 25).estimate
    (low, high), truth = estimate.interval.numpy(), wave(POOL).numpy()[-5:]
    truth = np.interp(np.linspace(0, 4, len(low)), range(5), truth)
    assert (high > low).all()
    assert np.mean((low <= truth) & (truth <= high)) > 0.7
