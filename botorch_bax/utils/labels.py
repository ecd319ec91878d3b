"""Points that come as DataFrames: columns are matched by name, and text is held as codes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.utils.checks import as_bounds, as_points

_ENDS = {("lower", "upper"), ("low", "high"), ("min", "max"), ("lb", "ub")}


@dataclass(frozen=True)
class Labels:
    """The names of the input columns, and the texts that the codes in some of them stand for.

    Attributes:
        texts: By the position of a text column, its distinct texts. A text's position is its code,
            and its label is that of the first row that had it.
        index: The labels of the rows that were read last.
        spellings: By the position of a column of numbers that came as text, its distinct texts.
        types: For the columns of `Space.of`: `int` or `bool` where the levels are such, and the
            level of each text where they are other objects.
    """

    names: tuple[Hashable, ...]
    texts: dict[int, pd.Series] = field(default_factory=dict)
    index: pd.Index | None = None
    spellings: dict[int, list[str]] = field(default_factory=dict)
    types: dict[int, Any] | None = None

    @property
    def as_frame(self) -> bool:
        """Whether users get points as a DataFrame."""
        return bool(self.texts) or self.types is not None

    def as_written(self, X: Tensor) -> pd.DataFrame:
        """Return points as `decode` does, but with the numbers that came as text as that text."""
        frame = self.decode(X)
        for column, texts in self.spellings.items():
            numbers = [float(text) for text in texts]
            written = frame.iloc[:, column].map(dict(zip(numbers, texts, strict=True)))
            if len(set(numbers)) == len(texts) and written.notna().all():
                frame.isetitem(column, written.to_numpy())
        return frame

    def decode(self, X: Tensor) -> pd.DataFrame:
        """Return points as the user wrote them."""
        frame = pd.DataFrame(X.cpu().numpy(), columns=list(self.names), copy=True)
        for column, texts in self.texts.items():
            frame.isetitem(column, texts.to_numpy()[X[:, column].long().cpu().numpy()])
        for column, kind in (self.types or {}).items():
            cells = frame.iloc[:, column]
            if isinstance(kind, dict):
                levels = pd.Series([kind.get(text, text) for text in cells], dtype=object)
                frame.isetitem(column, levels.to_numpy())
            elif (cells.astype(kind) == cells).all():  # earlier data may lie between the levels
                frame.isetitem(column, cells.astype(kind).to_numpy())
        return frame


def listing(names: Iterable[Hashable], most: int = 12) -> str:
    """Return some names for a message."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def check_same_labels(given: Sequence[Hashable], wanted: Sequence[Hashable], name: str) -> None:
    """Raise unless the labels are the wanted ones, in any order."""
    given_set, wanted_set = set(given), set(wanted)
    faults = {
        "it lacks": [label for label in wanted if label not in given_set],
        "it has, besides,": [label for label in given if label not in wanted_set],
        "it repeats": [label for label, times in Counter(given).items() if times > 1],
    }
    if found := [f"{fault} {listing(labels)}" for fault, labels in faults.items() if labels]:
        raise ValueError(
            f"The labels of {name} do not match {listing(wanted)}: {'; '.join(found)}. "
            "Rename them, or pass an array to match by position."
        )


def is_labelled(index: pd.Index) -> bool:
    """Tell whether somebody chose these labels, or pandas just counted."""
    return not index.equals(pd.RangeIndex(len(index)))


def read_points(
    value: Any, name: str, labels: Labels | None = None, *, allow_empty: bool = False
) -> tuple[Tensor, Labels | None]:
    """Return `n x d` numbers, and `labels` with whatever names and texts are new."""
    frame = _as_frame(value, labels)
    if frame is None:
        return as_points(value, name, allow_empty=allow_empty), labels
    if labels is None:
        texts = {i: pd.Series([], dtype=object) for i in _text_columns(frame, name)}
        if not (texts or is_labelled(frame.columns)):
            return as_points(frame, name, allow_empty=allow_empty), None
        labels = Labels(tuple(frame.columns), texts, spellings=_spellings(frame, texts))
    elif is_labelled(frame.columns) and tuple(frame.columns) != labels.names:
        check_same_labels(list(frame.columns), labels.names, name)
        frame = frame[list(labels.names)]
    labels = replace(labels, index=frame.index)
    if not labels.texts or frame.shape[1] != len(labels.names):
        return as_points(frame, name, allow_empty=allow_empty), labels
    frame, texts = frame.copy(deep=False), {}
    for column, known in labels.texts.items():
        codes, texts[column] = _encode(frame.iloc[:, column], known, name)
        frame.isetitem(column, codes)
    return as_points(frame, name, allow_empty=allow_empty), replace(labels, texts=texts)


def read_bounds(value: Any, labels: Labels | None = None) -> tuple[Tensor, Labels | None]:
    """Return a `2 x d` box and its labels. A DataFrame may also have a row for each input."""
    if isinstance(value, pd.DataFrame):
        lying = [str(name).casefold() for name in value.columns]
        if tuple(lying) in _ENDS or tuple(lying[::-1]) in _ENDS:
            value = value.T
        if tuple(str(name).casefold() for name in value.index[::-1]) in _ENDS:
            value = value[::-1]
        value, labels = read_points(value, "bounds", labels)
    if labels is not None and labels.texts:
        raise ValueError("Columns of text have no bounds; pass candidates instead.")
    return as_bounds(value), labels and replace(labels, index=None)


def _as_frame(value: Any, labels: Labels | None) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value
    if isinstance(value, np.ndarray) and value.dtype.names:  # as a rescue file holds them
        known = labels is not None and value.dtype.names == tuple(map(str, labels.names))
        return pd.DataFrame(value).set_axis(
            range(len(value.dtype)) if known else value.dtype.names, axis=1
        )
    is_listed = isinstance(value, pd.Series | list | tuple | np.ndarray) and bool(
        getattr(value, "ndim", 1)
    )
    return pd.DataFrame(value) if is_listed and isinstance(next(iter(value), 0), str) else None


