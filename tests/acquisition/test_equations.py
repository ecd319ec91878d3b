import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

from botorch_bax.acquisition import equations

NOISE = torch.tensor(0.1, dtype=torch.float64)


def covariances(count, size, seed=0):
    roots = np.random.default_rng(seed).normal(size=(count, size, size))
    return torch.from_numpy(roots @ roots.transpose(0, 2, 1))


@pytest.mark.parametrize("q", [1, 3])
def test_the_eig_is_scipys_entropy_less_the_mean_conditional_one(q):
    given_data, *given_path = own = covariances(3, q)
    entropies = [multivariate_normal(cov=c.numpy() + 0.1 * np.eye(q)).entropy() for c in own]
    arguments = given_data[None], torch.stack(given_path)[:, None], NOISE.new_tensor([0.25, 0.75])
    expected = np.dot(entropies, [1, -0.25, -0.75])
    assert equations.execution_path_eig(*arguments, NOISE).item() == pytest.approx(expected)
    assert equations.subsequence_eig(*arguments, NOISE).item() == pytest.approx(expected)


def test_the_covariance_given_an_output_is_that_of_draws_from_its_mixture():
    rng, weights, within = np.random.default_rng(0), [0.2, 0.3, 0.5], covariances(3, 2)
    means = rng.normal(size=(3, 2)) * 2
    sizes = (200_000 * np.array(weights)).astype(int)
    draws = np.vstack(list(map(rng.multivariate_normal, means, within.numpy(), sizes)))
    ball, means = NOISE.new_tensor([weights]), torch.from_numpy(means)
    mean_covariance = torch.tensordot(ball, within, 1)
    found = equations.covariance_given_output(
        ball, means[..., None], means[:, None], mean_covariance
    )
    assert found[0].numpy() == pytest.approx(np.cov(draws.T), abs=0.05)


@pytest.mark.parametrize("q", [1, 2])
def test_the_variance_reduction_is_the_fall_in_the_targets_variances(q):
    (joint,) = covariances(1, q + 3)
    noisy = joint.numpy() + np.diag([0.1] * q + [0] * 3)
    after = np.linalg.inv(np.linalg.inv(noisy)[q:, q:])
    found = equations.variance_reduction(joint[None, :q, q:], joint[None, :q, :q], NOISE)
    assert found.item() == pytest.approx(np.trace(noisy[q:, q:] - after))
