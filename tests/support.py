"""Small models, and references that share no code with the package."""

import copy
import re

import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP
from gpytorch.kernels import MaternKernel, ScaleKernel

from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.benchmark import get_problem
from botorch_bax.benchmark.problems.data import MissingData
from botorch_bax.methods.by_acquisition import BaxObjective
from botorch_bax.models.terms.function import Distances, FunctionTerm


def guesses(*names):
    """Mark a test whose data invite these guesses. Any other guess fails a test."""
    words = {"blocks": "have offsets", "outliers": "is an outlier"}
    found = "|".join(words.get(name, f"no_guess='{name}'") for name in names)
    return pytest.mark.filterwarnings(f"ignore:.*({found}):botorch_bax.errors.GuessWarning")


def rescued(error):
    """The arrays of the rescue file that an error names."""
    with np.load(re.search(r"in (\S+\.npz)", "".join(error.__notes__))[1]) as file:
        return dict(file)


def points(count, dim=2, seed=0):
    return torch.from_numpy(np.random.default_rng(seed).uniform(size=(count, dim)))


def wave(X):
    return (5 * X[:, 0]).sin() + (4 * X[:, -1]).cos()


def two_waves(X):
    return torch.stack([wave(X), 10 + 3 * (3 * X.sum(-1)).cos()], -1)


def matern(dim=2, lengthscale=0.3, nu=2.5):
    kernel = ScaleKernel(MaternKernel(nu, ard_num_dims=dim)).double()
    kernel.base_kernel.lengthscale, kernel.outputscale = lengthscale, 1.3
    return kernel


def small_model(count=10, dim=2, noise=1e-2, **options):
    X = points(count, dim)
    options.setdefault("covar_module", matern(dim))
    model = SingleTaskGP(X, wave(X)[:, None], **options)
    model.likelihood.noise = noise
    return model.eval()


def function_term(Z, groups=(0, 1), categorical=(False, False)):
    return FunctionTerm(Z, Distances(np.array(groups), np.array(categorical)))


def objective_of(acquisition, search):
    return BaxObjective(acquisition, torch.device("cpu"), search)


def real_problem(name):
    try:
        return get_problem(name)
    except MissingData as error:
        pytest.skip(str(error))


class FixedPaths(Algorithm):
    """Sample i evaluates `paths[i]`, and outputs the sign of its first value."""

    def __init__(self, paths):
        self.paths = paths

    def execute(self, f):
        values = f(torch.cat(self.paths)).split([len(path) for path in self.paths], 1)
        own = [Y[i] for i, Y in enumerate(values)]
        return [
            Execution(float(Y[:1].sum().sign()), X, Y) for X, Y in zip(self.paths, own, strict=True)
        ]


@torch.no_grad()
def closed_form(model, path, X, output=0, values=None):
    """The paper's appendix A.1 in NumPy: mean and covariance of y at X, given data and path."""
    model = copy.deepcopy(model).double().eval()
    several = model.num_outputs > 1
    train = model.train_inputs[0][0] if several else model.train_inputs[0]
    Z = torch.cat([train, model.transform_inputs(path), model.transform_inputs(X)])
    K = model.covar_module(Z).to_dense().expand(model.num_outputs, -1, -1)[output].numpy()
    mean = model.mean_module(Z).expand(model.num_outputs, -1)[output].numpy()
    noise = model.likelihood.noise.expand(model.num_outputs, len(train))[output].numpy()
    u = len(train) + len(path)
    extended = K[:u, :u] + np.diag(np.r_[noise, np.zeros(len(path))])
    y = model.train_targets.expand(model.num_outputs, -1)[output].numpy()
    Y = np.r_[y, np.zeros(len(path)) if values is None else values]
    gain = np.linalg.solve(extended, K[:u, u:]).T
    covariance = K[u:, u:] - gain @ K[:u, u:] + noise.mean() * np.eye(len(X))
    return mean[u:] + gain @ (Y - mean[:u]), covariance


def closed_form_eig(model, paths, X):
    """The joint EIG of `q x d` points."""

    def entropy(part, path, output):
        return np.linalg.slogdet(closed_form(part, path.unique(dim=0), X, output)[1])[1] / 2

    def prior_entropy(part, output):
        return np.linalg.slogdet(closed_form(part, X[:0], X, output)[1])[1] / 2

    return sum(
        prior_entropy(part, output)
        - (entropy(part, path, output) if len(path) else prior_entropy(part, output))
        for part in getattr(model, "models", [model])
        for output in range(part.num_outputs)
        for path in paths
    ) / len(paths)
