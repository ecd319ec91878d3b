"""Opening a BoTorch model into independent exact GPs, or refusing it by name."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import torch
from botorch.exceptions import UnsupportedError
from botorch.models import SingleTaskGP
from botorch.models.gpytorch import GPyTorchModel, MultiTaskGPyTorchModel
from botorch.models.model import Model, ModelList
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood, GaussianLikelihood
from gpytorch.likelihoods.noise_models import HomoskedasticNoise
from gpytorch.models import ExactGP
from torch import Tensor

from botorch_bax._limits import MAX_OBSERVATIONS, check_size
from botorch_bax._rows import distinct_rows
from botorch_bax.posterior import units
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels import freeze_kernel, own_part


@dataclass(frozen=True)
class Block:
    """The outputs of one model, which share their inputs and an outcome transform."""

    gps: tuple[GP, ...]
    outputs: units.Affine | units.ModuleOutputs
    train_X: Tensor


@dataclass(frozen=True)
class FrozenModel:
    """A float64 snapshot of a model, which later changes to the model do not reach."""

    blocks: tuple[Block, ...]

    @property
    def gps(self) -> list[GP]:
        return [gp for block in self.blocks for gp in block.gps]

    @property
    def device(self) -> torch.device:
        return self.blocks[0].train_X.device

    @property
    def dim(self) -> int:
        return self.blocks[0].train_X.shape[-1]

    @property
    def observed(self) -> Tensor:
        if len(self.blocks) == 1:
            return self.blocks[0].train_X
        return distinct_rows(torch.cat([block.train_X for block in self.blocks]))

    def to_user(self, latent: Tensor, X: Tensor) -> Tensor:
        """Turn `... x n x m` latent values at `X` into the user's units."""
        return self._join([block.outputs.invert(part, X) for block, part in self._split(latent)])

    def to_latent(self, Y: Tensor, X: Tensor) -> Tensor:
        """Turn `... x n x m` values at `X` into latent units."""
        return self._join([block.outputs(part, X) for block, part in self._split(Y)])

    def _split(self, values: Tensor) -> list[tuple[Block, Tensor]]:
        parts = values.split([len(block.gps) for block in self.blocks], -1)
        return list(zip(self.blocks, parts, strict=True))

    @staticmethod
    def _join(parts: list[Tensor]) -> Tensor:
        return parts[0] if len(parts) == 1 else torch.cat(parts, -1)


@torch.no_grad()
def freeze(model: Model) -> FrozenModel:
    """Take a snapshot of `model` without changing it."""
    blocks = tuple(_blocks(model))
    if len(dims := {block.train_X.shape[-1] for block in blocks}) > 1:
        raise _refusal(model, f"its models take different numbers of inputs, {sorted(dims)}")
    return FrozenModel(blocks)


def _blocks(model: Any) -> list[Block]:
    if isinstance(model, ModelList):
        return [block for part in model.models for block in _blocks(part)]
    _check_kind(model)
    check_size(
        model.train_targets.shape[-1], MAX_OBSERVATIONS, "The number of observations", "use fewer"
    )
    if model.training:  # only in eval mode does a model hold its transformed inputs
        with model.train_targets.device:
            model = units.frozen_copy(model)
    block = _open(model)
    _check_one_to_one(model, block)
    standard = type(model).forward is SingleTaskGP.forward
    if not (standard and type(model).posterior is SingleTaskGP.posterior):
        _check_against_posterior(model, block)
    return [block]


def _check_kind(model: Any) -> None:
    if not isinstance(model, ExactGP) or not isinstance(model, GPyTorchModel):
        raise _refusal(model, "it is not an exact GP of BoTorch's")
    if isinstance(model, MultiTaskGPyTorchModel):
        raise _refusal(model, "its outputs are correlated")
    if getattr(model, "_is_ensemble", False) or model.batch_shape:
        raise _refusal(model, "it is a batch or an ensemble of GPs")
    if any(getattr(model, name, None) is None for name in ("mean_module", "covar_module")):
        raise _refusal(model, "it has no mean_module and covar_module")
    likelihood = model.likelihood
    learnt = isinstance(likelihood, GaussianLikelihood) and isinstance(
        likelihood.noise_covar, HomoskedasticNoise
    )
    if not learnt and not isinstance(likelihood, FixedNoiseGaussianLikelihood):
        raise _refusal(model, f"the noise of its {type(likelihood).__name__} is not supported")
    data: Any = model
    if not (data.train_targets.isfinite().all() and data.train_inputs[0].isfinite().all()):
        raise ValueError("The model's training data hold NaN or infinite values; remove them.")


def _open(model: Any) -> Block:
    raw = getattr(model, "_original_train_inputs", None)
    train_X = own_part(model.train_inputs[0] if raw is None else raw, 0, 2)
    encode = units.freeze_inputs(getattr(model, "input_transform", None), train_X)
    gps = []
    for output in range(model.num_outputs):
        Z = own_part(model.train_inputs[0], output, 2)
        noise = own_part(model.likelihood.noise, output, 1).expand(len(Z))
        mean = units.freeze_mean(model.mean_module, output, Z)
        kernel = freeze_kernel(model.covar_module, output, Z)
        y = own_part(model.train_targets, output, 1)
        # As in BoTorch, a new observation of a fixed-noise model has the mean training noise.
        gps.append(GP(encode, mean, kernel, Z, y, noise, noise.mean().clamp_min(1e-30)))
    outputs = units.freeze_outputs(getattr(model, "outcome_transform", None), train_X)
    return Block(tuple(gps), outputs, train_X)


def _check_one_to_one(model: Any, block: Block) -> None:
    gp, reason = block.gps[0], "its input transform does not map each point to one point"
    try:
        encoded = gp.encode(block.train_X)
    except RuntimeError as error:
        raise _refusal(model, reason) from error
    if encoded.shape != gp.train_Z.shape:
        raise _refusal(model, reason)


def _check_against_posterior(model: Any, block: Block) -> None:
    """A class of the user's may compute anything, so hold our reading against its own answer."""
    X = torch.cat([block.train_X[:3], (block.train_X[:3] + block.train_X[-3:].flip(0)) / 2])
    twin = units.frozen_copy(model)
    if hasattr(twin, "outcome_transform"):
        del twin.outcome_transform
    with X.device:
        posterior = twin.posterior(X)
        theirs = torch.stack([posterior.mean, posterior.variance])
    for output, gp in enumerate(block.gps):
        sites = gp.sites(X)
        ours = torch.stack([gp.mean(sites), gp.variance(sites)])
        if not torch.allclose(ours, theirs[..., output], rtol=1e-4, atol=1e-5 * gp.scale):
            raise _refusal(model, "its posterior is not that of its mean_module and covar_module")


def _refusal(model: Any, reason: str) -> UnsupportedError:
    return UnsupportedError(
        f"{type(model).__name__} is not supported: {reason}. "
        "Use SingleTaskGP, MixedSingleTaskGP or a ModelListGP of them."
    )
