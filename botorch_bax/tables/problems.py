"""All that is ambiguous in a table, gathered for one message."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import NamedTuple

_MOST_LISTED = 40


class Problem(NamedTuple):
    """What is wrong, and the words of the command that settle it in the likeliest way."""

    cause: str
    cure: tuple[str, ...] = ()


class AmbiguousTable(ValueError):
    """A table cannot be read without some decisions of its user.

    Attributes:
        lines: One for each problem.
        cure: The options that settle them.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems, self.lines = problems, list(dict.fromkeys(own.cause for own in problems))
        if (more := len(self.lines) - _MOST_LISTED) > 0:
            self.lines[_MOST_LISTED:] = [f"And {more} more of these kinds."]
        self.cure = [word for cure in dict.fromkeys(own.cure for own in problems) for word in cure]
        ending = [f"These options settle it: {shlex.join(self.cure)}"] * bool(self.cure)
        super().__init__("\n".join([*self.lines, *ending]))

    def __reduce__(self) -> tuple:
        return type(self), (self.problems,)
