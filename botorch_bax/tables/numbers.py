"""Numbers as people type them, with a decimal point or a decimal comma."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = {mark: re.compile(rf"[+-]?(?:\d+[{mark}]?\d*|[{mark}]\d+){_EXPONENT}") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\n-]")
_POINT = re.compile(r"\.(?!\d{3}\n)|(?<!\d)0?\.")  # one that cannot part thousands
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")


def normal(text: str) -> str:
    """Return a number's text with plain digits and signs, and no spaces between thousands."""
    text = (
        text.translate(_FULL_WIDTH).replace("\u2212", "-").replace("\u2013", "-").removeprefix("'")
    )
    return re.sub("[ '\u2019]", "", text) if _SPACED.fullmatch(text) else text


def readings(text: str) -> dict[str, float]:
    """Return the value of `text` under each decimal mark that can read it."""
    if text[:1].isalpha():  # as a million IDs may be
        return {}
    text, values = normal(text), {}
    for mark, other in (".,", ",."):
        if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text):
            value = float(text.replace(other, "").replace(mark, "."))
            if math.isfinite(value):
                values[mark] = value
    return values


def plain(cells: np.ndarray, pointed: bool) -> tuple[np.ndarray | None, bool]:
    """Read all cells at once, if they leave no doubt. Also tell whether a decimal point shows."""
    if cells.dtype.kind in "iuf":
        return (None if np.isinf(cells).any() else cells.astype(float)), False
    try:
        joined = "\n".join(cells) + "\n"
        if _NOT_PLAIN.search(joined) or ("." in joined and not (pointed and _POINT.search(joined))):
            return None, False
        values = np.where(cells == "", "nan", cells).astype(float)
    except (TypeError, ValueError):
        return None, False
    return (None, False) if np.isinf(values).any() else (values, "." in joined)


def is_real(cell: Any) -> bool:
    """Tell whether the cell is a finite number already, as in a workbook or a DataFrame."""
    return isinstance(cell, Real) and not isinstance(cell, bool) and math.isfinite(cell)


def looks_numeric(cell: Any) -> bool:
    return is_real(cell) or (isinstance(cell, str) and bool(readings(cell.strip())))


def marks_shown(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some text needs in order to be read at all."""
    return {next(iter(found)) for found in map(readings, texts) if len(found) == 1}


def shows_grouping(texts: Iterable[str], mark: str) -> bool:
    """Tell whether some text can only be read as having thousands separators."""
    return any(
        _GROUPED[mark].fullmatch(normal(text)) and len(readings(text)) == 1 for text in texts
    )
