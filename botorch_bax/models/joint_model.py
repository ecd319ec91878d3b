"""The default model of a curve or a label as a BoTorch model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior, Posterior, TransformedPosterior
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from torch import Tensor

from botorch_bax.posterior.mixture import Block, HoldsMixture
from botorch_bax.utils.modules import copied_to


class JointModel(Model, HoldsMixture):
    """Its latent functions have the mixture's means and covariances. It cannot be refitted.

    A label's samples are codes, its mean is the likeliest code, and its variance says whether
    another is in reach.
    """

    def __init__(self, block: Block) -> None:
        super().__init__()
        self._block = block
        self.register_buffer("train_X", block.train_X.clone())

    def mixture(self) -> Block:
        return self._block

    @property
    def num_outputs(self) -> int:
        return self._block.width

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    def _apply(self: Any, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> JointModel:
        super()._apply(fn)
        if self.train_X.device != self._block.train_X.device:
            self._block = copied_to(self._block, self.train_X.device)
        return self

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        if observation_noise is not False:
            raise UnsupportedError("The model of a curve or a label predicts no measurement noise.")
        readout, columns = self._block.readout, output_indices or slice(None)
        assert readout is not None

        def band(mean: Tensor, variance: Tensor) -> Tensor:
            reach = variance.sqrt()
            return readout.band(torch.stack([mean - reach, mean, mean + reach]))[..., columns]

        normals = [self._latent(index, X.double()) for index in range(self._block.outputs)]
        joint: Any = normals[0]
        if len(normals) > 1:
            joint = MultitaskMultivariateNormal.from_independent_mvns(normals)
        posterior = TransformedPosterior(
            GPyTorchPosterior(joint),
            lambda latent: readout(latent)[..., columns],
            lambda *moments: band(*moments)[1],
            lambda *moments: band(*moments)[::2].diff(dim=0)[0].square() / 4,
        )
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def _latent(self, index: int, X: Tensor) -> MultivariateNormal:
        members = self._block.members
        solved = [(own.gps[index], own.gps[index].solves_at(X)) for own in members]
        means = torch.stack([gp.mean(at) for gp, at in solved], -1)
        within = torch.stack([gp.covariance(at, at) for gp, at in solved], -1)
        weights = X.new_tensor([own.weight for own in members])
        apart = means - (mean := means @ weights)[..., None]
        jitter = 1e-10 * solved[0][0].scale * torch.ones_like(mean).diag_embed()
        return MultivariateNormal(mean, within @ weights + (apart * weights) @ apart.mT + jitter)
