"""What the empty cells of an input mean: none, zero, not reported, or perhaps "as above"."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from botorch_bax.tables.column import Column
from botorch_bax.tables.groups import row_hashes
from botorch_bax.tables.names import fold, listed
from botorch_bax.tables.problems import Problem
from botorch_bax.tables.relations import find_mixtures
from botorch_bax.tables.spellings import is_element

NONE = "none"

_FOLLOWED = 0.7
"""Blanks may mean "as above" if this share of the values has one below it."""

_ALWAYS, _NEEDED = 0.9, 1.3
_AMOUNT = re.compile(
    r"(?<![a-z])(eq|equiv\w*|amount|loading|conc\w*|mol|[mu\u00b5]?mol|[mu\u00b5]?[glm]|wt|vol\w*|"
    r"mass|frac\w*|ratio|dose|share|pct|phr)(?![a-z])|%"
)
_ABSENT = {NONE, "-", "no", "neat", "blank"}


class Blanks(NamedTuple):
    """The reading of a table's blanks.

    Attributes:
        nones: The columns of text in which they mean none.
        zeros: By numeric column, the rows in which they mean 0. Its others were not reported.
    """

    nones: list[int]
    zeros: dict[int, np.ndarray]
    notes: list[str]
    problems: list[Problem]


def read_blanks(inputs: Mapping[int, Column], numeric: set[int]) -> Blanks:
    """Decide for each input that has blanks. Those at the positions `numeric` hold numbers."""
    found = Blanks([], {}, [], [])
    gappy = {index: column for index, column in inputs.items() if column.empty.any()}
    reagents = [
        (own, _absent(own)) for index, own in inputs.items() if gappy and index not in numeric
    ]
    shares = _shares({index: inputs[index] for index in numeric}) if gappy else set()
    for index, column in gappy.items():
        name, left, zeros, why = column.name, column.empty, None, "it is a share of a mixture"
        other = f'For anything else, pass --fill "{name}=VALUE".'
        for reagent, absent in reagents if index in numeric else ():
            if zeros is None and _is_amount(column, reagent, absent):
                zeros, why = left & absent, f"there is no {reagent.name!r}"
        zeros = left if index in shares else zeros
        if zeros is None and _may_be_as_above(index, inputs, numeric):
            found.problems.append(_as_above(column, "0" if index in numeric else NONE))
        elif index not in numeric:
            found.nones.append(index)
            found.notes.append(f'{left.sum():,} blank cells of {name!r} count as "{NONE}". {other}')
        else:
            if zeros is not None:
                found.zeros[index], left = zeros, left & ~zeros
                found.notes.append(
                    f"{zeros.sum():,} blank cells of {name!r} count as 0, since {why}. {other}"
                )
            found.notes.extend(
                [
                    f"{left.sum():,} blank cells of {name!r} (row {listed(column.rows[left])}) "
                    f"count as not reported, and take its mean. {other} "
                    f'--ignore "{name}" leaves it out.'
                ]
                * bool(left.any())
            )
    return found


def _as_above(column: Column, nothing: str) -> Problem:
    name = column.name
    cause = (
        f'the input is missing. If a blank means {nothing}, pass --fill "{name}={nothing}"; if it '
        f'means the cell above, as it seems to, --fill "{name}=^".'
    )
    return Problem(str(column.error(column.empty, cause)), ("--fill", f"{name}=^"))


def _absent(reagent: Column) -> np.ndarray:
    return reagent.where([cell is None or fold(cell) in _ABSENT for cell in reagent.cells])


def _is_amount(amount: Column, reagent: Column, absent: np.ndarray) -> bool:
    """Tell whether a number is blank or zero wherever a reagent is absent, and goes with it."""
    blank = amount.empty
    if not (blank & absent).any() or (np.nan_to_num(amount.rough_numbers)[absent] != 0).any():
        return False
    name, stem = fold(amount.name), re.split(r"[ _(\[]", fold(reagent.name))[0]
    return bool(_AMOUNT.search(name) or stem in name or absent[blank].mean() >= _ALWAYS)


def _shares(numeric: Mapping[int, Column]) -> set[int]:
    """Return the columns that are parts of a whole, in which a blank is a part that is left out."""
    elements = {i for i, own in numeric.items() if is_element(re.split(r"[ _(\[%]", own.name)[0])}
    if len(elements) >= 3 and any(len(numeric[i].name.split("_")[0]) > 1 for i in elements):
        return elements
    found = find_mixtures({index: own.rough_numbers for index, own in numeric.items()})
    return {index for parts in found for index in parts}


def _may_be_as_above(index: int, inputs: Mapping[int, Column], numeric: set[int]) -> bool:
    """Tell whether a column looks as if each value had been written once for a run of rows."""
    column = inputs[index]
    empty, written = column.empty, column.codes[~column.empty]
    runs = np.diff(np.flatnonzero(~empty), append=len(empty))
    repeats = (np.diff(written) == 0).sum() / max(len(written) - 1, 1)
    if empty[0] or (runs > 1).mean() < _FOLLOWED or repeats > 1 - _FOLLOWED:
        return False
    others = row_hashes([own for i, own in inputs.items() if i != index], len(empty))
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
