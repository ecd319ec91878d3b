"""The columns of `Space.of`: as the user gives them, and as the columns of a domain."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import torch

from botorch_bax.columns.encoder import Encoder
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.labels import Labels, check_same_labels
from botorch_bax.utils.sizes import MAX_COLUMNS, MAX_LEVELS, check_size

Levels: TypeAlias = tuple[float, float] | range | list[Any]
"""An interval, consecutive whole numbers, or any other distinct values."""

_LARGEST_WHOLE = 2**53


def read_columns(given: Any) -> dict[Hashable, Levels]:
    """Check the columns, and return a copy that can be stored."""
    if not isinstance(given, Mapping) or not given:
        raise ValueError(
            'Space.of takes a dict of columns, such as {"temp": (20, 100), "base": ["A", "B"]}. '
            "For a table of whole candidates, use Space(candidates=...)."
        )
    check_size(len(given), MAX_COLUMNS, "The number of columns", "use fewer, or a box")
    return {name: _read_column(name, own) for name, own in given.items()}


def _read_column(name: Hashable, given: Any) -> Levels:
    if isinstance(given, tuple):
        return _read_interval(name, given)
    if isinstance(given, str | bytes | Mapping | pd.DataFrame):
        raise ValueError(
            f"The column {name!r} must be an interval or a list of levels, and not of type "
            f"{type(given).__name__}. For one level, or for letters, pass a list."
        )
    if isinstance(given, range) and given.step == 1 and given.start < given.stop:
        check_size(max(-given.start, given.stop), _LARGEST_WHOLE, f"{name!r}", "use an interval")
        return given
    if isinstance(given, range):
        _check_count(name, len(given))
    given = given.tolist() if hasattr(given, "tolist") else given
    given = sorted(given, key=str) if isinstance(given, set | frozenset) else given
    levels = list(given) if isinstance(given, Iterable) else [given]
    levels = [own.item() if isinstance(own, np.generic) else own for own in levels]
    _check_levels(name, levels)
    return levels


def _read_interval(name: Hashable, given: tuple[Any, ...]) -> tuple[float, float]:
    is_number = [isinstance(own, Real) and not isinstance(own, bool) for own in given]
    if len(given) != 2 or not all(is_number):
        raise ValueError(
            f"The column {name!r} is a tuple, which means an interval (low, high). "
            "For levels, pass a list."
        )
    if not -math.inf < given[0] <= given[1] < math.inf:
        raise ValueError(f"The interval {name!r} needs finite ends, the lower first; got {given}.")
    return float(given[0]), float(given[1])


def _check_count(name: Hashable, count: int) -> None:
    check_size(count, MAX_LEVELS, f"The number of levels of {name!r}", "use fewer, or an interval")


def _check_levels(name: Hashable, levels: list[Any]) -> None:
    if not levels:
        raise ValueError(f"The column {name!r} is empty; give it at least one level.")
    _check_count(name, len(levels))
    for own in levels:
        if pd.isna(own) is True or (isinstance(own, Real) and not math.isfinite(own)) or own == "":
            raise ValueError(
                f"The column {name!r} has the level {own!r}. Leave it out, or write a word such "
                'as "none" if that is what it means.'
            )
    level, times = Counter(map(str if is_text(levels) else float, levels)).most_common(1)[0]
    if times > 1:
        shown = f"{level:g}" if isinstance(level, float) else repr(level)
        raise ValueError(f"The column {name!r} names the level {shown} twice; keep one of them.")


def is_text(levels: Levels) -> bool:
    """Tell whether a column's levels are held as codes."""
    return isinstance(levels, list) and not all(isinstance(own, Real) for own in levels)


def labels_for(columns: Mapping[Hashable, Levels], known: Labels | None) -> Labels:
    """Return the algorithm's labels with these levels added. Without any, codes are positions."""
    labels = known or Labels(tuple(columns))
    check_same_labels(list(columns), labels.names, "the space's columns")
    texts, types = dict(labels.texts), dict(labels.types or {})
    for column, name in enumerate(labels.names):
        levels = columns[name]
        if known and is_text(levels) != (column in known.texts):
            raise ValueError(f"{name!r} holds text in only one of the space and the algorithm.")
        if is_text(levels):
            earlier = texts[column].tolist() if column in texts else []
            merged = list(dict.fromkeys([*earlier, *map(str, levels)]))
            texts[column] = pd.Series(merged, dtype=object)
            if not all(isinstance(own, str) for own in levels):
                types[column] = {str(own): own for own in levels}
        elif isinstance(levels, range) or all(isinstance(own, Integral) for own in levels):
            types[column] = bool if all(isinstance(own, bool) for own in levels[:3]) else int
    return replace(labels, texts=texts, types=types, index=None)


def read_levels(
    columns: Mapping[Hashable, Levels], labels: Labels, encoders: Mapping[int, Encoder]
) -> tuple[torch.Tensor, dict[int, torch.Tensor], tuple[int, ...]]:
    """Return the `2 x d` bounds, the values of the listed columns, and the ranges' positions."""
    ends, listed, whole = [], {}, []
    for column, name in enumerate(labels.names):
        levels: Any = columns[name]
        if is_text(levels):
            levels = _codes(name, levels, labels.texts[column], encoders.get(column))
        if isinstance(levels, list):
            levels = sorted(levels)
            listed[column] = torch.tensor(levels, dtype=torch.float64, device=CPU)
        whole += [column] * isinstance(levels, range)
        ends.append([levels[0], levels[-1]])
    return torch.tensor(ends, dtype=torch.float64, device=CPU).T.contiguous(), listed, tuple(whole)


def _codes(name: Hashable, levels: Any, texts: pd.Series, encoder: Encoder | None) -> list[int]:
    codes = pd.Index(texts).get_indexer(pd.Index(map(str, levels), dtype=object))
    codes = codes if encoder is None else encoder.same_as[codes]
    if (twice := pd.Series(codes).duplicated().to_numpy()).any():
        first, second = np.flatnonzero(codes == codes[twice][0])[:2]
        raise ValueError(
            f"The column {name!r} names one level twice, as {levels[first]!r} and as "
            f"{levels[second]!r}; keep one of them."
        )
    return codes.tolist()
