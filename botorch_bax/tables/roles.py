"""Telling inputs from bookkeeping, notes and further results."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from botorch_bax.columns.kinds import recognise
from botorch_bax.tables.column import Column
from botorch_bax.tables.names import fold

_NUMBER = r"([ _.-]?(id|number|num|no\.?|nr\.?|#|order))?"
_BOOKKEEPING = re.compile(
    rf"(rep|replicate|replication|repeat|repetition|run|trial|exp|expt|experiment|row_*){_NUMBER}|"
    r"(std|standard|random)[ _]?order|(.*[ _])?bar[ _]?code|unnamed: \d+|column:[a-z]+"
)
_LABEL = re.compile(
    rf"(.*[ _.-])?(id|idx|index|name|label|code|no\.?|nr\.?|number|#)|"
    rf"(sample|mix|recipe|entry|well|vial|order|serial){_NUMBER}"
)
_COUNT = re.compile(r".*number")  # which may well be a quantity
_REMARK = re.compile(r"(.*[ _])?(notes?|comments?|remarks?|observations|bemerkung(en)?|kommentar)")
_STATUS = re.compile(r"(.*[ _])?(status|state|stage|progress|done|measured|tested|completed?)\??")
_STATES = """done planned todo pending complete completed finished queued running open failed
measured unmeasured waiting scheduled started tested untested proposed suggested new ok"""
_STATE = re.compile(rf"(not[ _](yet[ _])?)?({'|'.join(_STATES.split())})|to[ _-]do|in[ _]progress")
_RESULT = re.compile(r"(.*[ _])?(yield|purity|conversion|selectivity|ee|result|score|sd|std)\b.*")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|(\d\d?)([./-])(\d\d?)\2(\d\d|\d{4})( .*)?")
_OURS = re.compile(r"(probability|in_answer)_*|(.*)_(predicted|sd|mean|count)_*")

NAMES, ROW_NUMBERS, RESULT = (
    "it looks like names",
    "it looks like row numbers",
    "it looks like a result",
)


class Reason(NamedTuple):
    """Why a column does not describe the candidates.

    Attributes:
        is_guess: Whether it must stay all the same if nothing else tells two rows apart.
        is_label: Whether it then counts as categories.
    """

    why: str
    is_guess: bool = False
    is_label: bool = False


def own_columns(names: Sequence[str]) -> set[int]:
    """Return the columns that our commands add, in a result that is read back."""
    matches = {index: match for index, name in enumerate(names) if (match := _OURS.fullmatch(name))}
    predicted = {match[2] for match in matches.values() if match[3] == "predicted"}
    of_labels = {
        i for i, name in enumerate(names) if predicted and name.startswith("probability_of_")
    }
    if not of_labels:
        predicted &= {match[2] for match in matches.values() if match[3] == "sd"}
    return of_labels | {
        i for i, match in matches.items() if predicted and (match[1] or match[2] in predicted)
    }


def why_no_input(column: Column, untouched: np.ndarray, follows_goal: bool) -> Reason | None:
    """Say why a column does not describe the candidates, or return None if it may.

    Args:
        untouched: The rows in which a column of the goal is empty.
        follows_goal: Whether it stands to the right of such a column, and inputs to the left.
    """
    empty, name = column.empty, fold(column.name)
    if empty.all():
        return Reason("it is empty")
    if _REMARK.fullmatch(name):
        return Reason("it holds notes")
    if reason := _as_result(column, untouched, follows_goal):
        return reason
    if column.plain is not None and (column.plain % 1 > 0).any():
        return None
    filled = [cell for cell in column.cells if cell is not None]
    is_status = all(isinstance(cell, str) and _STATE.fullmatch(cell.casefold()) for cell in filled)
    if is_status or (_STATUS.fullmatch(name) and (mirrors(column, untouched) or len(filled) == 1)):
        return Reason("it only says what has been measured")
    if all(map(_is_date, filled)):
        return Reason("it holds dates", is_guess=True, is_label=True)
    count, distinct = int((~empty).sum()), len(filled)
    whole = column.all_numbers and not column.unit and all(map(_is_whole, filled))
    if _BOOKKEEPING.fullmatch(name) and (whole or not column.has_numbers):
        is_count = whole and (name[0] != "c" or distinct == count)  # an unnamed one must be unique
        if is_count or name.startswith("rep") or name.endswith("code"):
            return Reason(ROW_NUMBERS if distinct == count else "it is bookkeeping")
        if distinct > count / 2:
            return Reason(NAMES, is_guess=True, is_label=True)
    labelled = bool(_LABEL.fullmatch(name)) and distinct > count / 2
    if not column.all_numbers:
        unique = distinct >= 0.9 * count and count > 3 and not column.has_numbers
        return Reason(NAMES, is_guess=True, is_label=True) if labelled or unique else None
    if not whole:
        return None
    values = [float(cell) for cell in filled]
    counting = distinct == count > 3 and min(values) in (0, 1) and max(values) - min(values) < count
    labelled &= not _COUNT.fullmatch(name) or counting
    return Reason(ROW_NUMBERS, is_guess=True, is_label=labelled) if labelled or counting else None


def _as_result(column: Column, untouched: np.ndarray, follows_goal: bool) -> Reason | None:
    """Recognise a further result, whether few, most or all rows have been measured."""
    empty, is_named = column.empty, bool(_RESULT.fullmatch(fold(column.name)))
    gaps, ahead = int((empty & untouched).sum()), int((~empty & untouched).sum())
    if gaps > 1 and not ahead:
        # A heading that is written once for each group of rows may happen to stand in such rows.
        may_head = not (follows_goal or empty[0]) and 2 * (~empty).sum() < (~untouched).sum()
        return Reason("it is filled in for measured rows only", is_guess=may_head and not is_named)
    if not (gaps or follows_goal or is_named):
        return None
    varied = 2 * len(np.unique(column.codes[~empty])) > (~empty).sum()  # settings repeat
    if gaps and (is_named or (varied and (follows_goal or 3 * ahead <= gaps))):
        return Reason(RESULT)
    if gaps and follows_goal and not ahead:
        return Reason(RESULT, is_guess=True)
    if not untouched.any() and column.all_numbers and (is_named or (follows_goal and varied)):
        return Reason(RESULT, is_guess=not is_named)
    return None


def is_named_label(column: Column) -> bool:
    name = fold(column.name)
    return bool(
        _LABEL.fullmatch(name) or _BOOKKEEPING.fullmatch(name) or name.endswith(("id", "no"))
    )


def holds_structures(column: Column) -> bool:
    return column.plain is None and recognise(column.name, column.texts()) is not None


def likeliest_result(table: pd.DataFrame) -> str:
    """Return the first column that is named like a result, or else the last that has numbers."""
    names = [str(name) for name, cells in table.items() if Column("", cells, {}, True).has_numbers]
    if not names:
        raise ValueError("No column holds numbers; name the measured ones with --measure.")
    return next((name for name in names if _RESULT.fullmatch(fold(name))), names[-1])


def mirrors(column: Column, untouched: np.ndarray) -> bool:
    """Tell whether a column's few values say exactly which rows have been measured."""
    if column.codes.max() > 5 or untouched.all() or not untouched.any():
        return False
    return not set(column.codes[untouched].tolist()) & set(column.codes[~untouched].tolist())


