"""Holding our reading of a model against the model's own posterior."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from botorch.models import KroneckerMultiTaskGP, SingleTaskGP
from botorch.posteriors import TransformedPosterior
from gpytorch import settings
from gpytorch.likelihoods import (
    BernoulliLikelihood,
    FixedNoiseGaussianLikelihood,
    GaussianLikelihood,
)
from torch import Tensor

from botorch_bax.posterior.mixture import Member

_PROBES = 4
_MEAN_TOLERANCE = 1e-4  # of the prior's standard deviation
_VARIANCE_TOLERANCE = 1e-6  # of the prior's variance


def probe_points(train_X: Tensor) -> Tensor:
    """Return `n x d` points: some observed ones, and some between them.

    Columns of whole numbers may be tasks or categories, so those keep observed values.
    """
    rows = train_X[:: max(len(train_X) // _PROBES, 1)][:_PROBES]
    between = torch.lerp(rows, rows.roll(1, 0), 0.4)
    if train_X.shape[1] > 1:
        between = torch.where((rows == rows.round()).all(0), rows.roll(1, 0), between)
    return torch.cat([rows, between])


class ReferenceValues(NamedTuple):
    """What a model says at some points.

    Attributes:
        band: The latent mean less, at and plus one standard deviation, in the user's units:
            `3 x members x n x m`.
        noisy: Whether that deviation is a measurement's, or the function's.
        mean_only: Whether only the middle of the band is to be trusted.
    """

    X: Tensor
    band: Tensor
    noisy: bool
    mean_only: bool


def ask(model: Any, X: Tensor) -> ReferenceValues:
    """Call the posterior of a model that is ours to change."""
    likelihood = model.likelihood
    noisy = not isinstance(likelihood, FixedNoiseGaussianLikelihood | BernoulliLikelihood)
    # The plain class adds its likelihood's noise as it stands, which takes GPyTorch a while.
    noisy = noisy and (type(model), type(likelihood)) != (SingleTaskGP, GaussianLikelihood)
    with (
        warnings.catch_warnings(),
        settings.lazily_evaluate_kernels(False),
        settings.min_variance(double_value=0.0),  # its floor is absolute, whatever the units
    ):
        warnings.simplefilter("ignore")  # the model is only being looked at
        posterior = model.posterior(X, observation_noise=noisy)
        band = _band(posterior, isinstance(likelihood, BernoulliLikelihood))
    # With noise that is correlated between tasks, this class's variances are not its samples'.
    mean_only = isinstance(model, KroneckerMultiTaskGP) and getattr(likelihood, "rank", 0) > 0
    return ReferenceValues(X, band if band.ndim == 4 else band[:, None], noisy, mean_only)


def _band(posterior: Any, bernoulli: bool) -> Tensor:
    if isinstance(posterior, TransformedPosterior):
        return posterior._sample_transform(_band(posterior._posterior, bernoulli))
    band = _around(posterior.mean, posterior.variance.sqrt())
    return torch.special.ndtr(band) if bernoulli else band


def _around(mean: Tensor, deviation: Tensor) -> Tensor:
    return torch.stack([mean - deviation, mean, mean + deviation])


def agrees(members: Sequence[Member], reference: ReferenceValues) -> bool:
    """Tell whether each member says the same as the model, transforms included."""
    X, band, noisy, mean_only = reference
    rows = slice(1, 2) if mean_only else slice(None)
    if band.shape[1] != len(members):
        return False
    for member, theirs in zip(members, band.unbind(1), strict=True):
        latent, slack = _latent_band(member, X, noisy)
        if latent.shape != theirs.shape:
            return False
        ours = member.units.invert(torch.cat([latent - slack, latent + slack]), X)
        # Sorting serves transforms that turn the order round.
        low, high = ours.unflatten(0, (2, 3)).sort(1).values.aminmax(dim=0)
        theirs = theirs.sort(0).values
        if not torch.allclose(theirs.clamp(low, high)[rows], theirs[rows], rtol=1e-12, atol=1e-15):
            return False
    return True


def _latent_band(member: Member, X: Tensor, noisy: bool) -> tuple[Tensor, Tensor]:
    """Return a member's band in latent units, `3 x n x m`, and how far rounding may move it."""
    bands, slacks = [], []
    for gp in member.gps:
        solves = gp.solves_at(gp.pairs(X))
        variance = gp.variance(solves)
        if noisy:
            noise = gp.noise_at(solves)
            variance = variance + (noise.diagonal() if noise.ndim else noise)
        deviation = variance.sqrt()
        slack = (variance + _VARIANCE_TOLERANCE * gp.scale).sqrt() - deviation
        bands.append(_around(gp.mean(solves), deviation).view(3, len(X), -1))
        slacks.append((slack + _MEAN_TOLERANCE * gp.scale**0.5).view(len(X), -1))
    return torch.cat(bands, -1), torch.cat(slacks, -1)
