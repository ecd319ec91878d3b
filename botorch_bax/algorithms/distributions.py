"""Independent uncertain inputs, as functions of standard normal ones."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

_SCORES = np.linspace(-8, 8, 8_001)
"""A continuous quantile function is tabled at these normal scores, since some are slow."""


class Distributions:
    """SciPy's frozen distributions, one for each input.

    Attributes:
        names: The inputs' names, if they came in a dict.
    """

    def __init__(self, given: Any) -> None:
        given = [given] if hasattr(given, "ppf") else given
        if not isinstance(given, Iterable) or isinstance(given, str):
            raise TypeError(f"distributions must be a list or a dict of them, got {given!r}.")
        self.names: tuple[Hashable, ...] = tuple(given) if isinstance(given, Mapping) else ()
        self.each = list(map(_rebuilt, given.values() if isinstance(given, Mapping) else given))
        if not self.each:
            raise ValueError("distributions is empty; pass one for each input.")
        self.tables = np.array(list(map(_table, self.names or range(len(self.each)), self.each)))
        self.is_discrete = [hasattr(own, "pmf") and not hasattr(own, "pdf") for own in self.each]

    def __call__(self, U: np.ndarray) -> np.ndarray:
        """Return the inputs that have `n x d` normal scores."""
        places = ((U - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).clip(0, len(_SCORES) - 1.001)
        below, columns = places.astype(int), np.arange(U.shape[1])
        shares = np.where(self.is_discrete, (places - below).round(), places - below)
        start = self.tables[columns, below]
        return start + shares * (self.tables[columns, below + 1] - start)

    def stored(self) -> Any:
        """Return them as they were given, but each of SciPy's own by its name and arguments."""
        each = [
            (own.dist.name, own.args, own.kwds)
            if type(getattr(stats, getattr(getattr(own, "dist", None), "name", None) or "", None))
            is type(getattr(own, "dist", own))
            else own
            for own in self.each
        ]
        return dict(zip(self.names, each, strict=True)) if self.names else each


def _rebuilt(given: Any) -> Any:
    if isinstance(given, tuple) and len(given) == 3 and isinstance(given[0], str):
        family = getattr(stats, given[0], None)
        if isinstance(family, stats.rv_continuous | stats.rv_discrete):
            return family(*given[1], **given[2])
    return given


def _table(name: Hashable, distribution: Any) -> np.ndarray:
    lower = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    upper = getattr(distribution, "isf", None) or getattr(distribution, "iccdf", None)
    problem = f"Input {name!r} needs a frozen distribution of one number, such as stats.norm(0, 1)"
    if lower is None or upper is None:
        raise TypeError(f"{problem}; got {distribution!r}.")
    try:
        tails = ndtr(-np.abs(_SCORES))  # each from its own end, since 1 - 1e-15 has no digits left
        table = np.r_[lower(tails[_SCORES <= 0]), upper(tails[_SCORES > 0])].astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{problem}: {error}") from None
    is_known = np.isfinite(table) if table.shape == _SCORES.shape else np.zeros(1, dtype=bool)
    if not is_known.any() or not is_known[np.abs(_SCORES) <= 6].all():
        raise ValueError(f"{problem}. Its quantiles are not finite; check its parameters.")
    return np.interp(_SCORES, _SCORES[is_known], table[is_known])
