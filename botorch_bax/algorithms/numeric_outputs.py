"""Outputs that are numbers, or arrays of them whose lengths may differ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from botorch_bax.algorithms.output_kinds import (
    _ROUNDING,
    _SETTLED,
    Outputs,
    Vectors,
    _central_interval,
    _indicators,
    _joined,
    _shares,
    centred,
)

_OUTLYING = 2.0  # times the distance from the median that nine outputs in ten stay within


@dataclass
class Numbers(Outputs):
    """Real numbers or arrays of them. Some may be missing.

    Arrays of unequal length are stretched to one, and their lengths count besides their values.
    """

    arrays: list[np.ndarray | None]

    def _by_shape(self) -> tuple[Vectors, Vectors]:
        """Return which shape each output has, and how it differs from others of that shape."""
        arrays = to_one_shape(self.arrays)
        shapes = [None if a is None else (a.shape, np.isfinite(a).tobytes()) for a in arrays]
        spreads = [centred(np.zeros((len(shapes), 0)))]
        lengths = centred(
            np.log([[_share(*pair)] for pair in zip(self.arrays, arrays, strict=True)])
        )
        for shape in dict.fromkeys(shapes):
            rows = [row for row, own in enumerate(shapes) if own == shape]
            if shape is not None and len(rows) > 1:
                alike = np.array([np.ravel(arrays[row]) for row in rows])  # type: ignore[arg-type]
                finite = np.flatnonzero(np.isfinite(alike[0]))
                has_places = shape[0] and not lengths.values.size
                own = centred(_without_outliers(alike[:, finite]), finite if has_places else None)
                values = np.zeros((len(shapes), own.values.shape[1]))
                values[rows] = own.values
                spreads.append(Vectors(values, own.positions))
        return _joined([_indicators([[shape] for shape in shapes]), lengths]), _joined(spreads)

    def vectors(self) -> Vectors:
        shapes, spread = self._by_shape()
        return _joined([shapes.over(_SETTLED), spread.over(spread.variance)])

    def vectors_as_part(self) -> Vectors:
        vectors = self.vectors()
        return vectors.over(vectors.variance)

    def distance(self) -> float:
        """Return the Euclidean distance; between arrays that cannot be subtracted, 1."""
        return self._distance_and_size()[0]

    def distance_as_part(self) -> float:
        distance, size = self._distance_and_size()
        return min(distance / size, 1.0) if 0 < size < np.inf else distance

    def _distance_and_size(self) -> tuple[float, float]:
        a, b = self.arrays[:2]
        first, second = to_one_shape([a, b]) if np.shape(a) != np.shape(b) else (a, b)  # type: ignore[arg-type]
        if first is None or second is None:
            return float(first is not second), 1.0
        if first.shape != second.shape:
            return float(bool(first.size or second.size)), 1.0
        finite = np.isfinite(first) & np.isfinite(second)
        if not finite.all() and not np.array_equal(first[~finite], second[~finite], equal_nan=True):
            return 1.0, 1.0
        missing = 2 - _share(a, first) - _share(b, second)
        first, second = first[finite], second[finite]
        distance = float(np.linalg.norm(first - second))
        if missing and first.size:  # that share of the entries is as far off as their spread
            distance += missing * (float(np.r_[first, second].std()) * first.size**0.5 or 1.0)
        return distance, float(np.linalg.norm(first) + np.linalg.norm(second))

    def interval(self) -> np.ndarray | None:
        answer, *others = self.arrays
        if answer is None:
            return None
        alike = [a for a in others if a is not None and a.size and a.ndim == answer.ndim]
        alike = [stretched(a, answer.shape) for a in alike if answer.size]
        alike = [a for a in alike if (np.isfinite(a) == np.isfinite(answer)).all()]
        if not alike:
            return np.stack([answer, answer])
        ends = _central_interval(np.where(np.isfinite(answer), alike, 0))
        return np.where(np.isfinite(answer), ends, answer)


def _share(array: np.ndarray | None, longer: np.ndarray | None) -> float:
    """Return the size of an array over that of its stretched form."""
    return 1.0 if array is None or longer is None or not array.size else array.size / longer.size


def _without_outliers(values: np.ndarray) -> np.ndarray:
    """Draw far-off rows of `S x p` in, or a few runs that went astray would hold all variance."""
    median = np.median(values, axis=0)
    lengths = np.hypot.reduce(values - median, axis=1, keepdims=True, initial=0)
    reach = _OUTLYING * np.quantile(lengths, 0.9)
    if reach <= _ROUNDING * np.abs(median).max(initial=0):
        return values
    return median + (values - median) * (reach / np.maximum(lengths, reach))


@dataclass
class WholeNumbers(Numbers):
    """Single integers, each of which may be a count or an index."""

    def vectors(self) -> Vectors:
        which = _indicators([[None if a is None else int(a)] for a in self.arrays])
        return _joined([super().vectors(), which.over(which.variance)])

    def probabilities(self) -> pd.Series:
        values = [None if a is None else int(a) for a in self.arrays[1:]]
        return _shares(values, len(values))


def stretched(array: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Interpolate along each axis of another length, so that the first and last entries stay."""
    for axis, (old, new) in enumerate(zip(array.shape, shape, strict=True)):
        if old != new:
            places = np.linspace(0, old - 1, new)
            array = np.apply_along_axis(
                lambda line, at: np.interp(at, np.arange(len(line)), line), axis, array, places
            )
    return array


def to_one_shape(arrays: Sequence[np.ndarray | None]) -> list[np.ndarray | None]:
    """Stretch each to the longest of those with as many axes. Empty ones stay as they are."""
    filled = [own for own in arrays if own is not None and own.size]
    shapes = {own.shape for own in filled}
    longest = {
        len(shape): np.max([own for own in shapes if len(own) == len(shape)], 0) for shape in shapes
    }
    return [
        a if a is None or not a.size else stretched(a, longest[a.ndim].tolist()) for a in arrays
    ]
