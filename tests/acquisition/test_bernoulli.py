"""With a Bernoulli likelihood, information is that of the yes or no."""

import itertools
from functools import cache

import numpy as np
import pytest
import torch
from botorch.models import ModelList
from scipy.special import entr, ndtr

from botorch_bax import estimate_output, qExePathEIG, qMembershipVarianceReduction, qOutputEIG
from botorch_bax.acquisition import bernoulli as module
from botorch_bax.algorithms import LevelSet, Values
from tests.support import points, small_model
from tests.wider_zoo import bernoulli, joint

model = cache(bernoulli)
PATH = points(3, seed=1)


def monte_carlo(batch, outer=3000, inner=300):
    """Draw the path's values, then the batch's given those, and count the answers' entropy."""
    (mean,), (covariance,) = joint(model(), torch.cat([PATH, batch]))
    rng, u = np.random.default_rng(0), len(PATH)
    gain = np.linalg.solve(covariance[:u, :u], covariance[:u, u:])
    rest = covariance[u:, u:] - covariance[u:, :u] @ gain
    centres = mean[u:] + rng.multivariate_normal(np.zeros(u), covariance[:u, :u], outer) @ gain
    spread = rng.multivariate_normal(np.zeros(len(batch)), rest, inner)
    yes = ndtr(centres[:, None] + np.r_[spread, -spread])
    patterns = itertools.product([False, True], repeat=len(batch))
    chances = np.stack([np.where(p, yes, 1 - yes).prod(-1).mean(1) for p in patterns], -1)
    return entr(chances.mean(0)).sum() - entr(chances).sum(-1).mean()


@pytest.mark.parametrize("q", [1, 3])
def test_eig_matches_monte_carlo(q):
    batch = PATH[:q] + 0.05
    score = qExePathEIG(model(), Values(PATH), 2000, 0)(batch).item()
    assert score == pytest.approx(monte_carlo(batch), rel=0.08)


def test_drawn_patterns_agree_with_listed_ones(monkeypatch):
    acquisition, batch = qExePathEIG(model(), Values(PATH), 64, 0), points(9, seed=2)
    drawn = acquisition(batch).item()
    monkeypatch.setattr(module, "_PATTERNS", 2**9)
    assert drawn == pytest.approx(acquisition(batch).item(), rel=0.15)


def test_the_algorithm_sees_the_probability():
    samples = torch.stack(estimate_output(model(), Values(PATH), 4000, 0).samples)
    chance = model().posterior(PATH, observation_noise=True).distribution.probs
    assert torch.allclose(samples.mean(0), chance, atol=0.02)


def test_variance_reduction_is_the_squared_correlation_with_the_answer():
    batch = PATH[:1] + 0.05
    (mean,), (covariance,) = joint(model(), torch.cat([PATH[:1], batch]))
    rng = np.random.default_rng(0)
    f = rng.multivariate_normal(mean, covariance, 400_000)
    answers = rng.uniform(size=len(f)) < ndtr(f[:, 1])
    score = qMembershipVarianceReduction(model(), Values(PATH[:1]), 4, 0)(batch).item()
    assert score == pytest.approx(np.corrcoef(f[:, 0], answers)[0, 1] ** 2, rel=0.03)


@pytest.mark.parametrize("kind", [qExePathEIG, qOutputEIG, qMembershipVarianceReduction])
def test_a_list_with_a_bernoulli_model_has_gradients(kind):
    algorithm = LevelSet(points(8, seed=1), lower=[0.5, 0.0])
    acquisition = kind(ModelList(model(), small_model()), algorithm, 16, 0, points(1, seed=3))
    X = points(2, seed=2).requires_grad_()
    assert torch.autograd.gradcheck(acquisition, X, eps=1e-5, atol=1e-4)
