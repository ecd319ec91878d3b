"""The fast path: reading an exact GP's mean, kernel, noise and data into plain tensors."""

from __future__ import annotations

from typing import Any

from botorch.models import SingleTaskGP
from botorch.models.gpytorch import BatchedMultiOutputGPyTorchModel, MultiTaskGPyTorchModel
from botorch.models.transforms import Normalize, Standardize
from botorch.utils.transforms import is_ensemble
from gpytorch import kernels
from gpytorch.constraints import Interval
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood, GaussianLikelihood
from gpytorch.likelihoods.noise_models import FixedGaussianNoise, HomoskedasticNoise
from gpytorch.means import ConstantMean, ZeroMean
from gpytorch.models import ExactGP
from gpytorch.priors import Prior
from torch import Tensor
from torch.nn import ModuleList, Softplus

from botorch_bax.outcomes.link import Link
from botorch_bax.posterior import units
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels.from_module import freeze_kernel
from botorch_bax.posterior.kernels.stationary import StationaryKernel
from botorch_bax.posterior.mixture import Member
from botorch_bax.utils.modules import own_part

_STATELESS = {
    *(ConstantMean, ZeroMean, Normalize, Standardize, Link, ModuleList, Softplus),
    *(kernels.RBFKernel, kernels.MaternKernel, kernels.ScaleKernel, kernels.AdditiveKernel),
    *(GaussianLikelihood, HomoskedasticNoise, FixedNoiseGaussianLikelihood, FixedGaussianNoise),
}


def has_plain_noise(model: Any) -> bool:
    """Tell whether `likelihood.noise` is all that there is to know of an exact GP's noise."""
    likelihood = model.likelihood
    learnt = isinstance(likelihood, GaussianLikelihood) and isinstance(
        likelihood.noise_covar, HomoskedasticNoise
    )
    return isinstance(model, ExactGP) and (
        learnt or isinstance(likelihood, FixedNoiseGaussianLikelihood)
    )


def is_stateless(model: Any) -> bool:
    """Tell whether the model is built of modules in eval mode that a call leaves as they are."""
    parts = (part for part in model.modules() if part is not model)
    return all(
        not part.training and (type(part) in _STATELESS or isinstance(part, Interval | Prior))
        for part in parts
    )


def is_stock(model: Any) -> bool:
    """Tell whether this is a plain `SingleTaskGP` of one output, with nothing added or replaced.

    The tests hold that reading against BoTorch. Doing so again at every step would take a third
    of a short one.
    """
    if type(model) is not SingleTaskGP or not is_stateless(model) or model.num_outputs > 1:
        return False
    transform = getattr(model, "input_transform", None)
    if transform is not None and not (
        units.only_scales(transform) and transform.transform_on_train
    ):
        return False
    return not any(
        getattr(part, "batch_shape", ())
        or getattr(part, "active_dims", None) is not None
        or part._forward_hooks
        or part._forward_pre_hooks
        or any(callable(v) and hasattr(type(part), name) for name, v in vars(part).items())
        for part in model.modules()
    )


def read_members(model: Any, train_X: Tensor) -> tuple[Member, ...]:
    """Read a model in eval mode, or return nothing if it is not of this kind.

    Unless the model is stock, the reading is a guess until it is held against the posterior.
    """
    independent = model.num_outputs == 1 or isinstance(model, BatchedMultiOutputGPyTorchModel)
    if not independent or isinstance(model, MultiTaskGPyTorchModel) or not has_plain_noise(model):
        return ()
    if any(getattr(model, name, None) is None for name in ("mean_module", "covar_module")):
        return ()
    if not is_ensemble(model):
        return (_member(model, train_X, 0, range(model.num_outputs), 1.0),)
    size = model.batch_shape[0]
    members = tuple(_member(model, train_X, index, [index], 1 / size) for index in range(size))
    # Any other kernel would compute all members for each.
    return members if isinstance(members[0].gps[0].kernel, StationaryKernel) else ()


def _member(
    model: Any, train_X: Tensor, member: int, indices: range | list[int], weight: float
) -> Member:
    """Read the GPs at these indices of the model's batch dimension."""
    encode = units.freeze_inputs(getattr(model, "input_transform", None), train_X, member)
    gps = []
    for index in indices:
        Z = own_part(model.train_inputs[0], index, 2)
        noise = own_part(model.likelihood.noise, index, 1).expand(len(Z))
        mean = units.freeze_mean(model.mean_module, index, Z)
        kernel = freeze_kernel(model.covar_module, index, Z)
        y = own_part(model.train_targets, index, 1)
        # As in BoTorch, a new observation of a fixed-noise model has the mean training noise.
        gps.append(GP(encode, mean, kernel, Z, y, noise, noise.mean().clamp_min(1e-30)))
    transform = getattr(model, "outcome_transform", None)
    return Member(tuple(gps), units.freeze_outputs(transform, encode, train_X, member), weight)