def _is_whole(cell: float | str) -> bool:
    return cell.is_integer() if isinstance(cell, float) else cell.isdecimal()


def _is_date(cell: float | str) -> bool:
    if not (match := _DATE.fullmatch(cell) if isinstance(cell, str) else None):
        return False
    month, day = sorted(map(int, match.group(1, 3))) if match[1] else (1, 1)
    return 1 <= month <= 12 and day <= 31


def needed_guesses(inputs: Sequence[Column], guesses: Mapping[int, Column]) -> list[int]:
    """Return those of the `guesses` without which different rows would become equal."""
    if not guesses:
        return []
    keys = row_hashes(inputs, len(next(iter(guesses.values())).codes))
    needed: list[int] = []
    for index in sorted(
        guesses, key=lambda i: (guesses[i].codes.max(), guesses[i].has_numbers, -i)
    ):
        more = _mixed(keys, guesses[index])
        if len(np.unique(more)) > len(np.unique(keys)):
            keys, needed = more, [*needed, index]
    return needed


def told_apart(others: Iterable[Column], column: Column) -> float:
    """Return the share of the distinct rows that only `column` tells from another row."""
    keys = row_hashes(others, len(column.codes))
    return 1 - len(np.unique(keys)) / len(np.unique(_mixed(keys, column)))


def row_hashes(columns: Iterable[Column], count: int) -> np.ndarray:
    """Return a number for each of so many rows, which those share that agree in the columns."""
    return reduce(_mixed, columns, np.zeros(count, dtype=np.uint64))


def _mixed(keys: np.ndarray, column: Column) -> np.ndarray:
    """Hash a further column into the rows' keys. Spellings that may be merged count as one."""
    cells = column.plain
    if cells is None:
        cells = np.array([fold(cell) for cell in column.read.whole], dtype=object)
    codes = np.unique(cells, return_inverse=True)[1][column.codes].astype(np.uint64)
    keys = (keys + codes + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return keys ^ (keys >> np.uint64(29))
