"""Knowing a measured point for the candidate that it is, though it came back rounded or weighed."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import torch
from scipy.spatial import KDTree
from scipy.stats import binom
from torch import Tensor

from botorch_bax.space.extent import Extent
from botorch_bax.space.input_transforms import log_like
from botorch_bax.utils.rows import distinct_rows, rows_in
from botorch_bax.utils.sizes import MAX_LENGTHSCALES

_CLOSE = 0.025
"""A point may differ from its candidate by this share of each column's range."""

_CLEAR = 0.3
"""And by this share of its distance from the next candidate."""

_CHANCE = 1e-3
"""Matches count if points that were meant to be elsewhere would match as well this rarely."""


def on_candidates(X: Tensor, domain: Extent, no_guess: Collection[str]) -> Tensor:
    """Return `n x d` points, with those that came back rounded on their rows of the pool."""
    if domain.pool is None or "rounding" in no_guess:
        return X
    return meant_candidates(X, domain.pool, domain.categorical)


def meant_candidates(
    X: Tensor, pool: Tensor, categorical: Collection[int], singly: bool = True
) -> Tensor:
    """Return `t x d` points, each replaced by the one of `n x d` candidates that it surely is.

    Args:
        singly: Whether one row may be matched although most of the others match nothing.
    """
    numeric = [column for column in range(X.shape[1]) if column not in categorical]
    if not (len(X) and len(pool) > 1 and 0 < len(numeric) <= MAX_LENGTHSCALES):
        return X
    rows = (~rows_in(X, pool)).nonzero()[:, 0]
    if not len(rows):
        return X
    points, pool = X[rows], distinct_rows(pool)
    scaled, candidates = _in_ranges(points, pool, numeric)
    tree = KDTree(candidates, balanced_tree=False)
    distances, nearest = tree.query(scaled, 2, p=np.inf, distance_upper_bound=0.5)
    matches = pool[nearest[:, 0].clip(max=len(pool) - 1)]
    ratios = distances[:, 0].clip(max=0.5) / distances[:, 1].clip(1e-300, 0.5)
    is_close = (distances[:, 0] <= _CLOSE) & ~_on_other_level(points, matches, pool, numeric)

    # The nearest candidate is that much nearer than the next with about this chance.
    chances = ratios ** (points != matches).sum(-1).clamp(1, 3).numpy()
    is_clear = is_close & (ratios <= _CLEAR)
    typical = float(np.median(chances[is_clear])) if is_clear.any() else 1.0
    as_good = int((is_clear & (chances <= typical)).sum())
    if 2 * is_clear.sum() > len(rows) and binom.sf(as_good - 1, len(rows), typical) <= 10 * _CHANCE:
        sure = is_close & (ratios <= 2 * _CLEAR)  # these rows as a whole were rounded
    else:
        sure = is_clear & (chances <= _CHANCE / len(rows)) & singly
    return X.index_copy(0, rows[sure], matches[sure])


def _in_ranges(X: Tensor, pool: Tensor, numeric: list[int]) -> list[np.ndarray]:
    """Scale the numeric columns to the pool's ranges. Categories stay at least 1 apart."""
    both = torch.cat([X, pool])
    for column in log_like(pool, numeric):
        both[:, column] = both[:, column].clamp_min(1e-300).log()
    lower, upper = both[len(X) :].aminmax(dim=0)
    spans = torch.ones_like(lower)
    spans[numeric] = (upper - lower).where(upper > lower, upper.abs().clamp_min(1e-300))[numeric]
    return np.split(((both - lower) / spans).clamp(-1e9, 1e9).numpy(), [len(X)])


def _on_other_level(X: Tensor, matches: Tensor, pool: Tensor, numeric: list[int]) -> np.ndarray:
    """Mark the points that differ from their match by another of a column's few settings."""
    found = torch.zeros_like(X[:, 0], dtype=torch.bool)
    for column in numeric:
        if 2 * len(levels := pool[:, column].unique()) <= len(pool):
            found |= (X[:, column] != matches[:, column]) & torch.isin(X[:, column], levels)
    return found.numpy()


def describe_matches(pairs: Sequence[tuple[object, object]]) -> str:
    """Say which measured row was taken for which candidate."""
    listed = ", ".join(f"{row} as {candidate}" for row, candidate in pairs)
    return (
        f"{len(pairs)} measured rows lie so close to a candidate that they count as that one, "
        f"rounded or as weighed: row {listed}. To keep them apart, pass no_guess='rounding' "
        "(--no-guess rounding)."
    )
