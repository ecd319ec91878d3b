"""Errors and warnings as plain lines."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand

from botorch_bax.utils.progress import stage

_TYPED: ContextVar[tuple[str, ...]] = ContextVar("typed", default=())
_GIVEN: ContextVar[frozenset[str]] = ContextVar("given", default=frozenset())


class Remembering(TyperCommand):
    """A command whose errors can repeat it, with the options that settle them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.call_on_close(partial(_TYPED.reset, _TYPED.set(("bax", str(self.name), *args))))
        rest = super().parse_args(ctx, args)
        given = (own for own in ctx.params if ctx.get_parameter_source(own).name == "COMMANDLINE")
        ctx.call_on_close(partial(_GIVEN.reset, _GIVEN.set(frozenset(given))))
        return rest


def typed_options() -> frozenset[str]:
    """Return the names of the options that such a command was given, even with their defaults."""
    return _GIVEN.get()


def say(message: object) -> None:
    """Print one line on standard error, with no control character of a user's in it."""
    typer.echo(printable(str(message)), err=True)


def working_on(file: Path | None) -> AbstractContextManager:
    return stage(f"Working on {printable(file.name) if file else 'the table'}")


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
