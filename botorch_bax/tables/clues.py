"""What one column's own name and cells show, as evidence for its role."""

from __future__ import annotations

import re
from functools import cached_property

import numpy as np
import pandas as pd

from botorch_bax.columns.kinds import recognise
from botorch_bax.tables.column import Column
from botorch_bax.tables.vocabulary import Words

_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|(\d\d?)([./-])(\d\d?)\2(\d\d|\d{4})( .*)?")
_GUID = re.compile(r"\{?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\}?|(?=.*[a-f])[0-9a-f]{24,64}")
_TAG = re.compile(r".*\d.*|.|[ivx]+|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_SAMPLE = 200
_LEAST_REGISTRY = 10_000


class Clues:
    """A column, seen alone.

    Args:
        open_rows: Those in which a column of the goal is empty.

    Attributes:
        counts: How many rows have each of its distinct values.
        gaps: How many open rows it leaves empty, and `ahead` how many it fills.
    """

    def __init__(self, column: Column, open_rows: np.ndarray) -> None:
        self.column, self.name, self.open_rows = column, Words(column.name), open_rows
        self.empty = column.empty
        counts = np.bincount(column.codes[~self.empty])
        self.counts, self.filled = counts[counts > 0], int(counts.sum())
        self.gaps = int((self.empty & open_rows).sum())
        self.ahead = int(open_rows.sum()) - self.gaps

    @cached_property
    def values(self) -> np.ndarray:
        """Its numbers, less the blanks and words among them."""
        numbers = self.column.rough_numbers
        return numbers[np.isfinite(numbers)]

    @cached_property
    def texts(self) -> list[str]:
        """Some of its distinct cells, if all are text."""
        if self.column.plain is not None:
            return []
        cells = [cell for cell in self.column.cells if cell is not None]
        return cells[:_SAMPLE] if all(isinstance(cell, str) for cell in cells) else []  # type: ignore[return-value]

    @cached_property
    def is_numeric(self) -> bool:
        return self.column.has_numbers and 2 * len(self.values) > self.filled

    @cached_property
    def is_whole(self) -> bool:
        return self.column.all_numbers and not self.column.unit and not (self.values % 1).any()

    @property
    def may_be_labels(self) -> bool:
        return self.is_whole or not self.column.all_numbers

    @property
    def is_unique(self) -> bool:
        return self.filled > 3 and len(self.counts) >= 0.9 * self.filled

    @property
    def is_mostly_unique(self) -> bool:
        return 2 * len(self.counts) > self.filled

    @cached_property
    def repeats(self) -> bool:
        """Whether its values are like the levels of a factor. A coarse result has few too."""
        count = len(self.counts)
        if self.is_mostly_unique or not self.is_numeric or self.is_balanced:
            return not self.is_mostly_unique
        is_chosen = count <= 5 or self.is_round or self.name.has("setting")
        return count <= 1.5 * self.filled**0.5 and is_chosen

    @property
    def is_varied(self) -> bool:
        return self.is_numeric and not self.repeats

    @cached_property
    def is_balanced(self) -> bool:
        """Whether its values occur equally often, or in a symmetric pattern about a centre."""
        levels, counts = np.unique(self.values, return_counts=True)
        if self.is_mostly_unique or len(self.counts) < 2:
            return False
        if not self.is_numeric or np.ptp(counts) <= counts.min() // 5:
            return bool(np.ptp(self.counts) <= self.counts.min() // 5 or self.is_numeric)
        mirrored = np.abs(levels + levels[::-1] - levels[0] - levels[-1]) <= 0.02 * np.ptp(levels)
        return bool(mirrored.all() and np.abs(counts - counts[::-1]).max() <= 1)

    @cached_property
    def is_round(self) -> bool:
        """Whether nearly all its numbers have one digit, or two or three that end in a 5."""
        levels = np.unique(self.values)
        if self.is_whole and len(levels) > 4 and np.ptp(levels) < 1.5 * len(levels):
            return False  # any small count has one digit
        some = levels[:: len(levels) // 25 + 1]
        return len(some) > 1 and sum(map(_is_round, some)) >= 0.8 * len(some)

    @cached_property
    def rests_on_limits(self) -> bool:
        """Whether both its extremes recur, as where an optimiser has met its bounds."""
        if not self.is_varied:
            return False
        low, high = self.values.min(), self.values.max()
        least = max(2, 2 * np.median(self.counts), 0.03 * self.filled)
        return bool(min((self.values == low).sum(), (self.values == high).sum()) >= least)

    @cached_property
    def fills_its_range(self) -> bool:
        """Whether it is spread more evenly than chance would, as in a Latin hypercube."""
        count = len(values := np.sort(self.values))
        if not self.is_varied or count < 10 or not np.ptp(values):
            return False
        apart = np.abs((values - values[0]) / np.ptp(values) - np.linspace(0, 1, count))
        return bool(apart.max() < 0.35 / count**0.5)

    @cached_property
    def counts_rows(self) -> bool:
        """Whether it holds 1, 2, 3 and so on, once each and in any order."""
        is_once = self.is_whole and len(self.counts) == self.filled > 3
        return bool(
            is_once and self.values.min() in (0, 1) and np.ptp(self.values) < 1.2 * self.filled
        )

    @cached_property
    def counts_on(self) -> bool:
        """Whether it mostly goes up by one from row to row, as the last factor of a grid may."""
        is_long = self.is_whole and len(self.counts) >= 10
        return is_long and bool((np.diff(self.values) == 1).mean() > 0.7)

    @cached_property
    def holds_names(self) -> bool:
        """Whether nearly every row has a text of its own."""
        return self.is_unique and not (
            self.column.has_numbers or self.holds_structures or self.holds_dates
        )

    @property
    def holds_dates(self) -> bool:
        return bool(self.texts) and all(map(_is_date, self.texts))

    @property
    def holds_guids(self) -> bool:
        return bool(self.texts) and all(_GUID.fullmatch(text.lower()) for text in self.texts)

    @property
    def holds_states(self) -> bool:
        """Whether it says only such things as planned and done."""
        return bool(self.texts) and all(Words(text).is_a("state") for text in self.texts)

    @cached_property
    def holds_structures(self) -> bool:
        column = self.column
        return column.plain is None and recognise(column.name, column.texts()) is not None

    @property
    def holds_registry_numbers(self) -> bool:
        """Whether its numbers are large, whole and arbitrary."""
        if not (self.is_whole and self.is_mostly_unique and self.filled > 3):
            return False
        return bool(self.values.min() >= _LEAST_REGISTRY and (self.values % 10 > 0).mean() > 0.5)

    @property
    def holds_tags(self) -> bool:
        """Whether it holds such as P1, Mon or 1 to 4, unlike ages of 3, 7 and 28 days."""
        texts = pd.Series(self.column.labels())[lambda own: own != ""]
        numbers = pd.to_numeric(texts.str.replace(r"(?i)^d(ay)?[ _-]?", "", regex=True), "coerce")
        if numbers.isna().any():
            return all(map(_TAG.fullmatch, texts))
        is_any = numbers.min() > _LEAST_REGISTRY or self.name.words == ["plate"]  # or 20240131
        return not (numbers % 1).any() and (is_any or np.ptp(numbers) < 1.3 * len(numbers))

    @property
    def mirrors_progress(self) -> bool:
        """Whether its few values say exactly which rows have been measured."""
        codes, is_open = self.column.codes, self.open_rows
        if codes.max() > 5 or is_open.all() or not is_open.any():
            return False
        return not np.isin(codes[is_open], codes[~is_open]).any()

    @property
    def is_named_by_time(self) -> bool:
        """Whether it is named like `Day 7` or `24 h`, as a reading at that time is."""
        return self.name.is_a("duration") and any(map(str.isdecimal, self.column.name))

    @property
    def is_named_id(self) -> bool:
        """Whether its name says that it names or numbers things."""
        name = self.name
        is_count = name.words[:2] in (["no", "of"], ["number", "of"])
        is_thing = name.is_a("run", "specimen") or name.is_a("specimen") or name.has("registry")
        return not is_count and (name.ends_in("number") or is_thing)

    @property
    def numbers_runs(self) -> bool:
        """Whether it is named like `run` or `No.`, or like `sample` and has many values."""
        name, is_many = self.name, self.is_mostly_unique or self.counts_on
        if not self.may_be_labels or self.holds_structures:
            return False
        if name.is_a("run", "number", "specimen") or name.words[-1:] == ["barcode"]:
            return is_many or self.is_whole
        return is_many and (
            name.is_a("specimen", "run", "number") or (name.is_a("number") and self.is_whole)
        )

    @property
    def holds_codes(self) -> bool:
        """Whether its numbers are labels and no quantities. A `ring number` may well be one."""
        is_count = self.name.words[-1:] in (["number"], ["num"])
        return self.is_whole and self.is_named_id and not is_count

    @cached_property
    def holds_ids(self) -> bool:
        """Whether it is named like an ID, and holds codes or plain text."""
        is_text = not (self.column.all_numbers or self.holds_structures)
        return self.holds_codes or (is_text and self.is_named_id)


def _is_round(value: float) -> bool:
    digits = f"{abs(value):.9e}".split("e")[0].replace(".", "").rstrip("0")
    return len(digits) < 2 or (len(digits) < 4 and digits[-1] == "5") or value % 10 == 0


def _is_date(text: str) -> bool:
    if not (match := _DATE.fullmatch(text)):
        return False
    month, day = sorted(map(int, match.group(1, 3))) if match[1] else (1, 1)
    return 1 <= month <= 12 and day <= 31
