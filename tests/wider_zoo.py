"""Models beyond the plain exact GP, and a reference that needs only their joint posterior."""

import copy
import warnings
from functools import cache

import numpy as np
import torch
from botorch import models as m
from botorch.fit import fit_fully_bayesian_model_nuts, fit_gpytorch_mll
from botorch.models.additive_gp import OrthogonalAdditiveGP
from botorch.models.approximate_gp import ApproximateGPyTorchModel
from botorch.models.contextual import LCEAGP, SACGP
from botorch.models.contextual_multioutput import LCEMGP
from botorch.models.fully_bayesian import (
    FullyBayesianLinearSingleTaskGP,
    FullyBayesianSingleTaskGP,
    SaasFullyBayesianSingleTaskGP,
)
from botorch.models.fully_bayesian_multitask import SaasFullyBayesianMultiTaskGP
from botorch.models.heterogeneous_mtgp import HeterogeneousMTGP
from botorch.models.hierarchical import conditional_kernel_gp as hierarchical
from botorch.models.map_saas import AdditiveMapSaasSingleTaskGP, EnsembleMapSaasSingleTaskGP
from botorch.models.robust_relevance_pursuit_model import RobustRelevancePursuitSingleTaskGP
from botorch.models.transforms import Normalize, Standardize
from botorch.utils.transforms import is_ensemble
from gpytorch.distributions import MultitaskMultivariateNormal
from gpytorch.likelihoods import BernoulliLikelihood, MultitaskGaussianLikelihood
from gpytorch.mlls import ExactMarginalLogLikelihood, VariationalELBO

from tests.support import matern, points, small_model, two_waves
from tests.zoo import TutorialGP, X, Y

TASKS = torch.cat([X, (torch.arange(10) % 2)[:, None]], 1)
BY_TASK = Y * (1 + TASKS[:, 2:])


class DeepKernelGP(TutorialGP):
    def __init__(self):
        super().__init__()
        layers = torch.nn.Linear(2, 8), torch.nn.Tanh(), torch.nn.Linear(8, 2)
        self.network = torch.nn.Sequential(*layers).double()

    def forward(self, x):
        return super().forward(4 * self.network(x))


def fitted(model):
    options = {"optimizer_kwargs": {"options": {"maxiter": 5}}}
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model), **options)
    return model


def variational(inputs=X, values=Y, steps=20, **options):
    options.setdefault("inducing_points", X[:6].clone())
    model = m.SingleTaskVariationalGP(inputs, values, **options)
    elbo = VariationalELBO(model.likelihood, model.model, len(inputs))
    optimizer = torch.optim.Adam(model.parameters(), 0.1)
    for _ in range(steps):
        optimizer.zero_grad()
        (-elbo(model(inputs[:200]), model.model.train_targets[:200])).backward()
        optimizer.step()
    return model.eval()


def bernoulli():
    return variational(X, (Y > 0).double(), likelihood=BernoulliLikelihood(), covar_module=matern())


def bare_approximate():
    inner = variational()
    del inner.model.train_inputs
    return ApproximateGPyTorchModel(inner.model, inner.likelihood)


def drawn(model, count=3):
    """Give a fully Bayesian model random hyperparameters in place of a chain's."""
    samples = model.pyro_model.get_dummy_mcmc_samples(count, dtype=torch.float64)
    draws = {name: 0.1 + 0.5 * torch.rand_like(value) for name, value in samples.items()}
    model.load_mcmc_samples(draws)
    return model.eval()


def by_nuts():
    model = SaasFullyBayesianSingleTaskGP(X, Y, outcome_transform=Standardize(1))
    fit_fully_bayesian_model_nuts(model, 3, 8, 6, 2, disable_progbar=True)
    return model


def ensemble(**options):
    model = EnsembleMapSaasSingleTaskGP(X, Y, num_taus=3, **options)
    model.covar_module.base_kernel.lengthscale = 0.2 + points(3, seed=5)[:, None]
    return model


def robust():
    return fitted(RobustRelevancePursuitSingleTaskGP(X, Y + 8 * (torch.arange(10) == 3)[:, None]))


def kronecker(rank=0, **options):
    likelihood = MultitaskGaussianLikelihood(2, rank=rank)
    return m.KroneckerMultiTaskGP(X, two_waves(X), likelihood, **options)


_BRANCH = {"hierarchical_dependencies": {2: {0: [0], 1: [1]}}, "eval_hierarchical_features": True}
_PARTS = {"a": [0], "b": [1]}

