"""The columns by which results are matched with the rows of a library, and their cells' keys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from botorch_bax.columns.encoder import Encoder
from botorch_bax.columns.kinds import read_encoder, recognise
from botorch_bax.tables import numbers
from botorch_bax.tables.clues import Clues
from botorch_bax.tables.column import Column
from botorch_bax.tables.header import Header
from botorch_bax.tables.names import fold

_LEAST_UNIQUE, _LEAST_FOUND = 0.8, 0.5


class Match(NamedTuple):
    """Pairs of columns, by position, and a key for each row of either table; empty for none."""

    pairs: list[tuple[int, int]]
    in_library: np.ndarray
    in_results: np.ndarray

    @property
    def found(self) -> float:
        """The share of the results that have a row."""
        keys = pd.Series(self.in_results)
        return float((keys.isin(self.in_library) & (keys != "")).mean())


def find_match(
    library: Sequence[Column], results: Sequence[Column], free: Sequence[int], inputs: Sequence[int]
) -> Match | None:
    """Match by an ID, or else by structure, or else by all the inputs that the two share.

    Args:
        free: The results' columns that hold no measurement.
        inputs: The library's. Results that have all of them may be of new settings alone.
    """
    shared = [
        (i, j)
        for j in free
        for i, own in enumerate(library)
        if fold(own.name) == fold(results[j].name)
    ]
    ids = [i for i, own in enumerate(library) if _is_id(own)]
    named = [pair for pair in shared if pair[0] in ids]
    # Numbers under two names may well agree by chance, as row numbers do.
    unnamed = [(i, j) for i in ids for j in free if not (results[j].has_numbers or (i, j) in named)]
    structures = [
        (i, j)
        for i, own in enumerate(library)
        for j in free
        if _kind(own) and _kind(own) is _kind(results[j])
    ]
    settings = [pair for pair in shared if pair[0] in inputs]
    ways = [*([pair] for pair in named + unnamed), *[structures] * (len(structures) == 1), settings]
    for pairs in filter(None, ways):
        match = match_by(pairs, library, results)
        is_sure = pairs[0] in named or pairs is structures
        if match.found >= _LEAST_FOUND or (is_sure and match.found):
            return match
    is_whole = settings and len(settings) == len(inputs)
    return match_by(settings, library, results) if is_whole else None


def stated_pairs(on: Sequence[str], library: Header, results: Header) -> list[tuple[int, int]]:
    """Read `--on`: a name that both tables have, or `LIBRARY=RESULTS` for two names."""
    is_name = set(map(fold, library.names)).__contains__
    names = [
        (own, own) if is_name(fold(own)) or "=" not in own else own.split("=", 1) for own in on
    ]
    return [(library.find(first, set()), results.find(second, set())) for first, second in names]


def match_by(
    pairs: list[tuple[int, int]], library: Sequence[Column], results: Sequence[Column]
) -> Match:
    parts = [_keys(library[i], results[j]) for i, j in pairs]
    keys = (
        parts[0]
        if len(parts) == 1
        else np.array(["\t".join(own) for own in zip(*parts, strict=True)], dtype=object)
    )
    return Match(pairs, *np.split(keys, [len(library[0].codes)]))


def _kind(column: Column) -> type[Encoder] | None:
    texts = column.texts()
    return recognise(column.name, texts * 2 if len(texts) == 1 else texts)


def _is_id(column: Column) -> bool:
    own = Clues(column, column.empty)
    if column.codes.max() + 1 < _LEAST_UNIQUE * len(column.codes) and not own.is_named_id:
        return False
    is_whole = not (own.values % 1).any()
    return is_whole and not _kind(column) and (not column.all_numbers or own.is_named_id)


def _keys(first: Column, second: Column) -> np.ndarray:
    """Return the keys of both columns' rows. Only what the library lacks is respelt to fit it."""
    known, others = (np.array(own.labels(), dtype=object) for own in (first, second))
    if (kind := _kind(first)) is not None:
        texts = pd.Series(list(dict.fromkeys([*known, *others])), dtype=object)
        readable = texts[~kind.unreadable(texts) & (texts != "")]
        if (encoder := read_encoder(first.name, readable, kind, strict=False)) is not None:
            twins = dict(zip(readable, readable.to_numpy()[encoder.same_as], strict=True))
            known, others = (
                np.array([twins.get(t, t) for t in own], dtype=object) for own in (known, others)
            )
    else:
        exact, loose = set(known), pd.Series(known, list(map(_loosely, known))).drop_duplicates()
        spelt = loose[~loose.index.duplicated(keep=False)].to_dict()
        others = np.array(
            [t if t in exact else spelt.get(_loosely(t), t) for t in others], dtype=object
        )
    return np.r_[known[first.codes], others[second.codes]]


def _loosely(text: str) -> str:
    """A spreadsheet turns 007 into 7 and 0.5 into 0,5, and people change the letter case."""
    values = numbers.readings(text)
    return repr(values.get(".", values.get(","))) if values else fold(text)
