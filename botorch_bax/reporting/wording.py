"""Sentences of the library as a page says them, without the names that only Python has."""

from __future__ import annotations

import re

_BOTH = re.compile(
    r"""\b[a-z_]+=(?:'\w*'|"\w*"|) \((--[^)]+)\)|(--[a-z-]+ \w+) \([a-z_]+=[^)]*\)"""
)
_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z'])")
_CAPITALS = re.compile(r"(?<=[a-z])(?=[A-Z])")


def for_page(note: str, has_options: bool) -> str:
    """Keep the command's option where a note gives both. With no command, drop that advice."""
    if has_options:
        return _BOTH.sub(lambda match: match[1] or match[2], note)
    first, *others = _SENTENCES.split(note)
    return " ".join([first, *(own for own in others if not _BOTH.search(own))])


def without_class(goal: str, algorithm: object) -> str:
    """Put words in place of the algorithm's class, as in "the evolution strategy"."""
    name = type(algorithm).__name__
    is_wrapper = name in ("FunctionAlgorithm", "FromValues")
    words = "your algorithm" if is_wrapper else f"the {_CAPITALS.sub(' ', name).lower()}"
    return goal.replace(f" of {name} ", f" of {words} ")
