"""All combinations of some inputs' levels, or an even sample of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.stats import qmc

_MOST_LISTED = 2_000_000
_MOST_DRAWS = 2**24
_MOST_SUMS = 300_000
_DIGITS = 9


class Factor(Protocol):
    """One input, or several that vary together, with `count` combinations."""

    count: int

    def at(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns of the combinations with these numbers."""


class Single:
    def __init__(self, name: str, levels: Sequence[Any]) -> None:
        self.name, self.levels, self.count = name, pd.Series(levels).to_numpy(), len(levels)

    def at(self, places: np.ndarray) -> dict[str, np.ndarray]:
        return {self.name: self.levels[places]}


class Mixture:
    """The combinations of some numbers that add up to a total, counted without listing them.

    Args:
        balance: One part that takes whatever the others leave, within the range of its levels.
    """

    def __init__(
        self, parts: Mapping[str, Sequence[float]], total: float, balance: str | None
    ) -> None:
        self.parts = {name: own for name, own in parts.items() if name != balance}
        self.total, self.balance = total, balance
        low, high = (0.0, 0.0) if balance is None else (min(parts[balance]), max(parts[balance]))
        sums = [{0.0}]
        for levels in self.parts.values():
            sums.append({round(own + level, _DIGITS) for own in sums[-1] for level in levels})
            if len(sums[-1]) > _MOST_SUMS:
                raise ValueError(f"Give the parts of the mixture {', '.join(parts)} a common step.")
        slack = 1e-7 * abs(total)
        # For each number of parts taken, and their sum: in how many ways the rest can follow.
        self.ways = [{own: int(low - slack <= total - own <= high + slack) for own in sums.pop()}]
        for levels in reversed(self.parts.values()):
            after = self.ways[0]
            self.ways.insert(
                0, {own: sum(after[round(own + v, _DIGITS)] for v in levels) for own in sums.pop()}
            )
        self.count = self.ways[0][0.0]
        if not 0 < self.count < 2**53:
            cause = "Too many combinations" if self.count else "No combination"
            raise ValueError(
                f"{cause} of the levels of {', '.join(parts)} can add up to {total:g}."
            )

    def at(self, places: np.ndarray) -> dict[str, np.ndarray]:
        columns, places, sums = {}, places.copy(), np.zeros(len(places))
        for (name, levels), after in zip(self.parts.items(), self.ways[1:], strict=True):
            column, following = np.zeros(len(places), np.asarray(levels).dtype), sums.copy()
            for own, rows in pd.Series(sums).groupby(sums).indices.items():
                onward = [round(float(own) + level, _DIGITS) for level in levels]
                ends = np.cumsum([0, *(after[each] for each in onward)])
                chosen = ends.searchsorted(places[rows], side="right") - 1
                column[rows], following[rows] = np.take(levels, chosen), np.take(onward, chosen)
                places[rows] -= ends[chosen]
            columns[name], sums = column, following
        if self.balance is not None:
            columns[self.balance] = (self.total - sums).round(_DIGITS) + 0.0
        return columns


def combinations(
    factors: Sequence[Factor], keeps: Callable[[pd.DataFrame], np.ndarray], most: int, seed: int
) -> tuple[pd.DataFrame, bool]:
    """Return up to `most` combinations that `keeps` marks, and whether there are no others."""
    sizes = np.array([factor.count for factor in factors])

    def kept(places: np.ndarray) -> np.ndarray:
        return places[keeps(_frame(factors, places))]

    if math.prod(sizes.tolist()) <= _MOST_LISTED:
        whole = kept(np.indices(sizes.tolist()).reshape(len(sizes), -1).T)
        if len(whole) <= most:
            return _frame(factors, whole), True
    sobol, found = qmc.Sobol(len(sizes), bits=52, rng=seed), np.zeros((0, len(sizes)), dtype=int)
    step = 2 ** max(math.ceil(math.log2(most)), 16)
    while len(found) < most and sobol.num_generated < _MOST_DRAWS:
        found = np.r_[found, kept((sobol.random(step) * sizes).astype(int))]
        found = pd.DataFrame(found).drop_duplicates().to_numpy()
    found = found[:most]
    return _frame(factors, found[np.lexsort(found.T[::-1])]), False


def _frame(factors: Sequence[Factor], places: np.ndarray) -> pd.DataFrame:
    columns: dict[str, np.ndarray] = {}
    for factor, own in zip(factors, places.T, strict=True):
        columns |= factor.at(own)
    return pd.DataFrame(columns)
