"""Bringing arrays of unequal length to one shape, so that their values can be compared."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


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
