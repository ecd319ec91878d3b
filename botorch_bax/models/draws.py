"""Hyperparameters drawn around their best fit, by Laplace's approximation, and rougher ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from botorch_bax.models import priors
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit

_STEP = 0.4
_WIDEST = 1.5
"""No direction has a greater standard deviation, however flat the density is at the fit."""

_MAX_LENGTHSCALES = 30
_SLACK = 2.0  # nats by which a draw may be less likely than the approximation says
_SHRINKS = (1.0, 0.7, 0.45, 0.2)


def laplace_root(evidence: Evidence, fit: Fit) -> np.ndarray:
    """Return `R` such that `theta + R e`, for standard normal `e`, is a posterior draw.

    Beyond some dozens of length scales, they move only together.
    """
    count, size = len(evidence.function.typical), len(fit.theta)  # the length scales come first
    basis = np.eye(size)
    if count > _MAX_LENGTHSCALES:
        basis = np.vstack([basis[:count].sum(0) / math.sqrt(count), basis[count:]])
    try:
        slope = evidence.loss(fit.theta, fit.structure)[1]
        moved = [evidence.loss(fit.theta + _STEP * row, fit.structure)[1] for row in basis]
        curvature = (np.array(moved) - slope) @ basis.T / _STEP
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    except np.linalg.LinAlgError:
        return np.zeros((size, 0))
    vectors *= np.where(vectors.sum(0) < 0, -1, 1)  # so that the columns' order changes no draw
    return basis.T @ vectors / np.sqrt(np.maximum(values, _WIDEST**-2))


def draw_fit(evidence: Evidence, fit: Fit, root: np.ndarray, normal: np.ndarray) -> Fit:
    """Return one draw. Where the density falls off faster than a Gaussian, it is pulled in."""
    for shrink in _SHRINKS:
        theta = np.clip(fit.theta + shrink * root @ normal, *evidence.bounds.T)
        try:
            loss = evidence.value(theta, fit.structure)
        except np.linalg.LinAlgError:
            continue
        if loss - fit.loss <= normal @ normal / 2 + _SLACK:
            return Fit(fit.structure, theta, loss)
    return fit


def opposite_draws(
    evidence: Sequence[Evidence],
    fits: Sequence[tuple[Fit, np.ndarray, float]],
    count: int,
    rng: np.random.Generator,
) -> Iterator[list[Fit]]:
    """Yield enough pairs of opposite draws for `count` members, of kinds chosen by weight.

    Args:
        evidence: That of each input transform.
        fits: Each kind's best fit, its `laplace_root` and its weight.
    """
    weights, pairs = np.cumsum([weight for *_, weight in fits]), math.ceil(count / 2)
    for mark in (np.arange(pairs) + rng.uniform()) / max(pairs, 1) * weights[-1]:
        fit, root, _ = fits[weights.searchsorted(mark)]
        own, normal = evidence[fit.structure.transform], rng.normal(size=root.shape[1])
        yield [draw_fit(own, fit, root, sign * normal) for sign in (1, -1)]


def inflated_fits(evidence: Evidence, fit: Fit) -> list[Fit]:
    """Return three rougher explanations of the data than the best fit."""
    layout, stretch = evidence.layout, math.log(priors.INFLATED_LENGTHSCALE)
    whiter = shorter = layout.plus(fit.theta, {"lengthscales": stretch})
    if (nugget := layout.named(fit.theta).get("nugget")) is not None:
        larger = np.logaddexp(nugget, math.log(priors.INFLATED_NUGGET))
        whiter = layout.plus(fit.theta, {"nugget": larger - nugget})
    changes = [(shorter, 1.0), (whiter, 1.0)]
    return [
        evidence.rescaled(Fit(fit.structure, theta, math.inf), factor)
        for theta, factor in (*changes, (fit.theta, priors.INFLATED_VARIANCE))
    ]
