"""Arithmetic that ties numeric columns together: a fixed total, or a formula for the goal."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import permutations

import numpy as np

_MOST_ROWS, _MOST_COLUMNS = 2_000, 60
_SLACK, _USUALLY = 0.02, 0.9
_CANCELLED = 0.15
"""A mixture's total varies by at most this share of what unrelated parts would give."""

_EXACT = 0.002
"""A formula leaves at most this share of the goal's variance, which is that of rounding."""

_SPARE_ROWS = 5


def find_mixtures(columns: Mapping[int, np.ndarray]) -> dict[tuple[int, ...], float]:
    """Return the runs of neighbouring columns that add up to one total. A blank counts as 0."""
    places = sorted(columns)[:_MOST_COLUMNS]
    if len(places) < 2 or len(columns[places[0]]) < _SPARE_ROWS:
        return {}
    parts = np.array([np.nan_to_num(columns[index][:_MOST_ROWS]) for index in places])
    fits = []
    for start in np.flatnonzero(parts.any(1)):
        sums, variances = parts[start:].cumsum(0), parts[start:].var(1).cumsum()
        totals = np.median(sums, 1)
        near = np.abs(sums - totals[:, None]) <= _SLACK * totals[:, None]
        for end in np.flatnonzero((near.mean(1) > _USUALLY) & (variances > 0) & (totals > 0)):
            left = np.sqrt(sums[end, near[end]].var() / variances[end])
            if left <= _CANCELLED and parts[start : start + end + 1].min() >= 0:
                total = _roundest(totals[end], sums[end, near[end]].std())
                fits.append((round(left, 6), total not in (1, 100), end, start, total))
    found: dict[tuple[int, ...], float] = {}
    for *_, end, start, total in sorted(fits):
        if not {*(own := tuple(places[start : start + end + 1]))} & {i for k in found for i in k}:
            found[own] = total
    return found


def _roundest(value: float, slack: float) -> float:
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 16))
    return next(own for own in rounded if abs(own - value) <= slack + 1e-9 * value)


def formula_terms(goal: np.ndarray, columns: Mapping[int, np.ndarray]) -> dict[int, bool]:
    """Return the columns from which the goal follows by a sum, a product of powers, or a ratio.

    Each comes with whether it is enough alone.
    """
    rows = np.flatnonzero(np.isfinite(goal))[:_MOST_ROWS]
    known = {
        i: own[rows] for i, own in columns.items() if np.isfinite(own[rows]).sum() > 0.8 * len(rows)
    }
    if not known or len(known) > _MOST_COLUMNS:
        return {}
    X = np.column_stack(list(known.values()))
    whole = np.isfinite(X).all(1)
    X, y, every = X[whole], goal[rows][whole], list(range(len(known)))
    if len(np.unique(y)) <= _SPARE_ROWS:
        return {}
    found = {i for i in every if _unexplained(y, X[:, [i]]) < _EXACT}
    rest, alone = [i for i in every if i not in found], set(found)
    for i, j in permutations(rest, 2):
        if X[:, j].all() and _left_by_line(y, X[:, i] / X[:, j]) < _EXACT:
            found |= {i, j}
    terms: list[int] = []
    if len(rest) + _SPARE_ROWS > len(y):  # too few rows to try all at once
        while rest and len(terms) < 3:
            terms.append(min(rest, key=lambda i: _unexplained(y, X[:, [*terms, i]])))
            rest.remove(terms[-1])
    terms = terms or rest
    if len(terms) + _SPARE_ROWS <= len(y) and (left := _unexplained(y, X[:, terms])) < _EXACT:
        without = {i: _unexplained(y, X[:, [j for j in terms if j != i]]) for i in terms}
        found |= {i for i in terms if without[i] > max(10 * left, _EXACT)}
    return {list(known)[i]: i in alone for i in found}


def _left_by_line(y: np.ndarray, x: np.ndarray) -> float:
    return 1 - np.corrcoef(x, y)[0, 1] ** 2 if np.ptp(x) else 1.0


def _unexplained(y: np.ndarray, X: np.ndarray) -> float:
    """Return the share of the variance that the best sum, or product of powers, leaves."""
    left = left_by_sum(y, X)
    rows, usable = y > 0, (X[y > 0] > 0).mean(0) > 0.8 if (y > 0).any() else []
    if np.any(usable) and (rows := rows & (X[:, usable] > 0).all(1)).sum() >= 0.7 * len(y):
        logs = np.c_[np.ones(rows.sum()), np.log(X[rows][:, usable])]
        weighted = logs * y[rows, None], np.log(y[rows]) * y[rows]  # small values are coarse
        if rows.sum() >= logs.shape[1] + _SPARE_ROWS - 1 and y[rows].var():
            errors = weighted[0] @ np.linalg.lstsq(*weighted, rcond=None)[0] - weighted[1]
            left = min(left, (errors**2).sum() / (rows.sum() - logs.shape[1]) / y[rows].var())
    return left


def left_by_sum(y: np.ndarray, X: np.ndarray) -> float:
    """Return the share of the variance that a linear fit leaves, adjusted for its size."""
    terms = np.c_[np.ones(len(y)), (X - X.mean(0)) / np.where(X.std(0) > 0, X.std(0), 1)]
    weights, _, rank, _ = np.linalg.lstsq(terms, y, rcond=None)
    if len(y) - rank < 3 or not y.var():
        return 1.0
    return float(((terms @ weights - y) ** 2).sum() / (len(y) - rank) / y.var(ddof=1))
