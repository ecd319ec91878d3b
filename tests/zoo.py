"""One model of each supported kind, on inputs in the unit square."""

import torch
from botorch.models import MixedSingleTaskGP, ModelListGP, SingleTaskGP
from botorch.models.gpytorch import GPyTorchModel
from botorch.models.transforms import ChainedOutcomeTransform, Log, Normalize, Standardize, Warp
from botorch.models.transforms.input import AppendFeatures, FilterFeatures
from gpytorch import kernels, means
from gpytorch.distributions import MultivariateNormal
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.models import ExactGP

from tests.support import matern, points, small_model, two_waves, wave

X = points(10)
Y = wave(X)[:, None]


class TutorialGP(ExactGP, GPyTorchModel):
    _num_outputs = 1

    def __init__(self, factor=1.0):
        super().__init__(X, Y[:, 0], GaussianLikelihood())
        self.mean_module, self.covar_module, self.factor = means.ConstantMean(), matern(), factor
        self.double()

    def forward(self, x):
        return MultivariateNormal(self.mean_module(x), self.covar_module(x) * self.factor)


def two_outputs(**options):
    model = SingleTaskGP(X, two_waves(X), **options)
    model.covar_module.lengthscale = torch.tensor([[[0.2, 0.3]], [[0.25, 0.15]]])
    return model


def on_column(kernel, column):
    return kernels.ScaleKernel(kernel(active_dims=[column]))


def box(low, high):
    return Normalize(2, bounds=torch.tensor([[low, low], [high, high]]).double())


@torch.no_grad()
def conditioned():
    model, more = small_model(input_transform=box(-1.0, 2.0)), points(2, seed=20)
    model.posterior(more)
    return model.condition_on_observations(more, wave(more)[:, None])


MODELS = {
    "inferred noise": small_model,
    "fixed noise": lambda: SingleTaskGP(X, Y, 0.01 + 0.05 * X[:, :1], covar_module=matern()),
    "two outputs": two_outputs,
    "two outputs, fixed noise": lambda: two_outputs(train_Yvar=0.01 + 0.05 * X),
    "two outputs, rational quadratic": lambda: two_outputs(
        covar_module=kernels.RQKernel(ard_num_dims=2, batch_shape=torch.Size([2]))
    ),
    "list with different bounds": lambda: ModelListGP(
        small_model(input_transform=box(0.0, 1.0)), small_model(7, input_transform=box(-0.5, 2.0))
    ),
    "mixed": lambda: MixedSingleTaskGP(X, Y, cat_dims=[1]),
    "mixed, two outputs": lambda: MixedSingleTaskGP(X, two_waves(X), cat_dims=[1]),
    "conditioned on more data": conditioned,
    "appended column": lambda: small_model(
        covar_module=matern(3),
        input_transform=AppendFeatures(
            f=lambda X: X.prod(-1)[..., None, None], transform_on_train=True
        ),
    ),
    "matern 1/2": lambda: small_model(covar_module=matern(nu=0.5)),
    "matern 3/2": lambda: small_model(covar_module=matern(nu=1.5)),
    "sum": lambda: small_model(covar_module=matern() + on_column(kernels.RBFKernel, 1)),
    "periodic product": lambda: small_model(covar_module=matern() * kernels.PeriodicKernel()),
    "custom mean and kernel, with transforms": lambda: small_model(
        mean_module=means.LinearMean(2),
        covar_module=matern() + kernels.LinearKernel(),
        input_transform=Normalize(2),
    ),
    "fewer columns": lambda: small_model(
        covar_module=matern(1, 0.05), input_transform=FilterFeatures(torch.tensor([1]))
    ),
    "warp": lambda: small_model(input_transform=Warp(2, [0, 1], bounds=box(0.0, 1.0).bounds)),
    "log": lambda: SingleTaskGP(
        X,
        Y.exp(),
        covar_module=matern(),
        outcome_transform=ChainedOutcomeTransform(log=Log(), scale=Standardize(1)),
    ),
    "class of the user's": TutorialGP,
}
