"""Every GP of BoTorch's is a drop-in, held against its own joint posterior."""

import importlib
import pickle
import pkgutil

import botorch.models
import numpy as np
import pytest
import torch
from botorch import models as m
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model

from botorch_bax import (
    estimate_output,
    qExePathEIG,
    qMembershipVarianceReduction,
    qOutputEIG,
    qOutputVarianceReduction,
    qSubseqEIG,
    run_bax,
)
from botorch_bax.algorithms import FunctionAlgorithm, Integral, ParetoSet, TopK, Values
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.reading.refusals import check_class
from botorch_bax.posterior.sampling.functions import posterior_samples
from tests.support import FixedPaths, points, two_waves, wave
from tests.wider_zoo import (
    WIDER,
    eig_by_member,
    inputs_for,
    joint,
    reference_eig,
    variational,
    wider_model,
)
from tests.zoo import MODELS

pytestmark = pytest.mark.filterwarnings(
    "ignore:A not p.d."
)  # the Kronecker model adds jitter to itself
KINDS = (
    qExePathEIG,
    qSubseqEIG,
    qOutputEIG,
    qMembershipVarianceReduction,
    qOutputVarianceReduction,
)
BASES = {
    "Model",
    "GPyTorchModel",
    "BatchedMultiOutputGPyTorchModel",
    "ModelListGPyTorchModel",
    "MultiTaskGPyTorchModel",
    "AbstractFullyBayesianSingleTaskGP",
}
REFUSED = {
    "AffineDeterministicModel",
    "AffineFidelityCostModel",
    "DeterministicModel",
    "EnsembleModel",
    "FixedCostModel",
    "FixedSingleSampleModel",
    "GenericDeterministicModel",
    "HigherOrderGP",
    "LatentKroneckerGP",
    "MatheronPathModel",
    "PairwiseGP",
    "PosteriorMeanModel",
}


def botorch_classes():
    for module in pkgutil.walk_packages(botorch.models.__path__, "botorch.models."):
        for value in vars(importlib.import_module(module.name)).values():
            is_model = isinstance(value, type) and issubclass(value, Model)
            if is_model and value.__module__ == module.name:
                yield value


@pytest.mark.slow
def test_every_model_class_of_botorch_is_tested_or_refused_and_is_in_the_manual(pytestconfig):
    models = [*map(wider_model, WIDER), *(make() for make in MODELS.values())]
    tested = {type(model).__name__ for model in models}
    manual = (pytestconfig.rootpath / "docs" / "models.md").read_text()
    for kind in botorch_classes():
        name = kind.__name__
        assert name in tested | REFUSED | BASES
        assert name in BASES or f"`{name}`" in manual
        if name in REFUSED:
            with pytest.raises(UnsupportedError, match=f"{name} is not supported"):
                check_class(kind)


@pytest.mark.filterwarnings("ignore:SparseOutlierNoise")
@pytest.mark.parametrize("route", ["cached", "fantasy"])
@pytest.mark.parametrize("name", WIDER)
def test_eig_matches_log_determinants_of_the_models_joint_posterior(name, route):
    model, path, X = wider_model(name), inputs_for(name, 3, 1), inputs_for(name, 4, 2)
    acquisition = qExePathEIG(model, Values(path), 6, 0, conditioning=route)
    expected = [reference_eig(model, path, x[None]) for x in X[:2]]
    assert acquisition(X[:2, None]).tolist() == pytest.approx(expected, abs=1e-5)
    acquisition.set_X_pending(X[2:3])
    expected = [reference_eig(model, path, X[rows]) for rows in ([0, 1, 2], [1, 3, 2])]
    assert acquisition(X[torch.tensor([[0, 1], [1, 3]])]).tolist() == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize("name", ["ensemble", "fully Bayesian tasks, by column"])
def test_each_sample_is_conditioned_on_under_its_own_member(name):
    model, X = wider_model(name), inputs_for(name, 2, 9)
    paths = [inputs_for(name, 2 + seed % 2, seed + 1) for seed in range(6)]
    acquisition = qExePathEIG(model, FixedPaths(paths), 6, 0)
    shares = freeze(model, X.shape[-1]).allot(6, 0)
    gains = [
        np.mean([eig_by_member(model, paths[s], X)[member] for s in share.samples])
        for member, share in enumerate(shares)
    ]
    assert sorted(s for share in shares for s in share.samples) == list(range(6))
    assert acquisition(X).item() == pytest.approx(np.mean(gains), abs=1e-5)


