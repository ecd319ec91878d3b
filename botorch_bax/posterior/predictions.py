"""Predictions with their uncertainty, and how well they hold on the model's own data."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from botorch_bax._limits import chunk_rows
from botorch_bax._rows import distinct, row_keys
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.measured import with_measurements
from botorch_bax.posterior.model import FrozenModel
from botorch_bax.posterior.samples import posterior_mean

_Z_90 = 1.6448536269514722


def predict(model: FrozenModel, X: Tensor) -> tuple[Tensor, Tensor]:
    """Return the median and the spread (half the central 68%) in the user's units, `n x m` each."""
    spreads, median = [], with_measurements(posterior_mean(model))
    for part in X.split(chunk_rows(max(len(gp.train_Z) for gp in model.gps), 256)):
        sites = [(gp, gp.sites(part)) for gp in model.gps]
        mean = torch.stack([gp.mean(own) for gp, own in sites], -1)
        deviation = torch.stack([gp.variance(own).sqrt() for gp, own in sites], -1)
        high, low = (
            median.pin(part, model.to_user(mean + sign * deviation, part)) for sign in (1, -1)
        )
        spreads.append((high - low).abs() / 2)
    return median(X)[0], torch.cat(spreads)


def leave_one_out(gp: GP) -> tuple[Tensor, Tensor]:
    """Return each observation's error and variance when predicted without it and its replicates.

    Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 5.4.2.
    """
    precision = torch.cholesky_inverse(gp.factor)
    variance = 1 / precision.diagonal()
    error = gp.weights * variance
    group = distinct(row_keys(gp.train_Z))[1]
    for label in (group.bincount() > 1).nonzero()[:, 0]:
        rows = (group == label).nonzero()[:, 0]
        covariance = precision[rows[:, None], rows].inverse()
        error[rows], variance[rows] = covariance @ gp.weights[rows], covariance.diagonal()
    return error, variance


def cross_validate(model: FrozenModel) -> list[dict[str, float]]:
    """Return each output's leave-one-out R squared, and the coverage of its 90% intervals."""
    checks = []
    for block in model.blocks:
        errors, variances = (
            torch.stack(p, -1) for p in zip(*map(leave_one_out, block.gps), strict=True)
        )
        latent = torch.stack([gp.train_y for gp in block.gps], -1)
        Y, predicted = (block.outputs.invert(v, block.train_X) for v in (latent, latent - errors))
        unexplained = (Y - predicted).square().sum(0) / (Y - Y.mean(0)).square().sum(0)
        covered = (errors.abs() <= _Z_90 * variances.sqrt()).double().mean(0)
        for share, coverage in zip(unexplained.tolist(), covered.tolist(), strict=True):
            enough = len(Y) > 2 and math.isfinite(share)
            checks.append({"r2": 1 - share if enough else math.nan, "coverage": coverage})
    return checks
