"""The kinds of output that the library understands. Each class holds the outputs of `S` runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import kendalltau

_SETTLED = 0.25
"""A set or category with less variance than a fair coin counts less among an output's parts."""

_ROUNDING = 1e-12


class Vectors(NamedTuple):
    """Outputs as centred vectors, which lie further apart the more the outputs differ.

    Attributes:
        values: `S x p`. No column is constant.
        positions: For each column, the index or array position that it tells of, or -1. That is
            often a row of the algorithm's points.
    """

    values: np.ndarray
    positions: np.ndarray

    @property
    def variance(self) -> float:
        """The total variance of the columns."""
        return float(np.square(self.values).sum() / len(self.values))

    def over(self, variance: float) -> Vectors:
        """Return the vectors with their variance divided by `variance`."""
        return self._replace(values=self.values / variance**0.5) if variance else self


def centred(values: np.ndarray, positions: Sequence[int] | np.ndarray | None = None) -> Vectors:
    """Centre `S x p` values, and drop the columns that differ by rounding at most."""
    varies = np.ptp(values, axis=0) > _ROUNDING * np.abs(values).max(0)
    places = np.full(len(varies), -1) if positions is None else np.asarray(positions, dtype=int)
    return Vectors(values[:, varies] - values[:, varies].mean(0), places[varies])


def _joined(parts: Iterable[Vectors]) -> Vectors:
    values, positions = zip(*parts, strict=True)
    return Vectors(np.hstack(values), np.concatenate(positions))


def _indicators(sets: Sequence[Sequence[Hashable]]) -> Vectors:
    """Return a column of zeros and ones for each item that some of the sets hold, but not all."""
    counts = Counter(item for items in sets for item in items)
    doubted = [item for item, count in counts.items() if count < len(sets)]
    columns = {item: column for column, item in enumerate(doubted)}
    values = np.zeros((len(sets), len(doubted)))
    for row, items in zip(values, sets, strict=True):
        row[[columns[item] for item in items if item in columns]] = 1
    return centred(values, [_position(item) for item in doubted])


def _position(item: Any) -> int:
    return int(item) if isinstance(item, Integral) and 0 <= int(item) < 2**62 else -1


def _shares(items: Iterable[Hashable], count: int) -> pd.Series:
    """Return how often each item occurs in `count` outputs, the likeliest first."""
    ranked = Counter(items).most_common()
    index = pd.Index([item for item, _ in ranked], tupleize_cols=False)
    return pd.Series([times / count for _, times in ranked], index, float, "probability")


