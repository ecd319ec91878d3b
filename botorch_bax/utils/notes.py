"""Sentences for the user on what was guessed, and the names of the rows that they are about."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd
from torch import Tensor

from botorch_bax.errors import GuessWarning
from botorch_bax.utils.labels import Labels, listing
from botorch_bax.utils.rows import rows_in

POINT = "\0"
"""Stands in a note's text for its point, which each way in names in its own user's words."""


class Note(NamedTuple):
    """A sentence or two.

    Attributes:
        topic: What it is about. The same guess keeps this, even if its numbers change.
        point: The one that it names, `d`.
    """

    topic: str
    text: str
    point: Tensor | None = None


class Rows(NamedTuple):
    """Some `n x d` points with the user's labels, and what one is called, such as a trial."""

    noun: str
    X: Tensor
    labels: Sequence[Any] | pd.Index


def row_labels(given: Any, count: int) -> Sequence[Any] | pd.Index:
    """Return the index of what the user gave, or else the positions."""
    is_labelled = isinstance(given, pd.DataFrame | pd.Series) and len(given) == count
    return given.index if is_labelled else range(count)


class Wording:
    """Words the notes of one campaign, and warns of each only once.

    Attributes:
        rows: Where a point's label is looked up, in this order.
        said: The text of each topic that has been warned of.
    """

    def __init__(self, labels: Labels | None, rows: Sequence[Rows] = ()) -> None:
        self.labels, self.rows, self.said = labels, rows, dict[str, str]()

    def worded(self, note: Note) -> str:
        return note.text if note.point is None else note.text.replace(POINT, self._name(note.point))

    def _name(self, point: Tensor) -> str:
        cells = [f"{value:.6g}" for value in point.tolist()]
        if self.labels is not None:
            pairs = self.labels.decode(point[None]).iloc[0].items()
            cells = [
                f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={_plain(v)!r}" for k, v in pairs
            ]
        inputs = f"[{', '.join(cells[:8])}{', ...' * (len(cells) > 8)}]"
        for noun, X, labels in self.rows:
            if rows := rows_in(X, point[None]).nonzero()[:, 0].tolist():
                return f"{inputs} ({noun} {listing(pd.Index(labels)[rows].tolist(), 3)})"
        return inputs

    def say(self, notes: Iterable[Note], again: bool = False) -> dict[str, str]:
        """Warn of those that have not been said yet, or else of all. Return them by topic."""
        new = {own.topic: self.worded(own) for own in notes if again or own.topic not in self.said}
        for topic, text in new.items():
            self.said[topic] = text
            warnings.warn(text, GuessWarning, stacklevel=4)
        return new

    def with_earlier(self, notes: Sequence[Note]) -> list[str]:
        """Return the texts of the present guesses, and then of those that were said before."""
        topics = {note.topic for note in notes}
        earlier = [text for topic, text in self.said.items() if topic not in topics]
        return [*map(self.worded, notes), *(f"Earlier, and no longer: {text}" for text in earlier)]


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value
