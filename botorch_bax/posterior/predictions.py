"""Predictions with their uncertainty, and how well they hold on the model's own data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels.conditioned import ConditionedKernel
from botorch_bax.posterior.kernels.sources import SourceKernel
from botorch_bax.posterior.mixture import Block, FrozenModel, Member
from botorch_bax.posterior.units import as_modelled
from botorch_bax.utils.progress import for_each
from botorch_bax.utils.rows import distinct, row_keys
from botorch_bax.utils.sizes import FIT_ROWS, chunk_rows

_SURPRISE = 0.006  # the chance beyond 2.5 standard deviations
_SLIGHT = 0.01  # of the values' standard deviation


def band(model: FrozenModel, X: Tensor, deviations: float) -> Tensor:
    """Return the low end, the middle and the high end of a prediction, `3 x n x m`.

    For one member these are its latent mean and that many standard deviations, in the user's
    units. For a mixture, the members' widths and their disagreement add as variances do.
    """
    chunks = X.split(chunk_rows(model.data_size, 256))
    parts = for_each(partial(_mixture_band, model, deviations), chunks, "Predicting the candidates")
    ends = model.exact_values.pin(X, torch.cat(parts, 1))
    return model.by_readouts(ends, lambda readout, own: readout.pinned(X, readout.band(own)))


def _mixture_band(model: FrozenModel, deviations: float, X: Tensor) -> Tensor:
    blocks = []
    for block in model.blocks:
        weights = X.new_tensor([member.weight for member in block.members])
        own = torch.stack([m.band(X, m.moments(X), deviations) for m in block.members], -1)
        middle = own[1] @ weights
        apart = (deviations * (own[1] - middle[..., None])).square()
        below, above = (((own[i] - own[1]).square() + apart) @ weights for i in (0, 2))
        # No end lies beyond those of all members, which keep to what is possible.
        low = (middle - below.sqrt()).maximum(own[0].amin(-1))
        ends = torch.stack([low, middle, (middle + above.sqrt()).minimum(own[2].amax(-1))])
        for bend in block.expected:
            ends = bend.apply(ends)
        blocks.append(ends)
    return torch.cat(blocks, -1)


def predict(model: FrozenModel, X: Tensor) -> tuple[Tensor, Tensor]:
    """Return the median and the spread (half the central 68%) in the user's units, `n x m` each."""
    low, middle, high = band(model, X, 1.0)
    return middle, (high - low) / 2


def leave_one_out(gp: GP) -> tuple[Tensor, Tensor]:
    """Return the `t` errors and variances of predicting each observation without its replicates.

    Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 5.4.2.
    """
    precision = torch.cholesky_inverse(gp.factor)
    variance = 1 / precision.diagonal()
    error = gp.weights * variance
    group = distinct(row_keys(gp.train_points))[1]
    for label in (group.bincount() > 1).nonzero()[:, 0]:
        rows = (group == label).nonzero()[:, 0]
        covariance = precision[rows[:, None], rows].inverse()
        error[rows], variance[rows] = covariance @ gp.weights[rows], covariance.diagonal()
    return error, variance


class HeldOut(NamedTuple):
    """One output's measurements, and their predictions without themselves or their replicates.

    Attributes:
        coverage: The share of them that lie in their 90% intervals.
        distinct: How many different points they are of.
        surprising: The `n x d` points of those that lie far out in their predictions.
    """

    measured: Tensor
    predicted: Tensor
    r2: float
    coverage: float
    distinct: int
    surprising: Tensor


def held_out(block: Block, refits: Sequence[tuple[Tensor, Member]] = ()) -> HeldOut | None:
    """Cross-validate a block, if it has one output and is an exact GP or a mixture of them.

    Args:
        refits: Masks of some rows, each with the member that predicts those instead.
    """
    first = block.members[0].gps[0]
    if block.outputs > 1 or not block.measured or not len(first.train_y):
        return None
    count = first.value_count  # penalties and outliers come last
    if isinstance(first.kernel, SourceKernel):  # and in the GP, other sources do
        sources = first.train_Z[:, first.kernel.column]
        count = int((sources == sources[0]).sum())
    if isinstance(first.kernel, ConditionedKernel):  # the others were chosen for their values
        count = min(count, FIT_ROWS)
    measured = block.measured[0].take(slice(count))
    predicted, level = torch.zeros_like(measured.y), torch.zeros_like(measured.y)
    # Under another hypothesis, other rows may be set aside.
    members = [own for own in block.members if len(own.gps[0].train_y) == len(first.train_y)]
    total = sum(member.weight for member in members)
    for member in members:
        middle, quantile = _left_out(member, measured)
        predicted += member.weight / total * middle
        level += member.weight / total * quantile
    for rows, member in refits:
        predicted = _left_out(member, measured)[0].where(rows, predicted)
    y, X = measured.y, measured.X
    if measured.sides is not None:  # a bound is no value to compare with
        y, X, predicted, level = (own[measured.sides == 0] for own in (y, X, predicted, level))
    # On the plain scale, the largest of values that span decades would decide.
    values, guesses = (as_modelled(members[0].units, own) for own in (y, predicted))
    share = float((values - guesses).square().sum() / (values - values.mean()).square().sum())
    coverage = float(((level - 0.5).abs() <= 0.45).double().mean())
    r2 = 1 - share if len(y) > 2 and math.isfinite(share) else math.nan
    is_large = (values - guesses).square() > _SLIGHT**2 * (values - values.mean()).square().mean()
    surprising = X[(level.minimum(1 - level) < _SURPRISE) & is_large]
    return HeldOut(
        y,
        predicted,
        r2,
        coverage,
        len(row_keys(X).unique()),
        surprising,
    )


def _left_out(member: Member, measured: Measured) -> tuple[Tensor, Tensor]:
    """Return the first `t` observations' predicted medians, and the quantiles that they lie at."""
    (gp,), count = member.gps, len(measured.y)
    error, variance = (part[:count] for part in leave_one_out(gp))
    latent = gp.train_y[:count]
    if gp.train_noise.ndim > 1:  # that the offsets are predicted too is no merit of the model
        latent = member.units(measured.y[:, None], measured.X)[:, 0]
    middle = member.units.invert((latent - error)[:, None], measured.X)[:, 0]
    return middle, torch.special.ndtr(error / variance.sqrt())