@pytest.mark.parametrize("name", [name for name in WIDER if name != "mixed list"])
def test_samples_have_the_mean_and_covariance_of_the_mixture(name):
    model, X = wider_model(name), inputs_for(name, 3, 1)
    draws = posterior_samples(freeze(model, X.shape[1]), 6000, 0, X)(X).flatten(1).numpy()
    means, covariances = joint(model, X)
    expected = covariances.mean(0) + np.cov(means.T, bias=True)
    deviation = np.sqrt(expected.diagonal())
    assert np.abs((draws.mean(0) - means.mean(0)) / deviation).max() < 0.06
    assert np.abs((np.cov(draws.T) - expected) / np.outer(deviation, deviation)).max() < 0.09


SOME = [
    "multi-task, as outputs",
    "Kronecker, correlated noise",
    "variational",
    "ensemble",
    "fully Bayesian tasks, as outputs",
    "deep kernel",
    "mixed list",
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", SOME)
def test_gradients_match_differences_and_the_function_pickles(name, kind):
    near = points(1, seed=2) + 0.1 * points(6, seed=1)
    algorithm = ParetoSet(near if name == "deep kernel" else points(6, seed=1))
    acquisition = kind(wider_model(name), algorithm, 16, 0, points(1, seed=3))
    X, direction = points(2, seed=2).requires_grad_(), points(2, seed=4) - 0.5
    (gradient,) = torch.autograd.grad(value := acquisition(X), X)
    up, down = acquisition(torch.stack([X + 1e-5 * direction, X - 1e-5 * direction])).tolist()
    assert value > 1e-6
    assert (gradient * direction).sum().item() == pytest.approx((up - down) / 2e-5, 1e-3, 1e-5)
    if name in ("ensemble", "variational"):  # GPyTorch's task kernels do not pickle
        assert pickle.loads(pickle.dumps(acquisition))(X).item() == pytest.approx(value.item())


@pytest.mark.parametrize("name", ["multi-task, fixed noise", "Kronecker, correlated noise"])
def test_variance_reduction_counts_what_one_output_says_of_another(name):
    model, targets, X = wider_model(name), points(3, seed=1), points(2, seed=2)
    both, noisy = joint(model, torch.cat([targets, X]))[1][0], joint(model, X, True)[1][0]
    sums = np.kron(np.full((1, 3), 1 / 3), np.eye(2))
    for algorithm, rows in ((Values(targets), np.eye(6)), (Integral(targets), sums)):
        cross, prior = rows @ both[:6, 6:], rows @ both[:6, :6] @ rows.T
        expected = ((cross @ np.linalg.solve(noisy, cross.T)).diagonal() / prior.diagonal()).mean()
        whole = qMembershipVarianceReduction(model, algorithm, 4, 0)(X)
        in_turn = qMembershipVarianceReduction(model, algorithm, 4, 0, X[1:])(X[:1])
        assert [whole.item(), in_turn.item()] == pytest.approx([expected] * 2, abs=1e-6)


def test_a_kronecker_models_samples_have_the_joint_that_the_reference_takes():
    model, X = wider_model("Kronecker, correlated noise"), points(2, seed=3)
    draws = model.posterior(X).sample(torch.Size([20_000])).flatten(1)
    assert draws.T.cov().numpy() == pytest.approx(joint(model, X)[1][0], abs=0.1)


def test_an_algorithm_without_a_domain_shows_whether_it_uses_the_task_column():
    model = wider_model("multi-task, by column")
    for point, shape in (([0.2, 0.4], (2,)), ([0.2, 0.4, 1.0], ())):
        estimate = estimate_output(model, FunctionAlgorithm(lambda f, x=point: f(x)), 3, 0)
        assert np.shape(estimate.output) == shape


@pytest.mark.filterwarnings("ignore:Data .outcome observations. is not standardized")
def test_a_variational_gp_on_50000_observations_is_read_through_its_inducing_points():
    X = points(50_000)
    model, path = variational(X, wave(X)[:, None], 3), points(3, seed=1)
    batch = points(2, seed=2)
    score = qSubseqEIG(model, Values(path), 4, 0)(batch).item()
    assert score == pytest.approx(reference_eig(model, path, batch), abs=1e-5)


def test_run_bax_finds_the_top_of_one_task_with_a_multi_task_model():
    def build(X, Y):
        rows = torch.cat([torch.nn.functional.pad(X, (0, 1), value=task) for task in (0, 1)])
        model = m.MultiTaskGP(rows, Y.T.reshape(-1, 1), -1)
        model.covar_module.kernels[0].lengthscale = 0.3
        return model

    algorithm = TopK(points(30, seed=1), 2, score=[1, 0])
    f = lambda X: two_waves(X) - torch.tensor([0, 10])  # noqa: E731
    result = run_bax(f, algorithm, 16, q=4, seed=0, model=build)
    assert set(result.estimate.output.tolist()) == set(algorithm.run_on(f).output.tolist())
