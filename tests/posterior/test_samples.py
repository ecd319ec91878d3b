import copy

import pytest
import torch

from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_mean, posterior_samples
from tests.support import matern, points, small_model
from tests.zoo import MODELS

COUNT = 3000


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_sample_means_and_variances_match_the_posterior(name, known):
    model, X = MODELS[name](), points(6, seed=1)
    draws = posterior_samples(freeze(model), COUNT, 0, X if known else None)(X)
    reference = copy.deepcopy(model).posterior(X).sample(torch.Size([20_000]))
    if name == "log":
        draws, reference = draws.log(), reference.log()
    assert ((draws.mean(0) - reference.mean(0)).abs() < 0.1 * reference.std(0)).all()
    assert torch.allclose(draws.var(0), reference.var(0), rtol=0.12 if known else 0.25)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("nu", [1.5, 2.5])
def test_fourier_samples_keep_their_variance_close_to_precise_data(nu, dim):
    model = small_model(30, dim, noise=1.01e-4, covar_module=matern(dim, 0.3, nu))
    X = points(30, dim) + 0.01
    ratio = posterior_samples(freeze(model), COUNT, 0)(X).var(0) / model.posterior(X).variance
    assert 0.9 < ratio.median() < 1.1
    assert ratio.min() > 0.75


@pytest.mark.parametrize("name", ["sum", "two outputs", "periodic product", "log", "warp"])
def test_a_sample_is_one_function_however_it_is_asked(name):
    f, X = posterior_samples(freeze(MODELS[name]()), 2, 0), points(8, seed=1)
    shared = f(X[:4])
    own = f(torch.stack([X[2:6], X[[0, 1, 6, 7]]]))
    again = f(X)
    assert torch.allclose(again[:, :4], shared, atol=1e-4)
    assert torch.allclose(again[0, 2:6], own[0], atol=1e-4)
    assert torch.allclose(again[1, [0, 1, 6, 7]], own[1], atol=1e-4)
    assert f.single(1)(X[:4].numpy()) == pytest.approx(shared[1].numpy(), abs=1e-4)


def test_exact_samples_extended_point_by_point_have_the_joint_covariance():
    model, X = MODELS["periodic product"](), points(1, seed=1) + 0.03 * points(4, seed=2)
    f = posterior_samples(freeze(model), COUNT, 0)
    draws = torch.cat([f(x.expand(COUNT, 1, 2))[..., 0] for x in X], 1)
    expected = model.posterior(X).distribution.covariance_matrix
    assert torch.allclose(draws.T.cov(), expected, atol=0.08 * expected.max().item())


def test_samples_and_outputs_are_independent():
    draws = posterior_samples(freeze(MODELS["two outputs"]()), COUNT, 0)(points(1, seed=1))[:, 0]
    columns = torch.stack([draws[:-1, 0], draws[1:, 0], draws[:-1, 1]])
    assert (columns.corrcoef() - torch.eye(3)).abs().max() < 0.07


@pytest.mark.parametrize("name", [name for name in MODELS if name != "log"])
def test_the_mean_function_is_botorchs(name):
    model, X = MODELS[name](), points(6, seed=1)
    assert torch.allclose(posterior_mean(freeze(model))(X)[0], model.posterior(X).mean)


def test_too_much_work_is_refused_with_its_size():
    with pytest.raises(ValueError, match="200,000,000, above the limit.*lower num_samples"):
        posterior_samples(freeze(small_model()), 2000, 0)(points(100_000))
    with pytest.raises(ValueError, match="9,000, above the limit.*RBF or Matern"):
        posterior_samples(freeze(MODELS["mixed"]()), 2, 0)(points(9000))
