"""The map between a GP's values and the user's, as a BoTorch outcome transform."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import GPyTorchPosterior, Posterior, TransformedPosterior
from gpytorch.distributions import MultivariateNormal
from torch import Tensor

from botorch_bax.outcomes.outcome import OPEN, Pair
from botorch_bax.outcomes.warp import Warp

_QUANTILES = 200


class Bend(NamedTuple):
    """Values come ever closer to a limit from `margin` before it on, and never reach it.

    Cutting them off would make them tie, and the first of the tied rows would win a ranking in
    every sample. `sign` is -1 for a lower limit, and 1 for an upper one. With no margin they are
    cut off after all, since the question asks for the limit itself.
    """

    limit: float
    sign: int
    margin: float

    def apply(self, Y: Tensor) -> Tensor:
        limit, sign, margin = self
        room = sign * (limit - Y)
        gap = margin**2 / (2 * margin - room.clamp_max(margin)) if margin else 0 * room
        return Y.where(room >= margin, limit - sign * gap)

    def undo(self, Y: Tensor) -> Tensor:
        limit, sign, margin = self
        room = (sign * (limit - Y)).clamp_min(1e-6 * margin)
        return (
            Y.where(room >= margin, limit - sign * (2 * margin - margin**2 / room)) if margin else Y
        )


class Link(OutcomeTransform):
    """One link for the scale, the skew, the logarithm and the limits of an output.

    From a latent `z`, the user's value follows in four stages:

    1. `centre + spread * z`; or the `warp`; or with `probit`, the chance `Phi(z)`.
    2. With a `log_shift`, the exponential of that, less the shift. A `log_sign` of -1 mirrors this.
    3. That is cut off at the two `stops`, where the readings themselves tie.
    4. The `bends` keep it within what is possible.
    """

    def __init__(
        self,
        centre: float = 0.0,
        spread: float = 1.0,
        warp: Warp | None = None,
        log_shift: float | None = None,
        stops: Pair = OPEN,
        bends: tuple[Bend, ...] = (),
        probit: bool = False,
        log_sign: int = 1,
    ) -> None:
        super().__init__()
        self.centre, self.spread, self.warp, self.probit = centre, spread, warp, probit
        self.log_shift, self.log_sign, self.stops, self.bends = log_shift, log_sign, stops, bends

    @property
    def _has_one_stage(self) -> bool:
        return self.log_shift is None and self.stops == OPEN and not self.bends and not self.probit

    @property
    def _is_linear(self) -> bool:
        return self._has_one_stage and self.warp is None

    @property
    def is_affine(self) -> bool:
        return self._is_linear

    def unbounded(self) -> Link:
        """Return the first two stages, which lose nothing."""
        return self._ending(OPEN, ())

    def within(self, bends: tuple[Bend, ...]) -> Link:
        """Return the link with further limits."""
        return self._ending(self.stops, self.bends + bends)

    def _ending(self, stops: Pair, bends: tuple[Bend, ...]) -> Link:
        scale = self.centre, self.spread, self.warp, self.log_shift
        return Link(*scale, stops, bends, self.probit, self.log_sign)

    def as_modelled(self, Y: Tensor) -> Tensor:
        """Return the values' logarithms if the link has that stage, and else the values."""
        if self.log_shift is None:
            return Y
        return self.log_sign * (self.log_sign * Y + self.log_shift).clamp_min(1e-300).log()

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        if self.probit:
            return torch.special.ndtri(Y.clamp(1e-9, 1 - 1e-9)), Yvar
        for bend in self.bends:
            Y = bend.undo(Y)
        if self.log_shift is not None:
            Y = self.as_modelled(Y)
            Yvar = None if Yvar is None else Yvar / (2 * self.log_sign * Y).exp()
        if self.warp is None:
            return (Y - self.centre) / self.spread, None if Yvar is None else Yvar / self.spread**2
        anchor, width, offset, gain = self.warp
        scaled = (Y - anchor) / width
        if Yvar is not None:
            Yvar = Yvar / ((gain * width) ** 2 * (1 + scaled.square()))
        return (scaled.asinh() - offset) / gain, Yvar

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        if self.probit:
            return torch.special.ndtr(Y), Yvar
        if self.warp is None:
            Y, Yvar = self.centre + self.spread * Y, None if Yvar is None else Yvar * self.spread**2
        else:
            anchor, width, offset, gain = self.warp
            angle = (offset + gain * Y).clamp(-100, 100)
            Y = anchor + width * angle.sinh()
            Yvar = None if Yvar is None else Yvar * (gain * width * angle.cosh()).square()
        if self.log_shift is not None:
            shifted = (self.log_sign * Y).clamp(-300, 300).exp()
            Y = self.log_sign * (shifted - self.log_shift)
            Yvar = None if Yvar is None else Yvar * shifted.square()
        if self.stops != OPEN:
            Y = Y.clamp(*self.stops)
        for bend in self.bends:
            Y = bend.apply(Y)
        return Y, Yvar

    def in_numpy(self, Z: np.ndarray) -> np.ndarray:
        """Return what `untransform` does. For a few values and a warp alone, this is quicker."""
        if self.warp is None or not self._has_one_stage:
            return self.untransform(torch.from_numpy(Z))[0].numpy()
        anchor, width, offset, gain = self.warp
        return anchor + width * np.sinh(np.minimum(np.maximum(offset + gain * Z, -100), 100))

    def untransform_posterior(self, posterior: Posterior, X: Tensor | None = None) -> Posterior:
        if not self._has_one_stage:
            return _by_quadrature(self, posterior, X)
        if self.warp is not None:
            moments = (partial(own, self.warp) for own in (_warped_mean, _warped_variance))
            return TransformedPosterior(posterior, lambda z: self.untransform(z)[0], *moments)
        assert isinstance(posterior, GPyTorchPosterior)
        latent = posterior.distribution
        covariance = latent.lazy_covariance_matrix * self.spread**2
        return GPyTorchPosterior(MultivariateNormal(self.untransform(latent.mean)[0], covariance))


