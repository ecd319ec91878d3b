"""What a column's distinct cells mean: nothing, a number, a number with a unit, or text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from botorch_bax.tables import numbers, units
from botorch_bax.tables.names import fold, tidy
from botorch_bax.tables.spellings import are_the_same
from botorch_bax.utils.censoring import split_bound

Cell = float | str | None

PENDING, FAILED = "pending", "failed"
AT_LIMIT = "beyond a limit"
"""Stands for a bound that has no number, such as `<LOD`."""

_DASHES = {"-", "--", "\u2013", "\u2014", "\u2212"}
_NOT_MEASURED = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_ERROR = re.compile(r"#[^\s\d]\S*[!?]|#NV|#N/[ADV]|#WERT|Err:\d{3}")
_NUMBER_STARTS = set("0123456789.,+-$\u20ac\u00a3\u2212\u2013")
_ESCAPED = re.compile(r"^'(?=[=+\-@])")  # as our own CSV has it


class Cells(NamedTuple):
    """A column's distinct cells, tidied.

    Attributes:
        bare: Without their units, if all of those can be had in `unit`.
        factors: What turns each number into that unit.
        notes: What a reader should be told.
        sides: In a measured column, -1 for a cell such as `<0.1`, 1 for `>10`, and else 0.
    """

    whole: list[Cell]
    bare: list[Cell]
    unit: str
    factors: np.ndarray
    notes: list[str]
    sides: np.ndarray | None = None


def is_error(text: str) -> bool:
    """Tell whether this is what a spreadsheet shows for a formula that has failed."""
    return bool(_ERROR.fullmatch(text))


def own_texts(cells: list[Cell]) -> list[str]:
    """Return the texts, less the words for a state."""
    return [
        c for c in cells if isinstance(c, str) and c.casefold() not in (PENDING, FAILED, AT_LIMIT)
    ]


def read_cells(name: str, raw: list[Any], replace: Mapping[str, Any], counts: np.ndarray) -> Cells:
    """Read distinct cells, of which the rows hold `counts` each."""
    cells, notes = [_clean(cell, name) for cell in _replaced(raw, replace)], []
    if errors := sorted({text for text in own_texts(cells) if is_error(text)}):
        notes.append(f"In {name!r}, error cells ({', '.join(errors)}) count as empty.")
        cells = [None if cell in errors else cell for cell in cells]
    words = (text for text in own_texts(cells) if text not in _DASHES)
    words = (w for w in words if not (numbers.looks_numeric(w) or units.split(w)))
    if any(cell in _DASHES for cell in cells):
        # Among words or beside a plus, a dash is a level. Among numbers or verdicts, it is a gap.
        levels = set(map(str.casefold, words)) - {"true", "false", "yes", "no", "pass", "fail"}
        is_level = "+" in levels or (levels and not any(map(numbers.looks_numeric, cells)))
        cells = [("-" if is_level else None) if cell in _DASHES else cell for cell in cells]
    return _with_unit(name, cells, counts, notes)


def read_measured(name: str, cells: Cells, counts: np.ndarray) -> Cells:
    """Read the cells of a measured column again, in which bounds such as `>10` may stand."""
    pairs = [split_bound(c) if isinstance(c, str) else (0, c) for c in cells.whole]
    if not any(side for side, _ in pairs):
        return cells
    bare = [(rest or AT_LIMIT) if side else rest for side, rest in pairs]
    notes = [note for note in cells.notes if "categories" not in note]
    read = read_cells(name, bare, {}, counts)
    sides = np.array([side for side, _ in pairs], dtype=float)
    return read._replace(whole=cells.whole, notes=[*notes, *read.notes], sides=sides)


def _replaced(raw: list[Any], replace: Mapping[str, Any]) -> list[Any]:
    """Replace cells, whatever their letter case, unless the case tells two of them apart."""
    if not replace:
        return raw
    keys = [f"{cell:.15g}" if numbers.is_real(cell) else tidy(cell) for cell in raw]
    present, exact = set(keys), {tidy(old): new for old, new in replace.items()}
    folded = {fold(old): old for old in exact}

    def value(key: str, cell: Any) -> Any:
        old = key if key in exact else folded.get(key.casefold())
        if old is None or (old != key and old in present and not are_the_same([old, key])):
            return cell
        return exact[old]

    return list(map(value, keys, raw))


def _clean(cell: Any, name: str) -> Cell:
    if numbers.is_real(cell):
        return cell if type(cell) in (units.Percent, units.Hours) else float(cell)
    if pd.isna(cell) is True:
        return None
    text = _ESCAPED.sub("", tidy(cell))
    if (hours := units.as_hours(text if isinstance(cell, str) else cell, name)) is not None:
        return hours
    return None if text.casefold() in _NOT_MEASURED and text != "Na" else text  # Na is sodium


def _with_unit(name: str, cells: list[Cell], counts: np.ndarray, notes: list[str]) -> Cells:
    as_given = Cells(cells, cells, "", np.ones(len(cells)), notes)
    texts = own_texts(cells)
    found = {
        text: pair for text in texts if text[0] in _NUMBER_STARTS and (pair := units.split(text))
    }
    pairs = [
        found.get(c, (c, "")) if isinstance(c, str) else (c, getattr(c, "unit", "")) for c in cells
    ]
    used = Counter[str]()
    for (_, own), count in zip(pairs, counts.tolist(), strict=True):
        used[own] += count * bool(own)
    if not (used := +used):
        return as_given
    unit = min(used, key=lambda own: (-used[own], own))
    factors = [units.factor(own or unit, unit) for _, own in pairs]
    bare = [c for c in cells if numbers.looks_numeric(c) and not hasattr(c, "unit")]
    others = [text for text in texts if text not in found and not numbers.looks_numeric(text)]
    sizes = [c if isinstance(c, float) else min(numbers.readings(str(c)).values()) for c in bare]
    is_unclear = any(sizes) and (len(used) > 1 or (unit == "%" and any(0 < v <= 1 for v in sizes)))
    if None in factors or others or is_unclear:
        if len(found) > len(others) and all(map(units.is_unit, used)) and not bare:
            notes.append(
                f"Warning: {name!r} mixes {', '.join(map(repr, [*used, *others][:6]))}, so it "
                "counts as categories with no order. Write all in one unit, or pass --replace."
            )
        marked = [f"{c:.15g}{c.unit}" if hasattr(c, "unit") else c for c in cells]  # type: ignore[union-attr]
        return as_given._replace(whole=marked, bare=marked)
    if len(used) > 1:
        notes.append(f"{name!r} mixes {' and '.join(used)}; all are converted to {unit}.")
    elif any(sizes):
        notes.append(f"In {name!r}, numbers without a unit are taken to be in {unit}.")
    return Cells(cells, [number for number, _ in pairs], unit, np.array(factors), notes)
