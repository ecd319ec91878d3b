"""What a model was trained on, in the user's units."""

from __future__ import annotations

from typing import Any

import torch
from botorch.models.gpytorch import MultiTaskGPyTorchModel
from botorch.models.heterogeneous_mtgp import HeterogeneousMTGP
from botorch.models.utils.gpytorch_modules import MIN_INFERRED_NOISE_LEVEL
from botorch.utils.transforms import is_fully_bayesian
from gpytorch import settings
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.models import ExactGP
from torch import Tensor

from botorch_bax.posterior import units
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.mixture import Member
from botorch_bax.posterior.reading.fast_path import has_plain_noise
from botorch_bax.utils.modules import own_part

_NEGLIGIBLE_NOISE = 1.01e-6  # of the data's variance
_NEGLIGIBLE_FLOOR = 1e-2  # beyond this share of it, a raised noise may have been a real one


def raw_inputs(model: Any) -> Tensor:
    """Return the `t x d` inputs of a model in eval mode, or else its inducing points."""
    if isinstance(model, ExactGP):
        return _exact_inputs(model)
    inner = getattr(model, "model", model)
    if getattr(inner, "train_inputs", None) is not None:
        Z = inner.train_inputs[0]
    else:
        strategy = inner.variational_strategy
        Z = getattr(strategy, "base_variational_strategy", strategy).inducing_points
    Z = own_part(Z, 0, 2)
    try:  # a variational GP keeps only transformed inputs
        return model.input_transform.untransform(Z)
    except (AttributeError, NotImplementedError):
        return Z


def _exact_inputs(model: Any) -> Tensor:
    """BoTorch keeps the inputs as they were at `eval()`, even once `set_train_data` has run."""
    raw, Z = getattr(model, "_original_train_inputs", None), model.train_inputs[0]
    if raw is None or not hasattr(model, "input_transform"):
        return own_part(Z, 0, 2)
    then = model.input_transform.preprocess_transform(raw)
    if then.shape == Z.shape and torch.allclose(then, Z, atol=1e-5):
        return own_part(raw, 0, 2)
    try:
        return own_part(model.input_transform.untransform(Z), 0, 2)
    except (AttributeError, NotImplementedError):
        return own_part(Z if Z.shape[-1] == raw.shape[-1] else raw, 0, 2)


def as_asked(model: Any, train_X: Tensor, dim: int | None) -> Tensor:
    """Drop a multi-task model's task column, unless the points that will be asked have it."""
    if isinstance(model, HeterogeneousMTGP):  # it predicts its first task, on that task's columns
        return train_X[train_X[:, -1] == 0][:, [*model.feature_indices[0], -1]]
    if not isinstance(model, MultiTaskGPyTorchModel) or dim == train_X.shape[1]:
        return train_X
    task = model._task_feature % train_X.shape[1]  # type: ignore[operator]
    return torch.cat([train_X[:, :task], train_X[:, task + 1 :]], 1)


def measurements(
    model: Any, member: Member, train_X: Tensor, asked: Tensor, dtype: torch.dtype
) -> tuple[Measured, ...]:
    """Return each output's observations, if the model is an exact GP with a plain noise.

    Args:
        asked: `train_X` as `as_asked` gives it.
        dtype: The precision in which the user built the model.
    """
    if not has_plain_noise(model) or len(asked) != len(train_X):
        return ()
    if len(member.gps[0].train_Z):
        latent = torch.stack([gp.train_y for gp in member.gps], -1)
        noise, to_user = torch.stack([gp.train_noise for gp in member.gps], -1), member.units
    elif model.num_outputs == 1 or isinstance(model, MultiTaskGPyTorchModel):
        latent = own_part(model.train_targets, 0, 1)[:, None]
        noise = own_part(model.likelihood.noise, 0, 1)[:, None].expand_as(latent)
        encode = units.freeze_inputs(getattr(model, "input_transform", None), train_X)
        to_user = units.freeze_outputs(getattr(model, "outcome_transform", None), encode, train_X)
    else:
        return ()
    Y = _rounded(to_user.invert(latent, train_X), dtype)
    exact = _is_exact(model, latent, noise, dtype)
    if asked is train_X:
        return tuple(Measured(asked, *own) for own in zip(Y.T, exact.T, strict=True))
    tasks = train_X[:, model._task_feature]
    rows = [tasks == task for task in model._output_tasks]
    return tuple(Measured(asked[own], Y[own, 0], exact[own, 0]) for own in rows)


def _is_exact(model: Any, latent: Tensor, noise: Tensor, dtype: torch.dtype) -> Tensor:
    variance = latent.var(0) if len(latent) > 1 else torch.ones_like(latent[0])
    limit = _NEGLIGIBLE_NOISE * variance
    if isinstance(model.likelihood, FixedNoiseGaussianLikelihood):
        # The libraries raise a given noise of zero to a floor, whatever the data's scale.
        floor = settings.min_fixed_noise.value(dtype)
        floor = 1.01 * max(floor, MIN_INFERRED_NOISE_LEVEL * is_fully_bayesian(model))
        limit = limit.maximum((_NEGLIGIBLE_FLOOR * variance).clamp_max(floor))
    return noise <= limit


def _rounded(Y: Tensor, dtype: torch.dtype) -> Tensor:
    """Undo the rounding errors of the trip through the outcome transform."""
    digits = 12 if dtype == torch.float64 else 5
    unit = 10 ** (digits - Y.abs().amax(0).clamp_min(1e-200).log10().floor())
    return (Y * unit).round() / unit
