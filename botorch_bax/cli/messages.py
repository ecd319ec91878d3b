"""Errors and warnings as single lines."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer


def say(message: object) -> None:
    """Print one line on standard error, with no control character of a user's in it."""
    typer.echo(printable(str(message)), err=True)


def printable(text: str) -> str:
    """Replace line breaks and escape codes by spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Report bad input without a traceback, and exit with status 2."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            yield
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            raise
        except (ValueError, OSError) as error:
            say(f"Error: {error}")
            raise typer.Exit(2) from None
