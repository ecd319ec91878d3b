"""Telling which pending point, which candidate or which stored result a row is."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from botorch_bax.loop.planner import Planner
from botorch_bax.space.observations import Observations
from botorch_bax.space.rounded import on_candidates
from botorch_bax.utils.rows import row_keys, rows_in

_READBACK = 0.02
"""A result belongs to the nearest pending point within this share of each input's range."""

_RETYPED = 1e-5  # as after a trip through single precision, or a file with six digits


def match_pending(X: Tensor, pending: Tensor, planner: Planner) -> tuple[Tensor, list[int | None]]:
    """Return the points as the model takes them, and for each its row of `pending` or None.

    In a box, a point counts as it was read back. In a pool, it counts as the candidate.
    """
    domain, no_guess = planner.domain, planner.options.no_guess
    free: dict[int, list[int]] = {}
    for row, key in enumerate(row_keys(pending).tolist()):
        free.setdefault(key, []).append(row)
    if not rows_in(X, pending).all():
        X = on_candidates(X, domain, no_guess).clone()
    rows = [free[key].pop(0) if free.get(key) else None for key in row_keys(X).tolist()]
    left = sorted(row for own in free.values() for row in own)
    if None not in rows or not left or (domain.pool is not None and "rounding" in no_guess):
        return X, rows
    is_loose, is_listed = domain.continuous.clone(), torch.zeros_like(X[:, 0], dtype=torch.bool)
    if domain.pool is not None:
        is_listed = rows_in(X, domain.pool)
    gaps = ((domain.to_unit(X)[:, None] - domain.to_unit(pending[left])).abs()).numpy()
    gaps = np.where((gaps <= _READBACK * is_loose.numpy()).all(-1), gaps.max(-1), np.inf)
    gaps[is_listed.numpy() | [own is not None for own in rows]] = np.inf
    while gaps.min() < np.inf:
        told, place = np.unravel_index(gaps.argmin(), gaps.shape)
        rows[told], gaps[told], gaps[:, place] = left[place], np.inf, np.inf
        if domain.pool is not None:
            X[told] = pending[left[place]]
    return X, rows


def held_twice(given: Observations, stored: Observations) -> Tensor:
    """Mark the given rows that are stored too: the same point and the same values, one for one."""
    marks = np.zeros(len(given.X), dtype=bool)
    if given.Y.shape[1] == stored.Y.shape[1]:
        rows, others = (torch.cat([own.X, own.Y], -1).numpy() for own in (given, stored))
        for other in others:
            (near,) = np.nonzero(np.isclose(rows[:, -1], other[-1], _RETYPED, 0, True) & ~marks)
            marks[near[np.isclose(rows[near], other, _RETYPED, 0, True).all(-1)][-1:]] = True
    return torch.from_numpy(marks)
