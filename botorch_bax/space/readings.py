"""Values as users hand them over: by label, with gaps, and with bounds such as `">10"`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.space.words import coded
from botorch_bax.utils.censoring import split_bound
from botorch_bax.utils.checks import as_flat_values, as_tensor, as_values
from botorch_bax.utils.forms import Form
from botorch_bax.utils.labels import is_labelled, listing
from botorch_bax.utils.words import holds_numbers


class Readings(NamedTuple):
    """The values of `n` points, on the CPU.

    Attributes:
        Y: `n x m`, NaN where there is none.
        censored: As in `Observations`.
        names: The outputs' names, if they came with any.
        form: As in `Observations`.
    """

    Y: Tensor
    censored: Tensor | None
    names: tuple[Hashable, ...]
    form: Form


def read_values(
    value: Any, rows: int, name: str, names: Sequence[Hashable] = (), outcomes: Any = None
) -> Readings:
    """Read the values of so many rows. Labelled columns are put in the order of `names`.

    Args:
        outcomes: The option of that name, which may say that an output gives labels.
    """
    value = by_column(value, names, name)
    if not names and isinstance(value, pd.DataFrame) and is_labelled(value.columns):
        names = tuple(value.columns)
    elif not names and isinstance(value, pd.Series) and isinstance(value.name, str):
        names = (value.name,)
    value, words = coded(value, rows, names, outcomes)
    value, sides = _without_signs(value)
    Y, shape = as_flat_values(value, rows, name)
    censored = None if sides is None else torch.from_numpy(sides).reshape(Y.shape)
    return Readings(Y.cpu(), censored, tuple(names), Form(shape, words))


def by_column(value: Any, names: Sequence[Hashable], name: str) -> Any:
    """Put a DataFrame's columns in the order of `names`, unless it has none of those."""
    if not isinstance(value, pd.DataFrame) or tuple(value.columns) == tuple(names):
        return value
    given = list(value.columns)
    if not set(given) & set(names):
        return value
    if set(given) - set(names) or len(set(given)) < len(given):
        raise ValueError(
            f"{name} has the columns {listing(given)}, but the outputs are {listing(names)}. "
            "Rename them, or pass an array to match by position."
        )
    return value.reindex(columns=list(names))


def _without_signs(value: Any) -> tuple[Any, np.ndarray | None]:
    """Return the numbers in texts such as `">10"`, and their sides if there are any."""
    if isinstance(value, np.ma.MaskedArray) or holds_numbers(value):
        return value, None
    is_nested = isinstance(value, list | tuple) and any(isinstance(v, Tensor) for v in value)
    try:
        cells = np.empty(0) if is_nested else np.array(value, dtype=object)
    except (TypeError, ValueError):
        return value, None  # reading it as numbers will say what is wrong
    sides = np.zeros(cells.shape)
    for place, cell in np.ndenumerate(cells):
        if isinstance(cell, str):
            sides[place], cells[place] = split_bound(cell)
    return (cells, sides) if sides.any() else (value, None)


def read_sides(value: Any, Y: Tensor) -> Tensor:
    """Read `run_bax`'s argument `censored`, for `t x m` values."""
    sides = as_values(value, len(Y), "censored").cpu().nan_to_num()
    if sides.shape != Y.shape or not torch.isin(sides, as_tensor([-1, 0, 1], "sides")).all():
        raise ValueError(
            f"censored must have the values' shape {tuple(Y.shape)}, and hold -1 (f is below the "
            "value), 0 (it is the value) or 1 (f is above it)."
        )
    return sides


def read_blocks(labels: Any, rows: int) -> Tensor:
    """Return `rows x b` codes, from a label for each row, or from `b` columns of labels."""
    labels = labels.tolist() if isinstance(labels, Tensor) else labels
    frame = pd.DataFrame(labels if np.ndim(labels) else [])
    if len(frame) != rows:
        raise ValueError(
            f"blocks must be True, or a label for each of the {rows} earlier rows; "
            f"got {len(frame)} labels."
        )
    codes = [pd.factorize(column, use_na_sentinel=False)[0] for _, column in frame.items()]
    return as_tensor(np.transpose(codes or [[]]), "blocks")
