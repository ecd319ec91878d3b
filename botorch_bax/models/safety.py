"""How sure the default model is that a query keeps the user's safe limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor
from torch.special import ndtr, ndtri

from botorch_bax.models.default_model import DefaultModel
from botorch_bax.models.purpose import Purpose
from botorch_bax.outcomes.outcome import OPEN, Outcome, Pair
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.mixture import FrozenModel, Member
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations

SURE = 0.995
"""A point is safe if it keeps all limits with at least this chance."""

_FAR, _HALVINGS = 1e9, 80  # in latent units


@dataclass(frozen=True)
class _Limited:
    """One member's GP, with the safe limits in its own units."""

    gp: GP
    weight: float
    low: float
    high: float

    def chance(self, X: Tensor) -> Tensor:
        mean, variance = self.gp.moments(X)[..., 0]
        spread = variance.sqrt().clamp_min(1e-12)
        return ndtr((self.high - mean) / spread) - ndtr((self.low - mean) / spread)

    def chance_after(self, X: Tensor, targets: Tensor) -> Tensor:
        """Return the chance that measuring each of `n x d` points shows a target to be safe."""
        gp = self.gp
        own, others = gp.solves_at(X), gp.solves_at(targets)
        noise = gp.noise_at(own)
        measured = gp.variance(own) + (noise.diagonal() if noise.ndim else noise) + 1e-12
        learnt = gp.covariance(own, others).square() / measured[:, None]
        margin = ndtri(X.new_tensor(SURE)) * (gp.variance(others) - learnt).clamp_min(0).sqrt()
        mean, spread = gp.mean(others), learnt.sqrt().clamp_min(1e-12)
        ends = (self.high - margin - mean) / spread, (self.low + margin - mean) / spread
        return (ndtr(ends[0]) - ndtr(ends[1])).clamp_min(0)


class Safety:
    """A fitted model of the outputs that have safe limits, with one block for each."""

    def __init__(self, model: FrozenModel, limits: Sequence[Pair]) -> None:
        self.model, self.limits = model, limits
        self._outputs = [
            [_limited(member, block.train_X[:1], own) for member in block.members]
            for block, own in zip(model.blocks, limits, strict=True)
        ]

    def chance(self, X: Tensor) -> Tensor:
        """Return the chance that each of `n x d` points keeps all limits."""
        known = self.model.exact_values.pin(X, X.new_full((len(X), len(self.limits)), torch.nan))
        chances = X.new_ones(len(X))
        for members, (low, high), y in zip(self._outputs, self.limits, known.T, strict=True):
            own = torch.stack([m.weight * m.chance(X) for m in members]).sum(0)
            chances *= own.where(y.isnan(), ((low <= y) & (y <= high)).double())
        return chances

    def chance_after(self, X: Tensor, targets: Tensor) -> Tensor:
        """Return the chance that measuring each of `n x d` points shows a target to be safe."""
        chances = X.new_ones(len(X), len(targets))
        for members in self._outputs:
            chances *= torch.stack([m.weight * m.chance_after(X, targets) for m in members]).sum(0)
        return chances


def _limited(member: Member, x: Tensor, limits: Pair) -> _Limited:
    """Find the limits in latent units by bisection, since the map may be flat at its ends."""
    (low, high), latent = limits, []
    for is_past in (lambda y: y >= low, lambda y: y > high):
        below, above = -_FAR, _FAR
        for _ in range(_HALVINGS):
            middle = (below + above) / 2
            y = float(member.units.invert(x.new_tensor([[middle]]), x))
            below, above = (below, middle) if is_past(y) else (middle, above)
        latent.append(above)
    return _Limited(member.gps[0], member.weight, *latent)


class SafetyModel:
    """Fits those outputs apart from the question, with the limits as its levels.

    It makes none of the default model's guesses: one bad reading may be all the warning there is.

    Args:
        stated: A record for every output.
    """

    def __init__(
        self, domain: Domain, purpose: Purpose, stated: list[Outcome], guesses: tuple[str, ...]
    ) -> None:
        self.columns = [i for i, own in enumerate(stated) if (own.safe or OPEN) != OPEN]
        self.limits: list[Pair] = [stated[i].safe for i in self.columns]
        levels = partial(_levels, self.limits)
        own = Purpose(purpose.on_finite_points, purpose.extent, purpose.target, levels)
        self._model = DefaultModel(domain, own, [stated[i] for i in self.columns], None, guesses)

    def safe_rows(self, data: Observations) -> Tensor:
        """Mark the rows whose readings keep all the limits."""
        own = data.of_outputs(self.columns)
        low, high = own.Y.new_tensor(self.limits).T
        sides = torch.zeros_like(own.Y) if own.censored is None else own.censored
        least, most = (
            own.values.where(sides >= 0, -math.inf),
            own.values.where(sides <= 0, math.inf),
        )
        return ((low <= least) & (most <= high) & own.values.isfinite()).all(-1)

    def __call__(self, data: Observations) -> Safety:
        fitted = self._model(data.without_infinities().of_outputs(self.columns))
        return Safety(fitted.frozen(fitted.member_counts(0, len(data.X))[1]), self.limits)


def _levels(limits: Sequence[Pair], measured: Tensor) -> Tensor:
    levels = measured.new_tensor(limits).T
    return levels.where(levels.isfinite(), torch.nan)
