"""The mixture that a BoTorch model carries, and conditioning all its members at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import torch
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_bax.outcomes.link import BySource, Link
from botorch_bax.posterior.exact_values import ExactValues, Measured
from botorch_bax.posterior.gp import GP, CachedSolves
from botorch_bax.posterior.mixture import Block

_LEAST_VARIANCE = 1e-9
_NO_NOISE = 1e-5  # of the values' variance


class Added(NamedTuple):
    """Further observations, whose batch shapes broadcast.

    Attributes:
        X: Their points, `... x p x d`.
        Y: Their values in the user's units, `... x p x 1`.
        noise: Their noise variances in the best member's latent units, likewise.
    """

    X: Tensor
    Y: Tensor
    noise: Tensor

    def joined(self, new: Added) -> Added:
        def join(a: Tensor, b: Tensor) -> Tensor:
            batch = torch.broadcast_shapes(a.shape[:-2], b.shape[:-2])
            return torch.cat([own.expand(*batch, -1, -1) for own in (a, b)], -2)

        return Added(*map(join, self, new))


@dataclass(frozen=True)
class Carried:
    """The members of one output. Conditioning changes each of them, and not their weights.

    Attributes:
        best: The link of the best single member, without limits. `links` has the members' own.
    """

    block: Block
    best: Link | BySource
    links: tuple[Link | BySource, ...]
    added: Added | None = None

    def given(self, new: Added) -> Carried:
        return replace(self, added=new if self.added is None else self.added.joined(new))

    def _in_latent_units(self, added: Added) -> Iterator[tuple[GP, CachedSolves, Tensor, Tensor]]:
        """Yield each member's GP, and the added points, values and noise covariance for it."""
        X, Y, noise = added
        variances = self.best.untransform(self.best.forward(Y, X=X)[0], noise, X=X)[1]
        for member, link in zip(self.block.members, self.links, strict=True):
            (gp,), (latent, own) = member.gps, link.forward(Y, variances, X=X)
            assert own is not None
            yield gp, gp.solves_at(X), latent[..., 0], own[..., 0].diag_embed()

    @cached_property
    def conditioned(self) -> Block | None:
        """The mixture with the added observations; None if those are a batch."""
        block, added = self.block, self.added
        if added is None or any(part.ndim > 2 for part in added):
            return block if added is None else None
        added = Added(*(part.detach() for part in added))
        gps = (gp.given(at.Z, y, noise) for gp, at, y, noise in self._in_latent_units(added))
        members = (replace(own, gps=(gp,)) for own, gp in zip(block.members, gps, strict=True))
        (old,), is_exact = block.measured, added.noise[:, 0] <= _NO_NOISE
        sides = None if old.sides is None else torch.cat([old.sides, 0 * added.Y[:, 0]])
        parts = zip(old, (added.X, added.Y[:, 0], is_exact & old.exact.any()), strict=False)
        X, y, exact = (torch.cat(pair) for pair in parts)  # type: ignore[arg-type]
        measured = (Measured(X, y, exact, sides),)
        return replace(block, members=tuple(members), train_X=X, measured=measured)

    def _latent_moments(self, X: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield each member's means and variances at `... x n x d` points."""
        if self.added is None:
            for member in self.block.members:
                mean, variance = member.moments(X.flatten(0, -2)).view(2, *X.shape[:-1])
                yield mean, variance
            return
        for gp, new, y, noise in self._in_latent_units(self.added):
            at = gp.solves_at(X)
            factor = psd_safe_cholesky(gp.covariance(new, new) + noise, jitter=1e-12, max_tries=8)
            loadings, errors = (
                torch.linalg.solve_triangular(factor, own, upper=False)
                for own in (gp.covariance(new, at), (y - gp.mean(new))[..., None])
            )
            variance = (gp.variance(at) - loadings.square().sum(-2)).clamp_min(0)
            yield gp.mean(at) + (loadings * errors).sum(-2), variance

    @cached_property
    def _exact_values(self) -> ExactValues:
        return ExactValues(dict(enumerate((self.conditioned or self.block).measured)))

    def moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Return the mean and the variance at `... x n x d` points, in the best member's units."""
        bands = []
        for (mean, variance), link in zip(self._latent_moments(X), self.links, strict=True):
            reach = (variance + 1e-14).sqrt()
            band = torch.stack(torch.broadcast_tensors(mean - reach, mean, mean + reach))
            if not getattr(link, "probit", False):  # all members of that kind have the same units
                values = link.untransform(band[..., None], X=X)[0]
                band = self.best.forward(values, X=X)[0][..., 0]
            bands.append(band)
        low, middle, high = torch.stack(bands, -1)
        weights = X.new_tensor([member.weight for member in self.block.members])
        mean = middle @ weights
        variance = ((middle - mean[..., None]).square() + (high - low).square() / 4) @ weights
        exact = self._exact_values.pin(X, X.new_full((*X.shape[:-1], 1), torch.nan))
        known, is_open = (
            self.best.forward(exact.nan_to_num(), X=X)[0][..., 0],
            exact[..., 0].isnan(),
        )
        return mean.where(is_open, known), variance * is_open + _LEAST_VARIANCE
