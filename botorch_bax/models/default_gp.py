"""The default model of one output as a BoTorch model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, cast

import torch
from botorch import settings as botorch_settings
from botorch.acquisition.objective import PosteriorTransform
from botorch.models import SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.models.transforms.input import InputTransform
from botorch.models.utils import gpt_posterior_settings
from botorch.posteriors import GPyTorchPosterior
from gpytorch import settings
from gpytorch.distributions import MultivariateNormal
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood, GaussianLikelihood
from gpytorch.means import Mean
from linear_operator.operators import DiagLinearOperator, MatmulLinearOperator
from linear_operator.utils.warnings import NumericalWarning
from torch import Tensor

from botorch_bax.models.spec import MemberSpec, as_affine
from botorch_bax.outcomes.link import BySource, Link
from botorch_bax.posterior.kernels.base import KernelModule
from botorch_bax.posterior.kernels.stationary import log_scale
from botorch_bax.posterior.mixture import Block, FrozenModel, HoldsMixture
from botorch_bax.space.input_transforms import InputScaling
from botorch_bax.utils.modules import copied_to

_LEAST_VARIANCE = 1e-9


class DefaultGP(SingleTaskGP, HoldsMixture):  # type: ignore[misc]
    """The best single member as a `SingleTaskGP`, which carries the whole mixture.

    Its posterior has the mixture's means and variances, and the best member's correlations. Once
    it is refitted, conditioned or otherwise changed, it is that one member and no more.
    """

    _carried: tuple[Block, list[Link | BySource], list[Tensor]] | None = None

    @classmethod
    def of(cls, best: MemberSpec, specs: Sequence[MemberSpec], block: Block) -> DefaultGP:
        """Build the model. `specs` are those of the block's members."""
        with (
            settings.min_fixed_noise(double_value=0.0),
            botorch_settings.validate_input_scaling(False),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", NumericalWarning)
            (gp,) = best.member(1.0).gps
            model = cls(
                best.X[: best.exact].clone(),
                best.corrected[: best.exact, None].clone(),
                likelihood=_likelihood(best),
                covar_module=gp.kernel.module(),
                input_transform=None if best.joint else _input_transform(best.transform),
                outcome_transform=None,
            )
        model.outcome_transform = deepcopy(best.outputs)
        model.mean_module.constant = best.X.new_tensor(best.hyper.mean)
        if best.exact is not None:
            model.mean_module = _ConditionedMean(cast(KernelModule, model.covar_module))
        model.eval()
        state = [tensor.clone() for tensor in model._state()]
        model._carried = block, [spec.outputs.unbounded() for spec in (best, *specs)], state
        return model

    def _state(self: Any) -> list[Tensor]:
        data = (*self.train_inputs, self.train_targets, self.likelihood.noise)
        return [tensor.detach() for tensor in (*data, *self.parameters())]

    def mixture(self) -> Block | None:
        if self._carried is None or self.training:
            return None
        block, _, state = self._carried
        now = self._state()
        same = len(now) == len(state) and all(
            (a.dtype, a.device) == (b.dtype, b.device) and torch.equal(a, b)
            for a, b in zip(now, state, strict=True)
        )
        return block if same else None

    def _apply(self: Any, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> DefaultGP:
        """Let `to` move what is no parameter or buffer too, the mixture above all."""
        before = self.train_targets.device
        super()._apply(fn)
        if (device := self.train_targets.device) != before:
            self.prediction_strategy = None
            for name in ("_carried", "_original_train_inputs"):
                setattr(self, name, copied_to(getattr(self, name), device))
            if isinstance(self.covar_module, KernelModule):
                self.covar_module.template = copied_to(self.covar_module.template, device)
        return self

    def drop_mixture(self) -> None:
        """Become the best single member and no more."""
        self._carried = None

    def posterior(  # type: ignore[override]
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Any:
        self.eval()
        if self.mixture() is None:
            return super().posterior(X, output_indices, observation_noise, posterior_transform)
        Z = self.transform_inputs(X)
        with gpt_posterior_settings(), warnings.catch_warnings():
            warnings.simplefilter("ignore", NumericalWarning)  # of tiny variances at exact data
            own = self(Z)
            mean, variance = (part.view(X.shape[:-1]) for part in self._moments(X.double()))
            stretch = DiagLinearOperator((variance / own.variance).sqrt())
            half = MatmulLinearOperator(own.lazy_covariance_matrix, stretch)
            normal = MultivariateNormal(mean, MatmulLinearOperator(stretch, half))
            normal = self._apply_noise(Z, normal, observation_noise)
        posterior: Any = GPyTorchPosterior(normal)
        if (transform := getattr(self, "outcome_transform", None)) is not None:
            posterior = transform.untransform_posterior(posterior, X=Z)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def _moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Return the mixture's mean and variance at each point, in the best member's units."""
        assert self._carried is not None
        block, (best, *transforms), _ = self._carried
        X, steps, bands = X.flatten(0, -2), X.new_tensor([[-1], [0], [1]]), []
        for member, transform in zip(block.members, transforms, strict=True):
            mean, variance = member.moments(X)[..., 0]
            band = mean + steps * (variance + 1e-14).sqrt()
            if not getattr(best, "probit", False):  # all members of that kind have the same units
                band = best.forward(transform.untransform(band[..., None], X=X)[0], X=X)[0][..., 0]
            bands.append(band)
        low, middle, high = torch.stack(bands, 1)
        weights = X.new_tensor([member.weight for member in block.members])
        mean = weights @ middle
        variance = weights @ ((middle - mean).square() + (high - low).square() / 4)
        unknown = X.new_full((len(X), 1), torch.nan)
        exact = FrozenModel((block,)).exact_values.pin(X, unknown)[:, 0]
        mean = mean.where(exact.isnan(), best.forward(exact.nan_to_num()[:, None], X=X)[0][:, 0])
        return mean, variance * exact.isnan() + _LEAST_VARIANCE


class _ConditionedMean(Mean):
    """The mean that belongs to a `ConditionedKernel`."""

    def __init__(self, kernel: KernelModule) -> None:
        super().__init__()
        self.kernel = kernel

    def forward(self, Z: Tensor) -> Tensor:
        return self.kernel.template.mean(Z)


def _likelihood(spec: MemberSpec) -> FixedNoiseGaussianLikelihood | GaussianLikelihood:
    if not spec.learnt_noise:
        return FixedNoiseGaussianLikelihood(spec.noise[: spec.exact].clone())
    likelihood = GaussianLikelihood(noise_constraint=log_scale()).double()
    likelihood.noise_covar.raw_noise.data.fill_(math.log(spec.new_noise))
    return likelihood


def _input_transform(transform: InputScaling) -> InputTransform:
    if (affine := as_affine(transform)) is None:
        return deepcopy(transform)
    bounds = torch.stack([affine.offset, affine.offset + affine.scale])
    return Normalize(len(affine.offset), bounds=bounds)
