"""The default model's input and outcome transforms."""

from __future__ import annotations

from collections.abc import Mapping

import torch
from botorch.models.transforms.input import InputTransform
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import GPyTorchPosterior, Posterior, TransformedPosterior
from gpytorch.distributions import MultivariateNormal
from torch import Tensor


class UnitCube(InputTransform):
    """Scales numeric columns to [0, 1], some by their logarithm, and spreads out categories.

    The result has the numeric columns first, then one column for each category. Two different
    categories are at distance 1.
    """

    lower: Tensor
    span: Tensor
    numeric: Tensor
    floor: Tensor
    category_column: Tensor
    category: Tensor

    def __init__(self, bounds: Tensor, log: list[int], categories: Mapping[int, Tensor]) -> None:
        super().__init__()
        self.transform_on_train = self.transform_on_eval = self.transform_on_fantasize = True
        columns = [column for column in range(bounds.shape[1]) if column not in categories]
        owners = [column for column, values in categories.items() for _ in range(len(values))]
        logged = torch.tensor([column in log for column in columns], device=bounds.device)
        self.register_buffer("numeric", bounds.new_tensor(columns, dtype=torch.long))
        self.register_buffer("category_column", bounds.new_tensor(owners, dtype=torch.long))
        self.register_buffer("category", torch.cat([bounds[0, :0], *categories.values()]))
        self.register_buffer("floor", bounds[0, self.numeric] * logged)
        lower, upper = self._warp(bounds)
        self.register_buffer("lower", lower)
        self.register_buffer("span", torch.where(upper > lower, upper - lower, 1))

    def _warp(self, X: Tensor) -> Tensor:
        values, logged = X[..., self.numeric], self.floor > 0
        # Below the domain the logarithm goes on as its tangent, so that any input is finite.
        ratio = values / self.floor.where(logged, 1)
        return torch.where(logged, ratio.clamp_min(1).log() + (ratio - 1).clamp_max(0), values)

    def transform(self, X: Tensor) -> Tensor:
        one_hot = (X[..., self.category_column] == self.category).to(X) * 0.5**0.5
        return torch.cat([(self._warp(X) - self.lower) / self.span, one_hot], -1)

    def column_owners(self) -> list[int]:
        """Return the input column that each resulting column comes from."""
        return [*self.numeric.tolist(), *self.category_column.tolist()]


class Rescale(OutcomeTransform):
    """Models `y = centre + spread * z` by a GP on `z`.

    Unlike `Standardize` it is given its constants, so it serves for tiny and constant values.
    """

    def __init__(self, centre: float, spread: float) -> None:
        super().__init__()
        self.centre, self.spread = centre, spread

    @property
    def _is_linear(self) -> bool:
        return True

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        return (Y - self.centre) / self.spread, None if Yvar is None else Yvar / self.spread**2

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        return self.centre + self.spread * Y, None if Yvar is None else Yvar * self.spread**2

    def untransform_posterior(self, posterior: Posterior, X: Tensor | None = None) -> Posterior:
        assert isinstance(posterior, GPyTorchPosterior)
        latent = posterior.distribution
        covariance = latent.lazy_covariance_matrix * self.spread**2
        return GPyTorchPosterior(MultivariateNormal(self.untransform(latent.mean)[0], covariance))


class SinhWarp(OutcomeTransform):
    """Models `y = anchor + width * sinh(offset + gain * z)` by a GP on `z`.

    It tames a long tail as a logarithm does, but every `z` has a `y` and every `y` a `z`.
    """

    def __init__(self, anchor: float, width: float, offset: float, gain: float) -> None:
        super().__init__()
        self.anchor, self.width, self.offset, self.gain = anchor, width, offset, gain

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        scaled = (Y - self.anchor) / self.width
        if Yvar is not None:
            Yvar = Yvar / ((self.gain * self.width) ** 2 * (1 + scaled.square()))
        return (scaled.asinh() - self.offset) / self.gain, Yvar

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        angle = (self.offset + self.gain * Y).clamp(-100, 100)
        if Yvar is not None:
            Yvar = Yvar * (self.gain * self.width * angle.cosh()).square()
        return self.anchor + self.width * angle.sinh(), Yvar

    def untransform_posterior(self, posterior: Posterior, X: Tensor | None = None) -> Posterior:
        return TransformedPosterior(
            posterior, lambda z: self.untransform(z)[0], self._mean, self._variance
        )

    def _mean(self, mean: Tensor, variance: Tensor) -> Tensor:
        angle, spread = self.offset + self.gain * mean, self.gain**2 * variance
        return self.anchor + self.width * angle.sinh() * (spread / 2).exp()

    def _variance(self, mean: Tensor, variance: Tensor) -> Tensor:
        angle, spread = self.offset + self.gain * mean, self.gain**2 * variance
        return self.width**2 * spread.expm1() * (spread.exp() * (2 * angle).cosh() + 1) / 2
