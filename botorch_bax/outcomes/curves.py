"""Telling which neighbouring outputs move together, so that they are one curve."""

from __future__ import annotations

import numpy as np
from scipy.special import betaincinv

from botorch_bax.utils.sizes import SEPARATE_OUTPUTS

_CHANCE = 0.1
"""An unrelated output is taken to follow another with at most this chance."""

_WITH_NEXT, _WITH_ANY = 0.7, 0.9  # the least correlations, however many rows there are
_LINKED_SHARE = 0.4
_FEWEST_ROWS = 4


def curve_among(Y: np.ndarray) -> range:
    """Return the columns of `t x m` values that form a curve, which may be none.

    A few at either end may be other things, such as a cost beside a spectrum.
    """
    (few, many), count = SEPARATE_OUTPUTS, Y.shape[1]
    if count <= few or len(Y) < _FEWEST_ROWS:
        return range(count if count > many else 0)
    Z = np.nan_to_num(Y - np.nanmean(Y, 0))
    sizes = np.linalg.norm(Z, axis=0)
    varies = sizes > 1e-12 * np.nanmax(np.abs(Y), 0)
    Z = Z * varies / np.where(varies, sizes, 1)
    follows = np.abs((Z[:, 1:] * Z[:, :-1]).sum(0)) >= _least(len(Y), 2, _WITH_NEXT)
    is_linked = np.r_[follows, False] | np.r_[False, follows]
    if count <= many:
        closest = np.abs(np.triu(Z.T @ Z, 1) + np.tril(Z.T @ Z, -1)).max(0)
        is_linked |= closest >= _least(len(Y), count - 1, _WITH_ANY)
        if is_linked.sum() <= _LINKED_SHARE * varies.sum():
            return range(0)
    if not len(inside := np.flatnonzero(is_linked | ~varies)):
        return range(count)
    first, last = inside[0], inside[-1] + 1
    found = range(first if first <= few else 0, last if count - last <= few else count)
    return found if len(found) > few else range(0)


def _least(rows: int, tries: int, floor: float) -> float:
    """Return the correlation that chance seldom reaches in so many tries."""
    return max(float(betaincinv(0.5, rows / 2 - 1, 1 - _CHANCE / tries)) ** 0.5, floor)
