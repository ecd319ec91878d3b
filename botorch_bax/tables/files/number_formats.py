"""Whether a workbook's number format shows a value as a percentage."""

from __future__ import annotations

import operator
import re

_LABELS = re.compile(r'"[^"]*"|\\.|[_*].')  # a percent sign or a semicolon in these is only text
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\]")
_COMPARISONS = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"=": operator.eq, "<>": operator.ne},
}


def shows_percent(number_format: str, value: float) -> bool:
    """A format has up to three sections for numbers, of which the first that holds applies.

    Without conditions of their own, they are for positive values, for negative ones, and for zero.
    """
    sections = _LABELS.sub("", number_format).split(";")[:3]
    usual = [[], [value >= 0], [value > 0, value < 0]][len(sections) - 1]
    for place, section in enumerate(sections):
        own = _CONDITION.search(section)
        holds = _COMPARISONS[own[1]](value, float(own[2])) if own else [*usual, True][place]
        if holds:
            return "%" in re.sub(r"\[[^\]]*\]", "", section)
    return False
