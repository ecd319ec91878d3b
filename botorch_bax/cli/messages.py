"""Errors and warnings as plain lines."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import typer
from typer.core import TyperCommand

_TYPED: ContextVar[tuple[str, ...]] = ContextVar("typed", default=())


class Remembering(TyperCommand):
    """A command whose errors can repeat it, with the options that settle them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.call_on_close(partial(_TYPED.reset, _TYPED.set(("bax", str(self.name), *args))))
        return super().parse_args(ctx, args)


def say(message: object) -> None:
    """Print one line on standard error, with no control character of a user's in it."""
    typer.echo(printable(str(message)), err=True)


def printable(text: str) -> str:
    """Replace line breaks and escape codes by spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Report bad input without a traceback, and exit with status 2."""
    from botorch_bax.tables.problems import AmbiguousTable  # with pandas, so not for help

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            yield
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            raise
        except AmbiguousTable as error:
            count = len(error.problems)
            say(f"Error: the table leaves {count} thing{'s' * (count > 1)} open.")
            for line in error.lines:
                say(f"- {line}")
            if typed := _TYPED.get():
                say("If each is what it seems, this command settles it:")
                say(shlex.join([*typed, *error.cure]))
            raise typer.Exit(2) from None
        except (ValueError, OSError) as error:
            say(f"Error: {error}")
            raise typer.Exit(2) from None
