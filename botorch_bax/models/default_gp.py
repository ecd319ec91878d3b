"""The default model of one output as a BoTorch model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from copy import copy, deepcopy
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

from botorch_bax.models.carried import Added, Carried
from botorch_bax.models.spec import MemberSpec, as_affine
from botorch_bax.posterior.kernels.base import KernelModule
from botorch_bax.posterior.kernels.stationary import log_scale
from botorch_bax.posterior.mixture import Block, HoldsMixture
from botorch_bax.space.input_transforms import InputScaling
from botorch_bax.utils.modules import copied_to


class DefaultGP(SingleTaskGP, HoldsMixture):
    """The best single member as a `SingleTaskGP`, which carries the whole mixture.

    Its posterior has the mixture's means and variances, and the best member's correlations.
    Conditioning and fantasies keep the mixture. Once it is refitted or otherwise changed, it is
    that one member and no more.
    """

    _carried: Carried | None = None
    _fitted_state: Sequence[Tensor] = ()

    @classmethod
    def of(cls, best: MemberSpec, specs: Sequence[MemberSpec], block: Block) -> DefaultGP:
        """Build the model. `specs` are those of the block's members."""
        with (
            settings.min_fixed_noise(double_value=0.0),
            botorch_settings.validate_input_scaling(False),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", NumericalWarning)
            model = cls(
                best.X[: best.exact].clone(),
                best.corrected[: best.exact, None].clone(),
                likelihood=_likelihood(best),
                covar_module=best.of_values().module(),
                input_transform=None
                if best.transform is None
                else _input_transform(best.transform),
                outcome_transform=None,
            )
        model.outcome_transform = deepcopy(best.outputs)
        model.mean_module.constant = best.X.new_tensor(best.hyper.mean)
        if best.exact is not None or best.derivatives is not None:
            model.mean_module = _ConditionedMean(cast(KernelModule, model.covar_module))
        model.eval()
        links = tuple(spec.outputs.unbounded() for spec in specs)
        model._carry(Carried(block, best.outputs.unbounded(), links))
        return model

    def _carry(self, carried: Carried) -> None:
        self._carried, self._fitted_state = carried, [tensor.clone() for tensor in self._state()]

    def _state(self: Any) -> list[Tensor]:
        data = (*self.train_inputs, self.train_targets, self.likelihood.noise)
        return [tensor.detach() for tensor in (*data, *self.parameters())]

    def _current(self) -> Carried | None:
        """Return the mixture, unless the model has been changed since it got that."""
        if self._carried is None or self.training:
            return None
        now, state = self._state(), self._fitted_state
        same = len(now) == len(state) and all(
            (a.dtype, a.device) == (b.dtype, b.device) and torch.equal(a, b)
            for a, b in zip(now, state, strict=True)
        )
        return self._carried if same else None

    def mixture(self) -> Block | None:
        return None if (carried := self._current()) is None else carried.conditioned

    def condition_on_observations(  # type: ignore[override]
        self, X: Tensor, Y: Tensor, **options: Any
    ) -> DefaultGP:
        """Return the model after `... x p` more observations, with every member conditioned.

        As in BoTorch, `noise` is in latent units. The default is that of a further measurement.
        """
        carried, twin = self.eval()._current(), copy(self)
        twin.drop_mixture()  # which GPyTorch would copy deeply
        if (noise := options.get("noise")) is None:
            noise = self.likelihood.noise.detach().mean().expand(*X.shape[:-1], 1)
            if isinstance(self.likelihood, FixedNoiseGaussianLikelihood):
                options["noise"] = noise
        with warnings.catch_warnings(), settings.min_fixed_noise(double_value=0.0):
            warnings.simplefilter("ignore", NumericalWarning)  # of tiny variances at exact data
            if twin.prediction_strategy is None:
                twin.posterior(X.flatten(0, -2)[:1].detach())
            model = cast(DefaultGP, SingleTaskGP.condition_on_observations(twin, X, Y, **options))
        if carried is not None:
            model._carry(carried.given(Added(X.double(), Y.double(), noise.double())))
        return model

    def _apply(self: Any, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> DefaultGP:
        """Let `to` move what is no parameter or buffer too, the mixture above all."""
        before = self.train_targets.device
        super()._apply(fn)
        if (device := self.train_targets.device) != before:
            self.prediction_strategy = None
            for name in ("_carried", "_fitted_state", "_original_train_inputs"):
                setattr(self, name, copied_to(getattr(self, name), device))
            if isinstance(self.covar_module, KernelModule):
                self.covar_module.template = copied_to(self.covar_module.template, device)
        return self

    def drop_mixture(self) -> None:
        """Become the best single member and no more."""
        self._carried, self._fitted_state = None, ()

    def posterior(  # type: ignore[override]
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Any:
        self.eval()
        if (carried := self._current()) is None:
            return super().posterior(X, output_indices, observation_noise, posterior_transform)
        Z = self.transform_inputs(X)
        with gpt_posterior_settings(), warnings.catch_warnings():
            warnings.simplefilter("ignore", NumericalWarning)  # of tiny variances at exact data
            own = self(Z)
            mean, variance = (part.expand_as(own.mean) for part in carried.moments(X.double()))
            stretch = DiagLinearOperator((variance / own.variance).sqrt())
            half = MatmulLinearOperator(own.lazy_covariance_matrix, stretch)
            normal = MultivariateNormal(mean, MatmulLinearOperator(stretch, half))
            normal = self._apply_noise(Z, normal, observation_noise)
        posterior: Any = GPyTorchPosterior(normal)
        if (transform := getattr(self, "outcome_transform", None)) is not None:
            posterior = transform.untransform_posterior(posterior, X=Z)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)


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