def _central_interval(values: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    # Weibull's positions make the interval hold a further draw nine times in ten.
    return np.quantile(values, [0.05, 0.95], axis=0, method="weibull")


class Outputs(ABC):
    """Outputs of one kind."""

    @abstractmethod
    def vectors(self) -> Vectors:
        """Return the outputs as vectors."""

    @abstractmethod
    def distance(self) -> float:
        """Return the distance between the first two outputs."""

    def vectors_as_part(self) -> Vectors:
        """Return vectors without units, whose total variance is at most 1."""
        vectors = self.vectors()
        return vectors.over(max(vectors.variance, _SETTLED))

    def distance_as_part(self) -> float:
        """Return a distance without units, from 0 to 1."""
        return self.distance()

    def interval(self) -> Any:
        """Return the central 90% of the outputs after the first, which is the answer."""
        return None

    def probabilities(self) -> Any:
        """Return each item's share of the outputs after the first, which is the answer."""
        return None

    def never_repeat(self) -> bool:
        """Tell whether they are compared by equality alone, and no two are alike in anything."""
        return False


@dataclass
class Sets(Outputs):
    """Collections of indices, labels or edges. None lists an item twice.

    Attributes:
        size: The length of the masks, if the sets were given as masks.
    """

    sets: list[list[Hashable]]
    size: int | None = None

    def vectors(self) -> Vectors:
        return _indicators(self.sets)

    def distance(self) -> float:
        """Return the Jaccard distance."""
        first, second = map(set, self.sets[:2])
        return len(first ^ second) / max(len(first | second), 1)

    def probabilities(self) -> pd.Series:
        shares = _shares((item for items in self.sets[1:] for item in items), len(self.sets) - 1)
        unsampled = set(self.sets[0]).difference(shares.index)
        return pd.concat([shares, 0 * _shares(unsampled, 1)]) if unsampled else shares

    def never_repeat(self) -> bool:
        """Indices and labels are meant to be compared so, however many there are to choose from."""
        items = [item for own in self.sets[1:] for item in own]
        are_labels = all(isinstance(item, Integral | str) for item in items)
        return not are_labels and len(set(items)) == len(items) >= len(self.sets) - 1

    def differ_in_order_only(self) -> bool:
        """Tell whether all hold the same items, but not all in the same order."""
        first, items = self.sets[0], set(self.sets[0])
        return all(set(own) == items for own in self.sets) and any(o != first for o in self.sets)


@dataclass
class Orderings(Outputs):
    """The same items in different orders: rankings, tours or one-to-one assignments."""

    orders: list[list[Hashable]]

    def ranks(self) -> np.ndarray:
        """Return where each item of the first ordering stands in each, `S x n`."""
        places = ({item: place for place, item in enumerate(order)} for order in self.orders)
        return np.array([[own[item] for item in self.orders[0]] for own in places], dtype=float)

    def vectors(self) -> Vectors:
        """How far an item moves matters in a ranking, and whether it moves in an assignment."""
        ranks = centred(self.ranks(), [_position(item) for item in self.orders[0]])
        if len(self.orders[0]) > len(self.orders):  # then hardly two samples share a place
            return ranks
        places = _indicators([list(enumerate(order)) for order in self.orders])
        return _joined([ranks.over(ranks.variance), places.over(places.variance)])

    def distance(self) -> float:
        """Return Kendall's distance: the share of pairs of items that stand in opposite order."""
        first, second = self.ranks()[:2]
        if len(first) > 200:
            return float(1 - kendalltau(first, second).statistic) / 2
        swapped = (first[:, None] < first) & (second[:, None] > second)
        return float(2 * swapped.sum() / max(len(first) * (len(first) - 1), 1))

    def interval(self) -> np.ndarray:
        """Return the range of places, from 0, that each item of the answer may have."""
        return _central_interval(self.ranks()[1:])


@dataclass
class Categories(Outputs):
    """Anything that can only be equal or not."""

    values: Sequence[Any]

    def _classes(self) -> list[int]:
        """Return for each value the index of the first that equals it."""
        try:
            first: dict[Hashable, int] = {}
            return [first.setdefault(value, index) for index, value in enumerate(self.values)]
        except TypeError:
            classes: list[int] = []
            for index, value in enumerate(self.values):
                equal = (i for i in dict.fromkeys(classes) if _are_equal(self.values[i], value))
                classes.append(next(equal, index))
            return classes

    def vectors(self) -> Vectors:
        return centred(_indicators([[own] for own in self._classes()]).values)

    def distance(self) -> float:
        return float(not _are_equal(*self.values[:2]))

    def never_repeat(self) -> bool:
        return len(set(self._classes()[1:])) == len(self.values) - 1

    def probabilities(self) -> pd.Series | None:
        labels = self.values[1:]
        is_label = all(label is None or isinstance(label, str | tuple) for label in labels)
        return _shares(labels, len(labels)) if is_label and any(labels) else None


def _are_equal(a: Any, b: Any) -> bool:
    try:
        return bool(np.all(a == b))
    except (ValueError, RuntimeError):
        raise TypeError(
            f"Outputs of type {type(a).__name__} cannot be compared; give the algorithm a distance."
        ) from None


@dataclass
class Parts(Outputs):
    """Dicts, tuples and records. Each part counts alike, whatever its units."""

    parts: dict[Hashable, Outputs]

    def vectors(self) -> Vectors:
        return _joined(part.vectors_as_part() for part in self.parts.values())

    def distance(self) -> float:
        """Return the mean of the parts' distances, where numbers count by relative difference."""
        return float(np.mean([part.distance_as_part() for part in self.parts.values()]))

    def never_repeat(self) -> bool:
        return any(part.never_repeat() for part in self.parts.values())
