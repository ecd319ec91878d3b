"""Readings that are only bounds, as instruments write them: `>10`, `<0.05` or `<LOD`."""

from __future__ import annotations

import re

import numpy as np

BELOW, EXACT, ABOVE = -1, 0, 1

_SIGNS = {
    **dict.fromkeys(("<", "<=", "=<", "<<", "\u2264", "\uff1c", "below", "lt", "le"), BELOW),
    **dict.fromkeys((">", ">=", "=>", ">>", "\u2265", "\uff1e", "above", "gt", "ge"), ABOVE),
    **dict.fromkeys(("=", "==", "~", "\u2248", "eq"), EXACT),
}
_WORDS = {
    **dict.fromkeys(("blq", "bloq", "blod", "bdl", "bql", "not detected"), BELOW),
    **dict.fromkeys(("alq", "aloq"), ABOVE),
}
_BOUND = re.compile(r"([<>\u2264\u2265\uff1c\uff1e][<>=]?|=[<>]|below |above )\s*(.+)", re.I)
LIMIT_NAMES = r"[lu]?lo[dq]|[mi]?dl|[lu]?ql|rl|(?:detection|reporting) limit|limit of \w+"


def side_of_sign(text: str) -> int | None:
    """Read a sign that stands alone, as in a column of its own. Databases put it in quotes."""
    return _SIGNS.get(text.strip("'\" ").casefold())


def split_bound(text: str) -> tuple[int, str | None]:
    """Return on which side of a reading the value lies, and the reading without its sign.

    That is None where it only names the instrument's limit.
    """
    text = text.strip()
    if text.casefold() in _WORDS:
        return _WORDS[text.casefold()], None
    match = _BOUND.fullmatch(text)
    if not match or not (side := side_of_sign(match[1])):
        return EXACT, text
    name = re.match(rf"(?:{LIMIT_NAMES})\b", match[2].replace(".", ""), re.I)
    if not name:
        return side, match[2]
    number = re.search(r"\((.*\d.*)\)$", match[2])  # as in "<LOD (0.05)"
    return side, number[1].strip() if number else None


def with_limits(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Give each of one output's bounds that has no number the nearest that is sure.

    A value below the limit of detection is below every value that was detected.
    """
    values, known = values.copy(), values[np.isfinite(values)]
    for side, extreme in ((BELOW, np.min), (ABOVE, np.max)):
        if len(known):
            values[np.isnan(values) & (sides == side)] = extreme(known)
    return values