def _warped_mean(warp: Warp, mean: Tensor, variance: Tensor) -> Tensor:
    angle, spread = warp.offset + warp.gain * mean, warp.gain**2 * variance
    return warp.anchor + warp.width * angle.sinh() * (spread / 2).exp()


def _warped_variance(warp: Warp, mean: Tensor, variance: Tensor) -> Tensor:
    angle, spread = warp.offset + warp.gain * mean, warp.gain**2 * variance
    return warp.width**2 * spread.expm1() * (spread.exp() * (2 * angle).cosh() + 1) / 2


def _by_quadrature(link: OutcomeTransform, posterior: Posterior, X: Tensor | None) -> Posterior:
    def values(z: Tensor) -> Tensor:
        return link.untransform(z, X=X)[0]

    moments = (partial(_moment, values, reduce) for reduce in (torch.mean, torch.var))
    return TransformedPosterior(posterior, values, *moments)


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


class BySource(OutcomeTransform):
    """Gives some sources links of their own, each with a shift of the latent values."""

    def __init__(
        self,
        column: int,
        usual: Link,
        own: Mapping[float, tuple[Link, float]],
    ) -> None:
        super().__init__()
        self.column, self.usual, self.own = column, usual, dict(own)

    def as_modelled(self, Y: Tensor) -> Tensor:
        return self.usual.as_modelled(Y)

    def within(self, bends: tuple[Bend, ...]) -> BySource:
        return BySource(self.column, self.usual.within(bends), self.own)

    def unbounded(self) -> BySource:
        own = {source: (link.unbounded(), shift) for source, (link, shift) in self.own.items()}
        return BySource(self.column, self.usual.unbounded(), own)

    def untransform_posterior(self, posterior: Posterior, X: Tensor | None = None) -> Posterior:
        return _by_quadrature(self, posterior, X)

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