# Each entry: how to build the model, and how many whole-number columns follow the two inputs.
_WIDER = {
    "multi-task, by column": (lambda: m.MultiTaskGP(TASKS, BY_TASK, -1), 1),
    "multi-task, as outputs": (lambda: m.MultiTaskGP(TASKS, BY_TASK, -1), 0),
    "multi-task, one output": (lambda: m.MultiTaskGP(TASKS, BY_TASK, 2, output_tasks=[1]), 0),
    "multi-task, fixed noise": (lambda: m.MultiTaskGP(TASKS, BY_TASK, 2, 0.01 + TASKS[:, 2:]), 0),
    "embedded tasks": (lambda: fitted(LCEMGP(TASKS, BY_TASK, -1)), 0),
    "heterogeneous tasks": (
        lambda: HeterogeneousMTGP([X, X[:, :1]], [Y, 2 * Y], None, [[0, 1], [0]], 2),
        1,
    ),
    "Kronecker": (lambda: fitted(kronecker(input_transform=Normalize(2))), 0),
    "Kronecker, correlated noise": (lambda: kronecker(1), 0),
    "variational": (lambda: variational(input_transform=Normalize(2)), 0),
    "variational, two outputs": (lambda: variational(X, two_waves(X)), 0),
    "bare approximate": (bare_approximate, 0),
    "ensemble": (lambda: ensemble(input_transform=Normalize(2)), 0),
    "ensemble, fixed noise": (lambda: ensemble(train_Yvar=0.01 + 0.1 * X[:, :1]), 0),
    "additive SAAS": (lambda: AdditiveMapSaasSingleTaskGP(X, Y), 0),
    "fitted by NUTS": (by_nuts, 0),
    "fully Bayesian, warped": (
        lambda: drawn(FullyBayesianSingleTaskGP(X, Y, use_input_warping=True)),
        0,
    ),
    "fully Bayesian, linear": (lambda: drawn(FullyBayesianLinearSingleTaskGP(X, Y)), 0),
    "fully Bayesian tasks, by column": (
        lambda: drawn(SaasFullyBayesianMultiTaskGP(TASKS, BY_TASK, -1)),
        1,
    ),
    "fully Bayesian tasks, as outputs": (
        lambda: drawn(SaasFullyBayesianMultiTaskGP(TASKS, BY_TASK, -1), 2),
        0,
    ),
    "robust": (robust, 0),
    "orthogonal additive": (lambda: fitted(OrthogonalAdditiveGP(X, Y, second_order=True)), 0),
    "contextual": (lambda: fitted(LCEAGP(X, Y, None, _PARTS)), 0),
    "contextual, unfitted": (lambda: LCEAGP(X, Y, None, _PARTS), 0),
    "structural additive": (lambda: SACGP(X, Y, None, _PARTS), 0),
    "multi-fidelity": (lambda: m.SingleTaskMultiFidelityGP(X, Y, data_fidelities=[1]), 0),
    "hierarchical": (lambda: hierarchical.HierarchicalConditionalKernelGP(TASKS, Y, **_BRANCH), 1),
    "hierarchical tasks": (
        lambda: hierarchical.HierarchicalConditionalKernelMultiTaskGP(
            torch.cat([TASKS, TASKS[:, 2:].sort(0).values], 1), Y, 3, **_BRANCH
        ),
        1,
    ),
    "deep kernel": (lambda: fitted(DeepKernelGP()), 0),
    "scaled in forward": (lambda: TutorialGP(factor=2.0), 0),
    "mixed list": (
        lambda: m.ModelList(small_model(), ensemble(), variational(), kronecker(), robust()),
        0,
    ),
}
WIDER = list(_WIDER)


@cache
def wider_model(name):
    """Return a model that tests share, and must not change."""
    with torch.random.fork_rng(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.manual_seed(0)
        return _WIDER[name][0]()


def inputs_for(name, count, seed):
    labels = points(count, _WIDER[name][1], seed + 100).round()
    if name == "heterogeneous tasks":  # it predicts its first task only
        labels = 0 * labels
    return torch.cat([points(count, seed=seed), labels], 1)


@torch.no_grad()
def joint(model, inputs, noisy=False):
    """Return each member's mean and covariance, with the outputs of a point side by side."""
    model = copy.copy(model).eval()
    if isinstance(model, m.KroneckerMultiTaskGP):  # its posterior holds only variances
        normal = model(model.transform_inputs(inputs))
        normal = model.likelihood(normal) if noisy else normal
    else:
        normal = model.posterior(inputs, observation_noise=noisy).distribution
    mean, covariance = normal.mean, normal.covariance_matrix
    if isinstance(normal, MultitaskMultivariateNormal):
        if not normal._interleaved:
            outputs, count = mean.shape[-1], len(inputs)
            blocks = covariance.unflatten(-1, (outputs, count)).unflatten(-3, (outputs, count))
            covariance = blocks.transpose(-1, -2).transpose(-3, -4).reshape(covariance.shape)
        mean = mean.flatten(-2)
    if not is_ensemble(model):
        mean, covariance = mean[None], covariance[None]
    return mean.numpy(), covariance.numpy()


def eig_by_member(model, path, batch):
    """Return each member's information between measuring `batch` and the values on `path`."""
    both, noisy = joint(model, torch.cat([path, batch]))[1], joint(model, batch, True)[1]
    u = both.shape[1] - noisy.shape[1]
    given = np.linalg.pinv(both[:, :u, :u], rcond=1e-11, hermitian=True)
    explained = both[:, u:, :u] @ given @ both[:, :u, u:]
    return (np.linalg.slogdet(noisy)[1] - np.linalg.slogdet(noisy - explained)[1]) / 2


def reference_eig(model, path, batch):
    parts = getattr(model, "models", [model])
    return sum(eig_by_member(part, path, batch).mean() for part in parts)
