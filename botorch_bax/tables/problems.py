"""All that is ambiguous in a table, gathered for one message."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

_MOST_LISTED = 40


class Problem(NamedTuple):
    """What is wrong, and the words of the command that settle it in the likeliest way."""

    cause: str
    cure: tuple[str, ...] = ()
    result: str | None = None
    """The word, if the problem is that one stands among the measurements."""


class BadOption(ValueError):
    """One `item` of an `option` does not suit the table. `bax.toml` can then name its line."""

    def __init__(self, cause: str, option: str = "", item: str = "") -> None:
        super().__init__(cause)
        self.option, self.item = option, item


@contextmanager
def blaming(option: str, item: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadOption(str(error), option, str(item)) from None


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
