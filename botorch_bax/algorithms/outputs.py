"""Telling from their types what kind of thing an algorithm's outputs are."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import fields, is_dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms.numeric_outputs import Numbers, WholeNumbers
from botorch_bax.algorithms.output_kinds import Categories, Orderings, Outputs, Parts, Sets
from botorch_bax.utils.types import Output


def as_numbers(output: Output) -> np.ndarray | None:
    """Return the output as real numbers, or None if it is a collection of labels or an object."""
    if isinstance(output, Mapping):  # SciPy's results
        return as_numbers(output["x"]) if "x" in output else None
    try:
        array = np.asarray(_plain(output))
    except (TypeError, ValueError, RuntimeError):
        return None
    real = array.dtype.kind == "f" or (array.ndim == 0 and array.dtype.kind in "iub")
    return array.astype(float) if real else None


def on_cpu(outputs: Sequence[Output]) -> Sequence[Output]:
    """Bring outputs that are all tensors of one type to the CPU, in a single transfer."""
    kinds = {(v.device, v.dtype) if isinstance(v, Tensor) else None for v in outputs}
    if len(kinds) != 1 or None in kinds or outputs[0].device.type == "cpu":
        return outputs
    joined = torch.cat([output.detach().reshape(-1) for output in outputs]).cpu()
    parts = joined.split([output.numel() for output in outputs])
    return [part.view(output.shape) for part, output in zip(parts, outputs, strict=True)]


def read_outputs(outputs: Sequence[Output], *, numbers_first: bool = False) -> Outputs:
    """Return the outputs of several runs as the one kind that fits them all.

    None, which algorithms return when they find nothing, fits every kind.

    Args:
        numbers_first: Whether a tuple of numbers is one vector, and a dict with the key `"x"` is
            that entry. Otherwise both have parts, which may be in different units.
    """
    values = [_plain(output) for output in on_cpu(outputs)]
    readers = (_numbers, _parts) if numbers_first else (_parts, _numbers)
    for read in (_masks, *readers, _collections):
        if any(value is not None for value in values) and (kind := read(values)) is not None:
            return kind
    return Categories(values)


def _plain(output: Output) -> Any:
    """Turn tensors into arrays, and an array without dimensions into its one value."""
    if isinstance(output, Tensor):
        output = output.detach().cpu().numpy()
    return output.item() if isinstance(output, np.ndarray) and not output.ndim else output


def _is_collection(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str | bytes)


def _is_empty(value: Any) -> bool:
    return value is None or (_is_collection(value) and not len(value))


def _masks(values: list[Any]) -> Outputs | None:
    """Read arrays, lists and Series of booleans as the sets of places where they are true."""
    if not all(_is_mask(value) or _is_empty(value) for value in values):
        return None
    masks = [value for value in values if not _is_empty(value)]
    if not masks:
        return None
    if isinstance(masks[0], pd.Series):
        return Sets([[] if _is_empty(v) else v.index[v.to_numpy(bool)].tolist() for v in values])
    sets = [[] if _is_empty(value) else np.flatnonzero(value).tolist() for value in values]
    return Sets(sets, max(np.size(mask) for mask in masks))  # type: ignore[arg-type]


def _is_mask(value: Any) -> bool:
    if isinstance(value, list):
        return all(isinstance(entry, bool | np.bool_) for entry in value)
    return isinstance(value, np.ndarray | pd.Series) and value.dtype.kind == "b"


def _numbers(values: list[Any]) -> Outputs | None:
    arrays = []
    for value in values:
        arrays.append(None if value is None else as_numbers(value))
        if arrays[-1] is None and value is not None:
            return None
    if _labels_differ(values) or all(array is None or not array.size for array in arrays):
        return None
    is_whole = all(value is None or isinstance(value, Integral | np.bool_) for value in values)
    return WholeNumbers(arrays) if is_whole else Numbers(arrays)


def _labels_differ(values: list[Any]) -> bool:
    """Tell whether some are pandas objects with different rows, so that positions mean nothing."""
    tables = [value for value in values if isinstance(value, pd.Series | pd.DataFrame)]
    return any(not table.index.equals(tables[0].index) for table in tables)


def _parts(values: list[Any]) -> Outputs | None:
    records = []
    for value in values:
        records.append({} if _is_empty(value) else _named_parts(value))
        if records[-1] is None:
            return None
    if any(isinstance(v, pd.Series | pd.DataFrame) for v in values) and _numbers(values):
        return None  # one array, in one unit
    keys = dict.fromkeys(key for record in records for key in record or ())
    parts = {key: read_outputs([(record or {}).get(key) for record in records]) for key in keys}
    return Parts(parts) if parts else None


def _named_parts(value: Any) -> Mapping[Hashable, Any] | None:
    """Return the parts of a record by name or place, or None if it is no record."""
    if isinstance(value, Mapping) and not isinstance(value, AbstractSet):  # edge views are both
        is_scipy_result = "x" in value and ("fun" in value or "success" in value)
        return {"x": value["x"]} if is_scipy_result else value
    if isinstance(value, pd.DataFrame):
        return dict(zip(value.index, value.itertuples(index=False), strict=True))
    if isinstance(value, pd.Series):
        return dict(value.items())
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    if isinstance(value, tuple | list) and _is_record(value):
        return dict(enumerate(value))
    return None


def _is_record(value: tuple[Any, ...] | list[Any]) -> bool:
    """Tell `(cost, rows)` from a sequence of like items, such as `(3, 7)` or `[0.1, 0.4]`."""
    kinds = {_kind_of_entry(_plain(entry)) for entry in value}
    if isinstance(value, tuple):
        return len(kinds) > 1 or bool(kinds & {"real", "collection"})
    return "collection" in kinds and len(kinds) > 1


def _kind_of_entry(entry: Any) -> str:
    if isinstance(entry, Real):
        return "whole" if isinstance(entry, Integral) else "real"
    if isinstance(entry, tuple):
        return "collection" if _is_record(entry) else "tuple"
    return "collection" if _is_collection(entry) else "label"


def _collections(values: list[Any]) -> Outputs | None:
    if not all(value is None or _is_collection(value) for value in values):
        return None
    try:
        lists = [_items(value) for value in values]
        distinct = [list(dict.fromkeys(items)) for items in lists]
    except TypeError:  # items that cannot be hashed
        return None
    size = len(lists[0])
    if all(len(items) == size for items in lists) and not isinstance(values[0], AbstractSet):
        if any(len(items) < size for items in distinct):
            return _labellings(lists)
        places = set(range(size))
        if size > 1 and all(set(items) == places for items in lists):
            return Orderings(lists)
    return Sets(distinct)


def _items(value: Any) -> list[Hashable]:
    """List a collection's items. A set has no order, so its own is not taken for one."""
    if value is None:
        return []
    items = value.tolist() if hasattr(value, "tolist") else value
    items = [item if type(item) in (int, str) else _hashable(item) for item in items]
    return sorted(items, key=repr) if isinstance(value, AbstractSet) else items


def _hashable(item: Any) -> Any:
    item = _plain(item)
    if isinstance(item, np.generic):
        return item.item()
    if isinstance(item, AbstractSet):
        return frozenset(map(_hashable, item))
    if isinstance(item, Mapping):
        return tuple((key, _hashable(entry)) for key, entry in item.items())
    return tuple(map(_hashable, item)) if isinstance(item, list | tuple | np.ndarray) else item


def _labellings(lists: list[list[Hashable]]) -> Outputs:
    """Read sequences with repeats, which give a label to each place. Zeros and ones are masks."""
    if all(set(items) <= {0, 1} for items in lists):
        sets: Any = [np.flatnonzero(np.array(items)).tolist() for items in lists]
        return Sets(sets, len(lists[0]))
    return Sets([list(enumerate(items)) for items in lists])
