"""More observations than are factorised. The limits are lowered, so that exact answers exist."""

import numpy as np
import pytest
import torch

from botorch_bax import run_bax
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.models import default_model, inducing
from botorch_bax.models.circumstances import Circumstances
from botorch_bax.models.hyperparameters import Hyperparameters, Structure
from botorch_bax.models.inducing import conditioned_on
from botorch_bax.posterior.kernels import RBF
from botorch_bax.posterior.kernels.stationary import StationaryKernel, Term
from tests.support import guesses


@pytest.fixture
def few_exact_rows(monkeypatch):
    monkeypatch.setattr(default_model, "MAX_EXACT_ROWS", 200)
    for name, size in {"FIT_ROWS": 80, "DECIDING_ROWS": 60, "INDUCING_POINTS": 120}.items():
        monkeypatch.setattr(inducing, name, size)
    monkeypatch.setattr("botorch_bax.models.output_fit.FIT_ROWS", 150)


def points(count, dim=2, seed=0):
    return torch.from_numpy(np.random.default_rng(seed).random((count, dim)))


def wavy(X):
    return (7 * X[:, 0]).sin() * (5 * X[:, 1]).cos() + X[:, 0]


def test_inducing_points_give_the_exact_posterior_of_a_smooth_kernel(monkeypatch):
    monkeypatch.setattr(inducing, "INDUCING_POINTS", 100)
    Z, new = points(1_500), points(30, seed=1)
    y, noise = wavy(Z), Z.new_full((1_500,), 0.05)
    term = Term(RBF(), Z.new_tensor(1.3), Z.new_tensor([0.3, 0.4]), [0, 1])
    kernel = StationaryKernel([term], Z.mean(0))
    given = conditioned_on(kernel, kernel, Z.new_tensor(0.4), Z, y, noise)

    gain = torch.linalg.solve(kernel(Z, Z) + noise.diag(), kernel(Z, new)).T
    covariance = kernel(new, new) - gain @ kernel(Z, new)
    assert torch.allclose(given.mean(new), 0.4 + gain @ (y - 0.4), atol=1e-3)
    assert torch.allclose(given(new, new), covariance, atol=1e-5)
    assert torch.allclose(given.fixing(new[:5])(new), covariance[:5], atol=1e-5)
    assert torch.allclose(given.diagonal(new), covariance.diagonal(), atol=1e-5)


def test_shared_errors_without_a_matrix_are_those_with_it():
    rng = np.random.default_rng(0)
    seen = Circumstances.of(rng.integers(0, 6, (70, 2)).astype(float), rng.permutation(70) * 1.0)
    variances, y = (
        {"offsets_0": 0.3, "offsets_1": 0.1, "trend": 0.5, "walk": 0.2},
        rng.normal(size=70),
    )
    kind = Structure(RBF(), frozenset({"blocks", "drift"}))
    hyper = Hyperparameters(kind, {name: np.log(own) for name, own in variances.items()})
    precision, W = rng.uniform(4, 8, 70), rng.normal(size=(3, 70)) / 10
    shared, rest = seen.covariance(hyper), np.linalg.inv(np.diag(precision) - W.T @ W)
    expected = shared @ np.linalg.solve(shared + rest, y)
    assert seen.estimated(hyper, precision, W, y) == pytest.approx(expected, abs=5e-3)


@pytest.mark.usefixtures("few_exact_rows")
def test_every_row_counts_and_the_best_measured_ones_are_exact():
    X = points(1_300)
    truth = wavy(X) + torch.from_numpy(np.random.default_rng(1).normal(0, 0.2, 1_300))
    result = run_bax(wavy, TopK(X[:1_200], 10), 0, X=X[:1_200], Y=truth[:1_200], seed=0)
    assert result.estimate.output.tolist() == truth[:1_200].topk(10).indices.tolist()
    assert result.estimate.expected_error == 0
    # The 140 exact rows alone would leave about 0.09.
    errors = result.model.posterior(X[1_200:]).mean[:, 0] - wavy(X[1_200:])
    assert errors.square().mean().sqrt() < 0.06


@pytest.mark.slow
@pytest.mark.usefixtures("few_exact_rows")
@guesses("blocks")
def test_offsets_bounds_and_a_slip_among_many_rows():
    X, rng = points(1_000), np.random.default_rng(2)
    plates = rng.integers(0, 12, 1_000)
    Y = wavy(X).numpy() + rng.normal(0, 0.5, 12)[plates] + rng.normal(0, 0.05, 1_000)
    result = run_bax(wavy, TopK(X, 20), 0, X=X, Y=Y, blocks=plates, noise="learn", seed=0)
    assert len({*result.estimate.output.tolist()} & {*wavy(X).topk(20).indices.tolist()}) >= 16

    Y = wavy(X).clamp_min(0.3)
    level_set = LevelSet(X, lower=1.0)
    result = run_bax(wavy, level_set, 0, X=X[:900], Y=Y[:900], censored=-1 * (Y[:900] == 0.3))
    assert level_set.distance(result.estimate.output, level_set.run_on(wavy).output) < 0.02

    Y = wavy(X).numpy() + rng.normal(0, 0.05, 1_000)
    Y[(worst := int(wavy(X).argmin()))] = 300
    with pytest.warns(UserWarning, match="300 at .* is an outlier"):
        result = run_bax(wavy, TopK(X, 20), 0, X=X, Y=Y, noise="learn", seed=0)
    assert worst not in result.estimate.output
