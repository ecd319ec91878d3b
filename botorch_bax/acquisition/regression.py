"""Which of the function's values an algorithm's output depends on, learnt from a few runs.

If an output `e` is `sum_i beta_i f(x_i)` plus something uncorrelated with `f`, its covariance with
any value `f(x)` is `sum_i beta_i k(x_i, x)`, with the posterior's exact `k`. Only `beta` has to
come from samples, and it is shrunk in two steps:

1. Each column of the output is put down to one value alone, as in the single-effect regression of
   Wang, Sarkar, Carbonetto and Stephens (JRSS B, 2020). That shows which values matter.
2. A ridge regression, whose prior favours those values, gives the coefficients.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.acquisition.targets import resample
from botorch_bax.utils.sizes import MAX_TARGETS

_TEMPERING = 0.5
"""No output depends on one value alone, so the evidence for the best one counts by half."""

_UNEXPLAINED = 0.3
"""How much the variance counts that no linear function explains. One measurement removes less."""

_OWN_CHANCES = (0.0, 0.5, 0.99)
_PENALTIES = (-7.0, 1.5, 18)  # powers of ten: from, to, and how many


class Dependence(NamedTuple):
    """How `p` columns of an output depend on `n` standardised values.

    Attributes:
        rows: The `r` values that have coefficients.
        coefficients: `r x p`.
        unexplained: For each of the `n` values, the variance of the output that is put down to it
            beyond the linear part.
    """

    rows: Tensor
    coefficients: Tensor
    unexplained: Tensor


def fit_dependence(Z: Tensor, E: Tensor, prior: Tensor, own: Tensor) -> Dependence:
    """Regress outputs on values.

    Args:
        Z: `S x n` values, each with mean 0 and variance 1 over the samples.
        E: `S x p` centred outputs.
        prior: The chance of each value to matter, before the outputs are seen. They add up to 1.
        own: `n x p`. Marks the values of the point that a column may be about.
    """
    variances = E.square().mean(0)
    chances = single_effects(Z, E / variances.sqrt(), prior, own)
    relevance = chances @ variances / variances.sum()
    rows, spreads = resample(relevance + prior, MAX_TARGETS)
    coefficients = ridge(Z[:, rows], E, spreads)
    left = (variances - (Z[:, rows] @ coefficients).square().mean(0)).clamp_min(0)
    return Dependence(rows, coefficients, _UNEXPLAINED * chances @ left)


def single_effects(Z: Tensor, E: Tensor, prior: Tensor, own: Tensor) -> Tensor:
    """Return for each standardised column of `E` the chance that it depends on each value, `n x p`.

    The dependence may be quadratic, as that of being near a target is.
    """
    samples = len(Z)
    squares = Z.square() - 1
    squares -= Z * (squares * Z).mean(0)
    squares /= squares.square().mean(0).sqrt().clamp_min(1e-6)
    fit = (Z.T @ E).square_().add_((squares.T @ E).square_()).div_(samples**2)
    evidence = fit.clamp_max_(0.999).neg_().log1p_().mul_(-_TEMPERING * samples / 2)
    likelihood = evidence.sub_(evidence.amax(0)).exp_().add_(1e-300)
    anywhere = likelihood * prior[:, None]
    # An index in the output may be a row of the points, or not. All columns together show which.
    at_own = likelihood * own / own.sum(0).clamp_min(1)
    odds = at_own.sum(0)[own.any(0)] / anywhere.sum(0)[own.any(0)]
    chance = max(_OWN_CHANCES, key=lambda c: float((1 - c + c * odds).log().sum()))
    chances = anywhere.lerp_(at_own, chance)
    return chances.div_(chances.sum(0))


def ridge(Z: Tensor, E: Tensor, spreads: Tensor) -> Tensor:
    """Return the posterior mean of `n x p` coefficients with prior variances like `spreads`.

    The penalty is the one with the highest marginal likelihood.
    """
    eigenvalues, axes = torch.linalg.eigh((Z * spreads) @ Z.T)
    projected = axes.T @ E
    penalties = torch.logspace(*_PENALTIES, dtype=Z.dtype, device=Z.device)[:, None]
    totals = eigenvalues.clamp_min(0) + penalties
    # Centring has taken one degree of freedom, whose eigenvalue is zero.
    log_determinants = totals.log().sum(-1) - penalties[:, 0].log()
    misfits = (len(Z) - 1) * (projected.square().sum(-1) / totals).sum(-1).log()
    best = (misfits + log_determinants).argmin()
    return spreads[:, None] * (Z.T @ (axes @ (projected / totals[best, :, None])))