def _text_columns(frame: pd.DataFrame, name: str) -> list[int]:
    columns = []
    for position, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_string_dtype(kind) and not isinstance(kind, pd.CategoricalDtype):
            continue
        cells = frame.iloc[:, position].dropna().drop_duplicates().astype(object)
        is_text = pd.to_numeric(cells, errors="coerce").isna().to_numpy()
        if is_text.any() and is_text.mean() < 0.5 and not isinstance(kind, pd.CategoricalDtype):
            raise ValueError(
                f"Column {frame.columns[position]!r} of {name} holds numbers, but row "
                f"{cells.index[is_text][0]} has {cells[is_text].iloc[0]!r}; correct it, or make "
                'the column categories with astype("category").'
            )
        is_code = isinstance(kind, pd.CategoricalDtype) and not is_text.any()
        columns += [position] * bool(is_text.any() or (is_code and any(map(_is_code, cells))))
    return columns


def _is_code(cell: Any) -> bool:
    """Tell whether a category such as "01" or "1.10" would lose something as a number."""
    return isinstance(cell, str) and cell not in (repr(float(cell)), f"{float(cell):.0f}")


def _spellings(frame: pd.DataFrame, texts: Collection[int]) -> dict[int, list[str]]:
    found = {
        position: frame.iloc[:, position].dropna().unique().tolist()
        for position, kind in enumerate(frame.dtypes)
        if position not in texts and not pd.api.types.is_numeric_dtype(kind)
    }
    return {i: own for i, own in found.items() if all(isinstance(cell, str) for cell in own)}


def _encode(cells: pd.Series, known: pd.Series, name: str) -> tuple[np.ndarray, pd.Series]:
    if cells.isna().any():
        raise ValueError(
            f"Row {cells.index[cells.isna().to_numpy()][0]} of {name} has no {cells.name!r}; "
            'fill it in, with a word such as "none" if that is what it means.'
        )
    cells = cells.astype(str).astype(object)
    new = cells[~cells.isin(known).to_numpy()].drop_duplicates().sort_values()
    texts = pd.concat([known, new]) if len(known) else new
    return pd.Index(texts).get_indexer(cells), texts


def as_records(frame: pd.DataFrame) -> np.ndarray:
    """Return a frame as a structured array, which NumPy stores without pickle."""
    columns = [np.array(column.tolist()) for _, column in frame.items()]
    kinds = [(str(name), own.dtype) for name, own in zip(frame.columns, columns, strict=True)]
    return np.rec.fromarrays(columns, kinds).view(np.ndarray)


def shown(X: Tensor, labels: Labels | None, device: torch.device | None = None) -> Any:
    """Return points as users get them: a DataFrame for text or `Space.of`, else a tensor."""
    return labels.decode(X) if labels is not None and labels.as_frame else X.to(device, copy=True)


def positions(
    columns: Sequence[Hashable], option: str, dim: int, labels: Labels | None
) -> tuple[int, ...]:
    """Return the positions of some columns, ascending."""
    found, names = set(), () if labels is None else labels.names
    for column in columns:
        if isinstance(column, Integral) and not isinstance(column, bool):
            if not 0 <= int(column) < dim:
                raise ValueError(f"{option}={list(columns)} names a column beyond {dim}.")
            found.add(int(column))
        elif column in names:
            found.add(names.index(column))
        else:
            known = f"they are {listing(names)}" if names else "they have names only in a DataFrame"
            raise ValueError(f"{option} names {column!r}, which is none of the columns; {known}.")
    return tuple(sorted(found))


def column_name(column: int, labels: Labels | None) -> str:
    """Return a column's name for a message."""
    return f"column {column if labels is None else labels.names[column]!r}"


def by_label(values: Any, like: Any, name: str) -> Any:
    """Put the rows of a pandas object in the order of another's labels."""
    kinds = pd.DataFrame | pd.Series
    if not (isinstance(values, kinds) and isinstance(like, kinds)):
        return values
    if values.index.equals(like.index):
        return values
    # Rows that pandas just counted go by position, unless the others are those, reordered.
    counted = not (is_labelled(values.index) and is_labelled(like.index))
    if counted and set(like.index) != set(values.index):
        return values
    check_same_labels(list(values.index), list(like.index), f"{name}'s rows")
    return values.loc[like.index]


def in_asked_order(result: Any, asked: Any, index: pd.Index | None = None) -> Any:
    """Put the rows of a function's result in the order of the points that it was asked for.

    A pandas result is matched by the rows' labels, by the values of the input columns that its
    index is named after, or by position if it has neither. Rows that it lacks are NaN.

    Args:
        index: The labels of the points, if they are no DataFrame.
    """
    if not isinstance(result, pd.DataFrame | pd.Series):
        return result
    own, is_frame = result.index, isinstance(asked, pd.DataFrame)
    known = [asked.index if is_frame else index, pd.RangeIndex(len(asked))]
    if is_frame and set(own.names) <= set(asked.columns):
        known.insert(0, asked.set_index(list(own.names)).index)
    elif not is_labelled(own):
        return result
    for labels in known:
        if labels is None or labels.nlevels != own.nlevels or not own.isin(labels).all():
            continue
        if own.equals(labels):
            return result
        if own.is_unique and (labels.is_unique or own.names != [None]):
            return result.reindex(labels)
        if not labels.is_unique:
            raise ValueError(
                f"The result's rows are {listing(own)}, and cannot be matched with "
                f"{listing(labels)}, which repeat. Keep the rows' order, or label them apart."
            )
    return result
