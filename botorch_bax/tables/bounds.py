"""Columns that say that a reading is only a bound: its sign, and the instrument's limit."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from botorch_bax.tables.column import Column
from botorch_bax.tables.names import fold
from botorch_bax.utils.censoring import ABOVE, BELOW, LIMIT_NAMES, side_of_sign

_SIGN_NAME = re.compile(
    r"relation|qualifier|qual|operator|op|sign|modifier|mod|prefix|flag|(?:is.)?censor(?:ed|ing)?"
)
_FLAG_NAME = re.compile(rf".*censor.*|(?:is.)?(?:below|above|[<>]).?(?:{LIMIT_NAMES})|bdl|blq")
_LIMIT_NAME = re.compile(rf"(?:.*[ _])?(?:{LIMIT_NAMES})(?:[ _(\[].*)?")
_YES, _NO = {"true", "yes", "y", "x", "1"}, {"false", "no", "n", "0", "none"}
_SIDES = {"left": BELOW, "right": ABOVE, "-1": BELOW}
_SAME = 0.9995


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", fold(name)))


def _texts(column: Column) -> list[str]:
    return [f"{c:g}" if isinstance(c, float) else (c or "").casefold() for c in column.cells]


def holds_signs(column: Column) -> bool:
    """Tell whether a column only marks another's readings as bounds."""
    name = fold(column.name)
    is_flag = bool(_FLAG_NAME.fullmatch(name))
    if column.codes.max() > 12 or (column.plain is not None and not is_flag):
        return False
    texts = set(_texts(column)) - {""}
    if is_flag:
        texts -= {*_YES, *_NO, *_SIDES}
    elif not texts:
        return False
    is_named = is_flag or any(map(_SIGN_NAME.fullmatch, _words(name)))
    return all(side_of_sign(t) is not None and (is_named or not t.isalpha()) for t in texts)


def owner_of_signs(index: int, columns: Sequence[Column], outputs: Collection[int]) -> int:
    """Return the column whose readings the signs belong to: by its name, or else by its place."""
    signs = columns[index]
    others = [
        i for i, own in enumerate(columns) if i in outputs or (i != index and own.has_numbers)
    ]
    others.sort(key=lambda i: (abs(i - index), i < index))
    words = {word for word in _words(signs.name) if not _SIGN_NAME.fullmatch(word)}
    if named := [i for i in others if words and words <= _words(columns[i].name)]:
        return named[0]
    beside = [i for i in others if abs(i - index) == 1]
    if found := [i for i in beside if i in outputs or columns[i].empty.any()]:
        return found[0]
    if index + 1 in beside:  # a sign is written before its number
        return index + 1
    if len(outputs) > 1:
        raise ValueError(
            f"{signs.name!r} marks readings as bounds, but whose? Put that column's name into its "
            "name, or pass --ignore for it."
        )
    return next(iter(outputs))


def repeats(goal: Column, other: Column) -> int:
    """Return 1 if the goal has the other's values on some scale, -1 if reversed, and else 0.

    That is so for a value in other units, and for pIC50 beside IC50.
    """
    pairs = np.c_[other.rough_numbers, goal.rough_numbers]
    x, y = np.unique(pairs[np.isfinite(pairs).all(1)], axis=0).T
    if len(x) < 3 or not np.ptp(x) or not np.ptp(y):
        return int(len(x) > 0 and np.array_equal(x, y))
    for own in (x, *([np.log(x)] if x.min() > 0 else [])):
        if abs(agreement := np.corrcoef(own, y)[0, 1]) > _SAME:
            return int(np.sign(agreement))
    return 0


def read_signs(column: Column, values: np.ndarray) -> np.ndarray:
    """Return each row's side. A bare yes means the end of `values` at which those rows lie."""
    texts, name = _texts(column), fold(column.name)
    sides = np.array([_SIDES.get(t) or side_of_sign(t) or 0 for t in texts], float)[column.codes]
    if not (flagged := column.where([text in _YES for text in texts])).any():
        return sides
    if re.search(r"below|<|bdl|blq|left|above|>|right", name) or "-1" in texts:
        return np.where(
            flagged, BELOW if re.search(r"below|<|bdl|blq|left", name) else ABOVE, sides
        )
    own, others = (values[rows & np.isfinite(values)] for rows in (flagged, ~flagged))
    for side in (BELOW, ABOVE):
        if len(own) and len(others) and (side * own).min() >= (side * others).max():
            return np.where(flagged, side, sides)
    raise column.error(flagged, "is the value below the reading or above it? Write < or > here.")


def holds_limits(column: Column) -> bool:
    """Tell whether a column has the limits that readings such as `<LOD` refer to."""
    return bool(_LIMIT_NAME.fullmatch(fold(column.name))) and column.has_numbers


def limit_side(column: Column) -> int:
    """Return the side of the bounds that a column of limits is for."""
    return ABOVE if _words(column.name) & {"uloq", "ulod", "uql", "upper"} else BELOW
