import numpy as np
import pytest
import torch
from scipy.stats import norm

from botorch_bax import estimate_output, run_bax
from botorch_bax.algorithms import Integral, LevelSet, ParetoSet, ShortestPath, TopK
from botorch_bax.benchmark.problems.synthetic import grid_graph
from tests.support import points, small_model
from tests.zoo import MODELS

X = points(30, seed=1)


@torch.no_grad()
def test_level_set_probabilities_match_the_normal_distribution():
    model = small_model()
    posterior = model.posterior(X)
    expected = norm.sf(0.2, posterior.mean[:, 0], posterior.variance[:, 0].sqrt())
    chances = estimate_output(model, LevelSet(X, lower=0.2), 2000, 0).probabilities
    assert chances.numpy() == pytest.approx(expected, abs=0.04)


@torch.no_grad()
def test_an_integrals_estimate_and_interval_match_the_closed_form():
    model = small_model()
    posterior = model.posterior(X).distribution
    mean, deviation = posterior.mean.mean().item(), posterior.covariance_matrix.mean().sqrt().item()
    estimate = estimate_output(model, Integral(X), 2000, 0)
    assert float(estimate.output) == pytest.approx(mean)
    assert estimate.interval.tolist() == pytest.approx(
        norm.interval(0.9, mean, deviation), abs=0.15 * deviation
    )
    assert estimate.expected_error == pytest.approx(deviation * (2 / np.pi) ** 0.5, rel=0.06)


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("inferred noise", TopK(X, 5)),
        ("inferred noise", LevelSet(X, lower=1.0)),
        ("two outputs", ParetoSet(X)),
        ("inferred noise", ShortestPath(grid_graph(5), (0, 0), (4, 3))),
    ],
)
def test_the_answer_is_at_least_as_central_as_any_sample(name, algorithm):
    estimate = estimate_output(MODELS[name](), algorithm, 30, 0)

    def expected_distance(answer):
        return np.mean([algorithm.distance(answer, sample) for sample in estimate.samples])

    assert estimate.expected_error == pytest.approx(expected_distance(estimate.output))
    assert estimate.expected_error <= min(map(expected_distance, estimate.samples)) + 1e-12


def test_long_shots_do_not_push_good_measured_rows_out_of_a_top_k():
    pool = points(6000, 12, seed=1)
    values = torch.from_numpy(np.random.default_rng(0).uniform(size=200))  # no tail, no pattern
    result = run_bax(print, TopK(pool, 20), 0, X=pool[:200], Y=values, seed=0)
    assert set(values.topk(15).indices.tolist()) <= set(result.estimate.output.tolist())
