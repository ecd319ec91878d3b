"""What the empty cells of an input mean: none, zero, not reported, or perhaps "as above"."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from botorch_bax.tables import roles
from botorch_bax.tables.column import Column
from botorch_bax.tables.names import fold, listed
from botorch_bax.tables.problems import Problem
from botorch_bax.tables.spellings import is_element

NONE = "none"

_FOLLOWED = 0.7
"""Blanks may mean "as above" if this share of the values has one below it."""

_ALWAYS, _NEEDED = 0.9, 1.3
_TOTALS, _SLACK = (1.0, 100.0), 0.02
_AMOUNT = re.compile(
    r"(?<![a-z])(eq|equiv\w*|amount|loading|conc\w*|mol|[mu\u00b5]?mol|[mu\u00b5]?[glm]|wt|vol\w*|"
    r"mass|frac\w*|ratio|dose|share|pct|phr)(?![a-z])|%"
)
_ABSENT = {NONE, "-", "no", "neat", "blank"}


class Blanks(NamedTuple):
    """The reading of a table's blanks.

    Attributes:
        fills: By column, what stands for them. A numeric input that is left out of this has
            values that were not reported.
    """

    fills: dict[int, str | float]
    notes: list[str]
    problems: list[Problem]


def read_blanks(inputs: Mapping[int, Column], numeric: set[int]) -> Blanks:
    """Decide for each input that has blanks. Those at the positions `numeric` hold numbers."""
    found = Blanks({}, [], [])
    gappy = {index: column for index, column in inputs.items() if column.empty.any()}
    texts = [column for index, column in inputs.items() if index not in numeric]
    shares = _shares({index: inputs[index] for index in numeric}) if gappy else set()
    for index, column in gappy.items():
        name, count = column.name, f"{column.empty.sum():,} blank cells of {column.name!r}"
        other = f'For anything else, pass --fill "{name}=VALUE".'
        reagent = next((own for own in texts if index in numeric and _is_amount(column, own)), None)
        if reagent is None and index not in shares and _may_be_as_above(index, inputs, numeric):
            cause = (
                f"the input is missing. If a blank means {'zero' if index in numeric else NONE}, "
                f'pass --fill "{name}={0 if index in numeric else NONE}"; if it means the cell '
                f'above, as it seems to, --fill "{name}=^".'
            )
            found.problems.append(
                Problem(str(column.error(column.empty, cause)), ("--fill", f"{name}=^"))
            )
        elif index not in numeric:
            found.fills[index] = NONE
            found.notes.append(f'The {count} count as "{NONE}". {other}')
        elif reagent is not None or index in shares:
            found.fills[index] = 0.0
            why = f"there is no {reagent.name!r}" if reagent else "it is a share of a mixture"
            found.notes.append(f"The {count} count as 0, since {why}. {other}")
        else:
            found.notes.append(
                f"The {count} (row {listed(column.rows[column.empty])}) count as not reported, "
                f'and take the mean of the others. {other} --ignore "{name}" leaves it out.'
            )
    return found


def _is_amount(amount: Column, reagent: Column) -> bool:
    """Tell whether a number is blank only where a reagent is absent, and goes with it."""
    absent = reagent.empty | reagent.where([fold(cell) in _ABSENT for cell in reagent.cells])
    if (amount.empty & ~absent).any():
        return False
    name, stem = fold(amount.name), re.split(r"[ _(\[]", fold(reagent.name))[0]
    return bool(_AMOUNT.search(name) or stem in name or (amount.empty == absent).all())


def _shares(numeric: Mapping[int, Column]) -> set[int]:
    """Return the columns that are parts of a whole, in which a blank is a part that is left out."""
    elements = {i for i, own in numeric.items() if is_element(re.split(r"[ _(\[%]", own.name)[0])}
    if len(elements) >= 3 and any(len(numeric[i].name.split("_")[0]) > 1 for i in elements):
        return elements
    places = sorted(numeric)[:60]
    sums = np.cumsum([np.nan_to_num(numeric[index].rough_numbers[:2_000]) for index in places], 0)
    for start in range(len(places) - 1):
        for end in range(start + 1, len(places)):
            total = sums[end] - (sums[start - 1] if start else 0)
            if any((np.abs(total / own - 1) <= _SLACK).mean() > 0.9 for own in _TOTALS):
                return set(places[start : end + 1])
    return set()


def _may_be_as_above(index: int, inputs: Mapping[int, Column], numeric: set[int]) -> bool:
    """Tell whether a column looks as if each value had been written once for a run of rows."""
    column = inputs[index]
    empty, written = column.empty, column.codes[~column.empty]
    runs = np.diff(np.flatnonzero(~empty), append=len(empty))
    repeats = (np.diff(written) == 0).sum() / max(len(written) - 1, 1)
    if empty[0] or (runs > 1).mean() < _FOLLOWED or repeats > 1 - _FOLLOWED:
        return False
    others = roles.row_hashes([own for i, own in inputs.items() if i != index], len(empty))
    above = pd.Series(column.codes).mask(empty).ffill()
    apart, as_none, as_above = (
        len(pd.DataFrame({"others": others, "own": own}).drop_duplicates())
        for own in (0, column.codes, above)
    )
    if index not in numeric:
        return as_above >= as_none
    # A number that few rows report has blanks below it too, but in no pattern.
    is_regular = (runs > 1).all() and (np.ptp(runs) == 0 or index == min(inputs))
    return bool(is_regular or ((runs > 1).mean() >= _ALWAYS and as_above > _NEEDED * apart))
