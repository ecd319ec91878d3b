"""What every kind of text column is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.columns.metrics import Metric

MOST = 0.75
"""This share of a column's texts decides what it is. The others are then faults."""

NOTHING = {"none", "no", "-", "blank", "control", "neat", "n/a", "na"}
"""Words for the absence of a thing, which may stand in a column of any kind."""


class Encoder(ABC):
    """The meaning of one column's distinct texts, whose positions are their codes.

    Args:
        texts: Each is labelled by a row that has it.
        strict: Whether a text that cannot be read is an error, even if there is a way round it.

    Attributes:
        metrics: The distances between codes, each of which gets a length scale.
        same_as: For each code, the first that means the same.
        summary: Says what was read.
    """

    option: ClassVar[str] = ""
    """The option by which users name such columns, if there is one."""

    may_be_categories = False
    """Whether the data may choose plain categories instead, where every text occurs repeatedly."""

    metrics: Sequence[Metric]
    same_as: np.ndarray
    summary: str

    @abstractmethod
    def __init__(self, name: object, texts: pd.Series, strict: bool) -> None: ...

    @staticmethod
    @abstractmethod
    def recognises(name: str, texts: Sequence[str]) -> bool:
        """Tell whether a column is of this kind, by its lower-case name and some distinct texts."""

    @staticmethod
    def unavailable() -> str | None:
        """Say what is missing to read such a column, if anything is."""
        return None

    @staticmethod
    def unreadable(texts: pd.Series) -> np.ndarray:
        """Mark the texts that are nothing of this kind, and so no candidates."""
        return np.zeros(len(texts), dtype=bool)

    def distances(self, A: Tensor, B: Tensor) -> Tensor:
        """Return the distances between `a x 1` and `b x 1` codes in a unit that users know."""
        return torch.stack([m.unscaled(m.features(A), m.features(B)) for m in self.metrics]).sum(0)


def fault(name: object, texts: pd.Series, faulty: Sequence[bool] | np.ndarray, what: str) -> str:
    """Return a message that names the first of the `faulty` texts."""
    bad = texts[np.asarray(faulty)]
    others = f" (and {len(bad) - 1} more)" if len(bad) > 1 else ""
    return f"Row {bad.index[0]}{others}, column {name!r}: {bad.iloc[0]!r} {what}."


def first_of_each(keys: Sequence[object] | np.ndarray) -> np.ndarray:
    """Return for each key the position of the first that equals it."""
    first: dict[object, int] = {}
    return np.array([first.setdefault(key, code) for code, key in enumerate(keys)])


def respell(X: Tensor, encoders: Mapping[int, Encoder]) -> Tensor:
    """Return a copy in which all spellings of one molecule or sequence have one code."""
    X = X.clone()
    for column, encoder in encoders.items():
        X[:, column] = X.new_tensor(encoder.same_as)[X[:, column].long()]
    return X
