"""The default model's outcome transforms."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial

import torch
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import GPyTorchPosterior, Posterior, TransformedPosterior
from gpytorch.distributions import MultivariateNormal
from torch import Tensor

_QUANTILES = 200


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


def _moment(
    values: Callable[[Tensor], Tensor],
    reduce: Callable[..., Tensor],
    mean: Tensor,
    variance: Tensor,
) -> Tensor:
    """Return the mean or the variance of a function of a Gaussian, over its quantiles."""
    levels = (torch.arange(_QUANTILES, device=mean.device).to(mean) + 0.5) / _QUANTILES
    steps = torch.special.ndtri(levels).view(-1, *[1] * mean.ndim)
    return reduce(values(mean + variance.sqrt() * steps), 0)


class ByQuadrature(OutcomeTransform):
    """A transform whose posterior moments have no closed form."""

    def untransform_posterior(self, posterior: Posterior, X: Tensor | None = None) -> Posterior:
        def values(z: Tensor) -> Tensor:
            return self.untransform(z, X=X)[0]

        moments = (partial(_moment, values, reduce) for reduce in (torch.mean, torch.var))
        return TransformedPosterior(posterior, values, *moments)


class Bounded(ByQuadrature):
    """Another transform, whose values stop at a floor and a ceiling."""

    def __init__(self, inner: OutcomeTransform, floor: float, ceiling: float) -> None:
        super().__init__()
        self.inner, self.floor, self.ceiling = inner, floor, ceiling

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        return self.inner.forward(Y, Yvar)

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        values, Yvar = self.inner.untransform(Y, Yvar)
        return values.clamp(self.floor, self.ceiling), Yvar


class Logarithm(ByQuadrature):
    """Another transform, of the logarithm of the values plus a shift."""

    def __init__(self, inner: OutcomeTransform, shift: float) -> None:
        super().__init__()
        self.inner, self.shift = inner, shift

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        shifted = (Y + self.shift).clamp_min(1e-300)
        return self.inner.forward(shifted.log(), None if Yvar is None else Yvar / shifted.square())

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        logs, Yvar = self.inner.untransform(Y, Yvar)
        shifted = logs.clamp(-300, 300).exp()
        return shifted - self.shift, None if Yvar is None else Yvar * shifted.square()


class Within(ByQuadrature):
    """Another transform, whose values come ever closer to two limits, and never reach them.

    It changes only what lies within a margin of a limit or beyond. Cutting values off would make
    them tie, and the first of the tied rows would win a ranking in every sample.
    """

    def __init__(self, inner: OutcomeTransform, low: float, high: float, *margins: float) -> None:
        super().__init__()
        ends = zip((low, high), (-1, 1), margins, strict=True)
        self.inner, self.ends = inner, [end for end in ends if math.isfinite(end[0])]

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        for limit, sign, margin in self.ends:
            room = (sign * (limit - Y)).clamp_min(1e-6 * margin)
            Y = Y.where(room >= margin, limit - sign * (2 * margin - margin**2 / room))
        return self.inner.forward(Y, Yvar)

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        values, Yvar = self.inner.untransform(Y, Yvar)
        for limit, sign, margin in self.ends:
            room = sign * (limit - values)
            bent = limit - sign * margin**2 / (2 * margin - room.clamp_max(margin))
            values = values.where(room >= margin, bent)
        return values, Yvar


class Chance(ByQuadrature):
    """Models the chance of a pass as `Phi(z)`."""

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        return torch.special.ndtri(Y.clamp(1e-9, 1 - 1e-9)), Yvar

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        return torch.special.ndtr(Y), Yvar


class BySource(ByQuadrature):
    """Gives some sources transforms of their own, each with a shift of the latent values."""

    def __init__(
        self,
        column: int,
        usual: OutcomeTransform,
        own: Mapping[float, tuple[OutcomeTransform, float]],
    ) -> None:
        super().__init__()
        self.column, self.usual, self.own = column, usual, dict(own)

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        results = self.usual.forward(Y, Yvar)
        for source, (transform, shift) in self.own.items():
            latent, variance = transform.forward(Y, Yvar)
            results = self._where(source, X, (latent + shift, variance), results)
        return results

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        results = self.usual.untransform(Y, Yvar)
        for source, (transform, shift) in self.own.items():
            results = self._where(source, X, transform.untransform(Y - shift, Yvar), results)
        return results

    def _where(self, source: float, X: Tensor | None, own: tuple, others: tuple) -> tuple:
        if X is None:
            raise ValueError("With sources, the outcome transform needs the points X.")
        mask = X[..., self.column, None] == source
        return tuple(a if a is None else a.where(mask, b) for a, b in zip(own, others, strict=True))
