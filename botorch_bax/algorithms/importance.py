"""Importance sampling of a rare event in independent standard normal inputs.

Particles start from a wide normal distribution, where even a rare event is common. They are
narrowed to the event, and then to the inputs' own spread, so every separate part of the event keeps
its share of them. Their clusters become the centres of a normal mixture, from which the draws come.
Those are independent and have exact weights, so their sampling error can be worked out.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp, softmax

Margin = Callable[[np.ndarray], np.ndarray]
"""From `n x d` points to numbers that are at least zero in the event, and rise on the way there."""

_WIDEST = 3.0
_KEPT = 0.2
"""The share of the particles that a narrowing to the event keeps."""

_MOST_NARROWINGS, _MOVES = 5, 3
_EFFECTIVE = 0.5
"""A narrowing of the spread leaves this effective share of the particles."""

_PER_CLUSTER, _MOST_CLUSTERS = 40, 24
_DEFENSIVE = {1.0: 0.1, 2.0: 0.05, _WIDEST: 0.02}
"""The shares of the draws that come from around the origin, by spread. They bound the weights."""


class Mixture(NamedTuple):
    """Round normal distributions: `k x d` centres, and each one's standard deviation and share."""

    centres: np.ndarray
    spreads: np.ndarray
    shares: np.ndarray

    def draws(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return `count x d` points, and weights whose sum over an event estimates its chance."""
        (centres, spreads, shares), dim = self, self.centres.shape[1]
        own = shares.cumsum().searchsorted((np.arange(count) + 0.5) / count)
        U = centres[own] + spreads[own, None] * rng.standard_normal((count, dim))
        squares = np.square(U).sum(1)
        distances = squares[:, None] - 2 * U @ centres.T + np.square(centres).sum(1)
        densities = logsumexp(np.log(shares / spreads**dim) - distances / (2 * spreads**2), 1)
        return U, np.exp(-squares / 2 - densities) / count


def proposal(
    margins: Sequence[Margin], dim: int, particles: int, rng: np.random.Generator
) -> Mixture:
    """Return a mixture that covers each of several events, as far as any particle reaches it."""
    found = (_particles(own, dim, particles, rng) for own in margins)
    parts = [_clusters(own, rng) for own in found if len(own)]
    spreads, shares = map(np.array, zip(*_DEFENSIVE.items(), strict=True))
    parts = [own._replace(shares=own.shares * (1 - shares.sum()) / len(parts)) for own in parts]
    parts.append(Mixture(np.zeros((len(shares), dim)), spreads, shares))
    centres, spreads, shares = map(np.concatenate, zip(*parts, strict=True))
    return Mixture(centres, spreads, shares / shares.sum())


def _particles(margin: Margin, dim: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return draws of the inputs given the event; none if it is out of reach."""
    chain = _Chains(margin, _WIDEST * rng.standard_normal((4 * count, dim)), rng)
    for _ in range(_MOST_NARROWINGS):
        level = min(float(np.quantile(chain.values, 1 - _KEPT, method="lower")), 0.0)
        chain.move((chain.values >= level) * 1.0, count, _WIDEST, level)
        if level == 0:
            break
    if not (chain.values >= 0).any():
        return chain.U[:0]
    spread = _WIDEST
    while spread > 1:
        halves = np.where(chain.values >= 0, np.square(chain.U).sum(1) / 2, np.inf)
        options = np.geomspace(1, 0.98 * spread, 24).clip(1)
        weights = softmax(-halves * (options**-2 - spread**-2)[:, None], 1)
        is_mild = 1 / np.square(weights).sum(1) >= _EFFECTIVE * np.isfinite(halves).sum()
        best = int(is_mild.argmax()) if is_mild.any() else -1
        chain.move(weights[best], count, spread := float(options[best]), 0.0)
    return chain.U


class _Chains:
    """Markov chains whose proposals keep a normal distribution (preconditioned Crank-Nicolson)."""

    def __init__(self, margin: Margin, U: np.ndarray, rng: np.random.Generator) -> None:
        self.margin, self.U, self.values, self.rng, self.step = margin, U, margin(U), rng, 0.6

    def move(self, weights: np.ndarray, count: int, spread: float, level: float) -> None:
        """Resample, and move within the points whose margin is at least `level`."""
        marks = (np.arange(count) + self.rng.uniform()) / count * weights.sum()
        rows = weights.cumsum().searchsorted(marks).clip(0, len(weights) - 1)
        U, values = self.U[rows], self.values[rows]
        for _ in range(_MOVES):
            tried = (1 - self.step**2) ** 0.5 * U + self.step * spread * self.rng.normal(
                size=U.shape
            )
            taken = (found := self.margin(tried)) >= level
            U[taken], values[taken] = tried[taken], found[taken]
            self.step = min(self.step * np.exp(2 * (taken.mean() - 0.35)), 1.0)
        self.U, self.values = U, values


def _clusters(U: np.ndarray, rng: np.random.Generator) -> Mixture:
    count = min(len(U) // _PER_CLUSTER, _MOST_CLUSTERS, len(np.unique(U, axis=0)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centres, owners = kmeans2(U, count, minit="++", rng=rng)
    sizes = np.bincount(owners, minlength=count)
    variances = np.bincount(owners, np.square(U - centres[owners]).mean(1), count) / sizes.clip(1)
    centres, spreads, sizes = (own[sizes > 0] for own in (centres, variances.clip(1) ** 0.5, sizes))
    shares = np.sqrt(sizes) / np.sqrt(sizes).sum()  # a small part of the event may be underrated
    # A narrower cluster would miss an open event's tail, so one more part serves a small event.
    whole = max(1.5 * U.var(0).mean() ** 0.5, 1e-6)
    return Mixture(np.r_[centres, U.mean(0)[None]], np.r_[spreads, whole], np.r_[0.9 * shares, 0.1])
