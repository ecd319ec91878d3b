import math

import numpy as np
import pytest
import torch
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from botorch_bax import BaxWarning, run_bax
from botorch_bax.algorithms import TopK, Values
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit, Structure
from botorch_bax.models.terms.function import MAIN_EFFECTS
from botorch_bax.models.terms.white import NuggetTerm
from botorch_bax.outcomes.link import Link
from botorch_bax.posterior.kernels import RADIAL_KERNELS
from tests.support import function_term, guesses, points, wave

STRUCTURES = [
    Structure(radial).having(MAIN_EFFECTS, main) for radial in RADIAL_KERNELS for main in (0, 1)
]
Z = points(13, 3)[torch.arange(15) % 13]
THETA = np.array([-1.0, -0.5, 0.2, -0.3, 0.1, -3.0, -2.5, 0.7])


def evidence():
    y, function = wave(Z).exp().numpy(), function_term(Z, [0, 1, 1], [False, True])
    return Evidence(function, (y - y.mean()) / y.std(), y * np.nan, True)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_gradient_matches_finite_differences(structure):
    expected = approx_fprime(THETA, lambda theta: evidence().loss(theta, structure)[0], 1e-6)
    assert evidence().loss(THETA, structure)[1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_evidence_is_that_of_the_model_that_is_built(structure):
    objective = evidence()
    hyper = objective.natural(Fit(structure, THETA, 0.0))
    warp = Link(warp=hyper.warp)
    y = torch.tensor(objective.y, requires_grad=True)
    z = warp(y)[0]
    jacobian = torch.autograd.grad(z.sum(), y)[0].log().sum().item()
    kernel = NuggetTerm.added_to(objective.function.kernel(hyper.values, structure, Z), hyper)
    covariance = kernel.module()(Z).to_dense().detach().numpy() + hyper.variance("noise") * np.eye(
        15
    )
    density = multivariate_normal(cov=covariance + 4).logpdf(z.detach())
    loss = objective.loss(THETA, structure)[0] - objective.prior(hyper.values, structure)[0]
    assert loss + 7.5 * math.log(2 * math.pi) == pytest.approx(-density - jacobian)


def relative_error(f, X, count, noise=None, **options):
    Y = f(X[:count]) + (noise or 0) * torch.randn(count)
    model = run_bax(f, Values(X), 0, X=X[:count], Y=Y, noise=noise and "learn", **options).model
    return ((model.posterior(X[count:]).mean[:, 0] - f(X[count:])).std() / f(X).std()).item()


def test_an_additive_function_of_six_inputs_is_learnt_from_few_points():
    assert relative_error(lambda X: (6 * X).sin().sum(-1), points(200, 6), 60) < 0.05


@guesses("log")
def test_a_function_spanning_decades_is_learnt():
    assert relative_error(lambda X: (2 * wave(X)).exp(), points(200), 40) < 0.1


def test_noise_is_smoothed_out():
    assert relative_error(wave, points(300), 100, noise=0.4) < 0.25


def test_categories_have_no_order():
    X = points(200)
    X[:, 1] = (8 * X[:, 1]).floor()
    shuffled = X.clone()
    shuffled[:, 1] = (3 * X[:, 1]) % 8

    def means(inputs):
        Y = X[:30, 0] + X[:30, 1].sin()
        result = run_bax(wave, TopK(inputs, 1), 0, X=inputs[:30], Y=Y, categorical=[1])
        return result.model.posterior(inputs[30:]).mean

    assert torch.allclose(means(X), means(shuffled), atol=1e-3)


def test_a_failed_fit_warns_and_the_run_goes_on(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(Evidence, "maximize", fail)
    with pytest.warns(BaxWarning, match="Fitting the model failed"):
        assert len(run_bax(wave, TopK(points(20), 2), 7, seed=0).X) == 7
