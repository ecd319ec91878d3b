"""Conversion of users' arguments, with errors that name the argument."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor


def as_tensor(value: Any, name: str, *, finite: bool = True) -> Tensor:
    """Return a float64 copy of `value`, with NaN in its gaps. A tensor keeps its device."""
    if isinstance(value, torch.masked.MaskedTensor):
        return as_tensor(
            value.get_data().double().where(value.get_mask(), torch.nan), name, finite=finite
        )
    if isinstance(value, Tensor):
        tensor = value.detach().to(torch.float64, copy=True)
    elif isinstance(value, list | tuple) and value and all(isinstance(v, Tensor) for v in value):
        return as_tensor([v.tolist() for v in value], name, finite=finite)
    else:
        try:
            tensor = torch.from_numpy(_as_floats(value))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if finite and not tensor.isfinite().all():
        where = (~tensor.isfinite()).nonzero()[0].tolist()
        raise ValueError(f"{name} holds a NaN or infinite value at index {where}; remove it.")
    return tensor


def _as_floats(value: Any) -> np.ndarray:
    """Convert to NumPy, with NaN for masked entries and for pandas' NA."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
    elif isinstance(value, list | tuple) and any(map(_has_mask, value)):
        value = list(map(_as_floats, value))
    try:
        return np.array(value, dtype=np.float64, order="C")
    except TypeError:
        cells = np.array(value, dtype=object)
        return np.array(np.where(pd.isna(cells), np.nan, cells), dtype=np.float64, order="C")


def _has_mask(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(entry, np.ma.MaskedArray) for entry in value)
    return isinstance(value, np.ma.MaskedArray)


def as_points(value: Any, name: str, *, allow_empty: bool = False) -> Tensor:
    """Return `value` as an `n x d` tensor of finite numbers."""
    points = as_tensor(value, name)
    if points.ndim != 2 or points.shape[1] == 0:
        hint = "; for one input, reshape it to (n, 1)" if points.ndim == 1 else ""
        raise ValueError(f"{name} must have shape n x d, got {tuple(points.shape)}{hint}.")
    if len(points) == 0 and not allow_empty:
        raise ValueError(f"{name} is empty; pass at least one row.")
    return points


def as_bounds(value: Any) -> Tensor:
    """Return `value` as `2 x d` bounds, lower row first."""
    bounds = as_tensor(value, "bounds")
    if bounds.shape == (2,):
        bounds = bounds[:, None]
    if bounds.ndim != 2 or len(bounds) != 2 or bounds.shape[1] == 0:
        raise ValueError(
            f"bounds must have shape 2 x d (lower row, upper row), got {tuple(bounds.shape)}."
        )
    for column, (lower, upper) in enumerate(bounds.T.tolist()):
        if lower > upper:
            raise ValueError(
                f"bounds are crossed in column {column}: lower {lower:g} exceeds upper {upper:g}."
            )
    return bounds


def as_values(value: Any, rows: int, name: str) -> Tensor:
    """Return `rows` function values as `rows x m`. They may be NaN."""
    values = as_tensor(value, name, finite=False)
    if values.ndim == 0 and rows == 1:
        return values.reshape(1, 1)
    if values.ndim not in (1, 2) or len(values) != rows or 0 in values.shape[1:]:
        raise ValueError(
            f"{name} must have shape ({rows},) or ({rows}, m) for {rows} points, "
            f"got {tuple(values.shape)}."
        )
    return values[:, None] if values.ndim == 1 else values


def as_flat_values(value: Any, rows: int, name: str) -> tuple[Tensor, tuple[int, ...]]:
    """Do the same if each row may be a field, and return the shape of such a row too."""
    values = as_tensor(value, name, finite=False)
    shape = tuple(values.shape[1:]) if values.ndim > 2 and len(values) == rows else ()
    return as_values(values.flatten(1) if shape else values, rows, name), shape


def spans_decades(lower: float, upper: float) -> bool:
    """Tell whether a range is positive, and so wide that it may act by ratios."""
    return upper >= 100 * lower > 0
