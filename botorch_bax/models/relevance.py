"""Finding the few inputs that matter among hundreds, which then get length scales of their own.

It is forward selection. Each input offers a line, or a cubic and its product with the effects found
so far. It is taken if the gain in likelihood pays for its coefficients and for having been picked
among so many: the extended BIC of Chen and Chen (2008). What all inputs explain together, as
descriptors and fingerprints do, is a GP in the residuals, so that no single input is credited
with it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solve_triangular
from scipy.stats import norm, rankdata

from botorch_bax.utils.sizes import MAX_RELEVANT, RELEVANCE_ROWS

_JOINT_SHARES = (0.0, 0.9, 0.99)
"""The shares of the residuals' variance that the GP on all inputs may have."""

_ROWS_PER_INPUT = 4
_MARGIN = 1.0  # nats
_LOOK_AHEAD = 5
"""Inputs that matter equally hide each other, so the search goes on past so many poor steps."""

_WILDEST = 3.0  # standard deviations
_RIDGE = 1e-6


def relevant_columns(X: np.ndarray, y: np.ndarray) -> list[int]:
    """Return those columns of `t x d` inputs that explain the `t` values, ascending."""
    rows = np.random.default_rng(0).permutation(len(y))[:RELEVANCE_ROWS]
    X, y = X[rows], y[rows]
    varied = np.flatnonzero(np.ptp(X, axis=0) > 0)
    if len(y) < 2 * _ROWS_PER_INPUT or not np.ptp(y) or not len(varied):
        return []
    Z = _standard(_standard(X[:, varied]).clip(-_WILDEST, _WILDEST))
    # Halfway to normal scores, a few extreme values cannot decide, and a line stays nearly one.
    y = _standard(_standard(y) + norm.ppf(rankdata(y) / (len(y) + 1)))
    inner = Z @ Z.T / Z.shape[1]
    distances = np.sqrt(1.5 * (inner.diagonal()[:, None] + inner.diagonal() - 2 * inner).clip(0))
    joint = (1 + distances) * np.exp(-distances)
    searches = (_select(Z, y, w * joint + (1 - w) * np.eye(len(y))) for w in _JOINT_SHARES)
    return sorted(varied[max(searches)[1]].tolist())


def _standard(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(0)
    centred = centred / np.abs(centred).max(0).clip(1e-300)  # some descriptors reach 1e200
    return centred / centred.std(0).clip(1e-300)


def _select(Z: np.ndarray, y: np.ndarray, covariance: np.ndarray) -> tuple[float, list[int]]:
    """Return the best score, and its columns, for residuals with that covariance."""
    (count, width), factor = Z.shape, np.linalg.cholesky(covariance)
    whiten = solve_triangular(factor, np.eye(count), lower=True)
    powers = np.stack([whiten @ own for own in (Z, Z**2, Z**3)])
    taken = np.linalg.qr(whiten @ np.ones((count, 1)))[0]
    residuals = _without(whiten @ y, taken)
    score = -np.log(factor.diagonal()).sum() - count / 2 * math.log(residuals @ residuals)
    chosen: list[int] = []
    best = score, chosen
    while len(chosen) < min(
        MAX_RELEVANT, width, count // _ROWS_PER_INPUT, len(best[1]) + _LOOK_AHEAD
    ):
        free, left = count - taken.shape[1], residuals @ residuals
        if free <= 2 * _ROWS_PER_INPUT or left < 1e-12:
            break
        products = whiten @ (Z * (y - factor @ residuals)[:, None])
        terms = _without(np.concatenate([powers, products[None]]), taken)
        terms = _orthonormal(terms)
        explained = np.square(residuals @ terms).cumsum(0)
        sizes = np.arange(1, len(terms) + 1)[:, None]
        gains = -free / 2 * np.log((1 - explained / left).clip(1e-12)) - sizes * math.log(count) / 2
        gains[:, chosen] = -math.inf
        last, column = np.unravel_index(gains.argmax(), gains.shape)
        score += gains[last, column] - math.log(width / (len(chosen) + 1)) - _MARGIN
        chosen = [*chosen, int(column)]
        taken = np.column_stack([taken, *terms[: last + 1, :, column]])
        residuals, best = _without(residuals, taken), max(best, (score, chosen))
    return best


def _without(vectors: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return vectors - basis @ (basis.T @ vectors)


def _orthonormal(terms: np.ndarray) -> np.ndarray:
    """Run Gram and Schmidt over each column's terms, `p x t x d`. One that adds nothing is zero."""
    for index, term in enumerate(terms):
        for earlier in terms[:index]:
            term -= earlier * (earlier * term).sum(0)
        squares = np.square(term).sum(0)
        term *= (squares > _RIDGE) / np.sqrt(squares.clip(_RIDGE))
    return terms
