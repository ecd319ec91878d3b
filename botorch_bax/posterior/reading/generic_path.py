"""The generic path: reading any Gaussian model through its own joint posterior."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import torch
from botorch.models.gpytorch import MultiTaskGPyTorchModel
from botorch.posteriors import GPyTorchPosterior
from botorch.posteriors.multitask import MultitaskGPPosterior
from botorch.utils.transforms import is_ensemble
from gpytorch.distributions import MultitaskMultivariateNormal
from gpytorch.likelihoods import BernoulliLikelihood
from torch import Tensor

from botorch_bax.posterior import units
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels.from_posterior import PosteriorKernel
from botorch_bax.posterior.mixture import Member
from botorch_bax.utils.modules import frozen_copy, on_device


@dataclass(frozen=True)
class ModelJoint:
    """The joint Gaussian of a model at some points, with the outputs of each point side by side.

    Attributes:
        member: Which member to take, if the model is an ensemble.
        direct: Whether to call the GPyTorch model itself, because `posterior` shows only
            variances (a Kronecker model) or we need the function behind a Bernoulli likelihood.
    """

    model: Any
    member: int | None
    direct: bool

    def __call__(self, X: Tensor, noisy: bool) -> tuple[Tensor, Tensor]:
        with on_device(X.device), warnings.catch_warnings():
            # Models warn of points that equal their data, or that do not; neither is a fault here.
            warnings.simplefilter("ignore")
            if self.direct:
                normal = self.model(self.model.transform_inputs(X))
                normal = self.model.likelihood(normal) if noisy else normal
            else:
                normal = self.model.posterior(X, observation_noise=noisy).distribution
            mean, covariance = normal.mean, normal.covariance_matrix
        if isinstance(normal, MultitaskMultivariateNormal):
            if not normal._interleaved:
                count, outputs = mean.shape[-2:]
                order = torch.arange(count * outputs, device=X.device).view(outputs, -1).T.flatten()
                covariance = covariance[..., order[:, None], order]
            mean = mean.flatten(-2)
        if self.member is None:
            return mean, covariance
        return mean.select(-2, self.member), covariance.select(-3, self.member)


def read_members(twin: Any, probes: Tensor, alone: bool) -> tuple[Member, ...]:
    """Read a copy of a model, and keep it.

    Args:
        probes: Points that show each output's scale.
        alone: Whether to cut each member of an ensemble out of its batch. That spares computing
            all of them for each, but it rests on a guess about the model's tensors.
    """
    bernoulli = isinstance(twin.likelihood, BernoulliLikelihood)
    transform: units.Units | None = units.Probit() if bernoulli else None
    if hasattr(twin, "outcome_transform") and (bernoulli or not _is_joint_normal(twin, probes)):
        encode = units.freeze_inputs(getattr(twin, "input_transform", None), probes)
        shared = isinstance(twin, MultiTaskGPyTorchModel)
        outer = units.ModuleOutputs(twin.outcome_transform, encode, shared)
        transform = outer if transform is None else units.Chain(outer, transform)
        twin = frozen_copy(twin)
        del twin.outcome_transform
    if not is_ensemble(twin):
        joints = [ModelJoint(twin, None, bernoulli or not _is_joint_normal(twin, probes))]
    elif alone:
        joints = [ModelJoint(_cut_out(twin, i), 0, False) for i in range(twin.batch_shape[0])]
    else:
        joints = [ModelJoint(twin, i, False) for i in range(twin.batch_shape[0])]
    return tuple(_member(j, probes, transform, bernoulli, 1 / len(joints)) for j in joints)


def _is_joint_normal(twin: Any, probes: Tensor) -> bool:
    posterior = twin.posterior(probes)
    return isinstance(posterior, GPyTorchPosterior) and type(posterior) is not MultitaskGPPosterior


def _member(
    joint: ModelJoint, probes: Tensor, outer: units.Units | None, bernoulli: bool, weight: float
) -> Member:
    mean, covariance = joint(probes, not bernoulli)
    mean, variance = mean.view(len(probes), -1), covariance.diagonal().view(len(probes), -1)
    offset = mean.mean(0)
    scale = ((mean - offset).square().mean(0) + variance.amax(0)).sqrt().clamp_min(1e-150)
    if bernoulli:  # its latent units are fixed by the link
        offset, scale = torch.zeros_like(offset), torch.ones_like(scale)
    kernel, inner = PosteriorKernel(joint, offset, scale), units.Affine(offset, scale)
    nothing = probes.new_zeros(0, probes.shape[1] + (len(scale) > 1))
    gp = GP(
        encode=units.freeze_inputs(None, probes),
        prior_mean=kernel.mean,
        kernel=kernel,
        train_Z=nothing,
        train_y=nothing[:, 0],
        train_noise=nothing[:, 0],
        noise=kernel.bernoulli_noise if bernoulli else kernel.noise,
        outputs=len(scale),
        bernoulli=bernoulli,
    )
    return Member((gp,), inner if outer is None else units.Chain(outer, inner), weight)


def _cut_out(ensemble: Any, member: int) -> Any:
    """Return an ensemble of one, taking every leading dimension of its size for the members'."""
    size, twin = ensemble.batch_shape[0], frozen_copy(ensemble)

    def cut(value: Any) -> Any:
        if isinstance(value, torch.Size):
            return torch.Size([1]) if value == (size,) else value
        batched = isinstance(value, Tensor) and value.ndim > 1 and len(value) == size
        return value[member : member + 1] if batched else value

    for part in twin.modules():
        vars(part).update({name: cut(value) for name, value in vars(part).items()})
        for tensor in (*part.parameters(recurse=False), *part.buffers(recurse=False)):
            if tensor.ndim and len(tensor) == size:
                tensor.data = tensor.data[member : member + 1]
    twin.train_inputs = tuple(map(cut, twin.train_inputs))
    return twin
