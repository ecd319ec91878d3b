"""A probability under distributions."""

import numpy as np
import pytest
import torch
from scipy import stats

from botorch_bax import Campaign, estimate_output, fit_model, run_bax
from botorch_bax.algorithms import Probability
from botorch_bax.algorithms.distributions import Distributions
from botorch_bax.ax.codec import decode, encode, resolve_algorithm
from botorch_bax.errors import BaxWarning

N = stats.norm()
EVENTS = {
    "common": ([N] * 2, lambda X: X[:, 0] - 1, N.cdf(1)),
    "plane": ([N] * 20, lambda X: 5.2 - X.sum(-1) / 20**0.5, N.sf(5.2)),
    "unlike modes": (
        [N] * 4,
        lambda X: torch.minimum(5 - X[:, 0], 300 * (5 + X[:, 1])),
        2 * N.sf(5),
    ),
    "sphere": ([N] * 5, lambda X: 40 - X.square().sum(-1), stats.chi2(5).sf(40)),
    "island": (
        [N] * 2,
        lambda X: (X - 3).square().sum(-1) - 0.01,
        stats.ncx2(2, 18).cdf(0.01),
    ),
    "gamma": ([stats.expon()] * 6, lambda X: 25 - X.sum(-1), stats.gamma(6).sf(25)),
    "counts": ([stats.poisson(2)] * 2, lambda X: 14.5 - X.sum(-1), stats.poisson(4).sf(14)),
}


@pytest.mark.parametrize("name", EVENTS)
def test_the_sampling_finds_known_probabilities(name):
    inputs, g, expected = EVENTS[name]
    assert float(Probability.under(inputs, upper=0).run_on(g).output) == pytest.approx(
        expected, rel=0.1
    )


def test_quantiles_hold_far_out_in_both_tails():
    each, scores = [stats.lognorm(1), stats.gumbel_r(), stats.uniform()], np.array([-5.5, 0.3, 5.5])
    expected = np.array([own.ppf(N.cdf(scores)) for own in each]).T
    assert Distributions(each)(np.outer(scores, [1, 1, 1])) == pytest.approx(expected, rel=1e-4)


def test_one_in_ten_million_is_learnt_from_a_few_dozen_calls():
    def g(X):
        return X["strength"] - X["load"]

    inputs = {"strength": stats.lognorm(0.1, scale=2.1), "load": stats.lognorm(0.1)}
    expected = N.cdf(-np.log(2.1) / 0.1 / 2**0.5)
    estimate = run_bax(g, Probability.under(inputs, upper=0), 21, q=4, seed=0).estimate
    assert expected < 1e-7
    assert float(estimate.output) == pytest.approx(expected, rel=0.1)
    assert estimate.expected_error < 0.1


def test_the_interval_covers_the_sampling_error_when_the_function_is_known():
    X = torch.from_numpy(3 * np.random.default_rng(0).normal(size=(80, 3)))
    model, algorithm = fit_model(X, 4.5 - X.sum(-1) / 3**0.5), Probability.under([N] * 3, upper=0)
    estimates = [estimate_output(model, algorithm, 32, seed=seed) for seed in range(8)]
    errors = np.array([abs(float(own.output) / N.sf(4.5) - 1) for own in estimates])
    assert 0.5 < np.mean([own.expected_error for own in estimates]) / errors.mean() < 3
    assert sum(own.interval[0] <= N.sf(4.5) <= own.interval[1] for own in estimates) >= 6


def test_an_event_out_of_reach_is_never_claimed_to_be_settled():
    with pytest.warns(BaxWarning, match="seems to be below 1e-09"):
        result = run_bax(
            lambda X: 60 - X[:, 0],
            Probability.under([N] * 2, upper=0),
            13,
            q=4,
            tolerance=0.1,
            seed=0,
        )
    assert result.stop_reason == "budget"
    assert result.estimate.expected_error > 0.5


def test_queries_keep_to_a_discrete_inputs_values():
    campaign = Campaign(Probability.under([stats.poisson(3), N], upper=0), seed=0)
    for _ in range(4):
        X = campaign.ask(3)
        campaign.tell(X, 12 - X.sum(-1))
        assert not X[:, 0].frac().any()


def test_it_is_stored_by_its_distributions():
    algorithm = Probability.under({"a": stats.gumbel_r(1, scale=2), "b": N}, lower=3)
    rebuilt = resolve_algorithm(decode(encode(algorithm)))
    assert torch.equal(rebuilt.points, algorithm.points)
    assert rebuilt.lower == 3


@pytest.mark.parametrize(
    "given", [[stats.norm(0, -1)], [3.0], [stats.norm([0, 1])], [stats.gamma], [], 5]
)
def test_what_is_no_distribution_is_refused(given):
    with pytest.raises((TypeError, ValueError), match="distribution"):
        Probability.under(given, upper=0)
