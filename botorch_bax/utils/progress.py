"""One progress display for whatever is running, on standard error and in a terminal only."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from io import StringIO
from typing import TypeVar

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

T = TypeVar("T")

_DELAY = 0.4  # seconds; shorter work is never shown
_MANY = 20


class _Display(Progress):
    def get_renderables(self) -> Iterator[RenderableType]:
        yield self.make_tasks_table(task for task in self.tasks if (task.elapsed or 0) >= _DELAY)


_DISPLAY: ContextVar[Progress | None] = ContextVar("display", default=None)


@contextmanager
def stage(
    description: str, total: float | None = None, visible: bool | None = None
) -> Iterator[Callable[[float], None]]:
    """Show a line while the block runs, and yield a function that advances its bar.

    Args:
        visible: Overrules whether standard error is a terminal, for the stages within too.
    """
    with ExitStack() as stack:
        display = _DISPLAY.get()
        if display is None or visible is not None:
            if visible is None:
                visible = sys.stderr is not None and sys.stderr.isatty()
            text = TextColumn("{task.description}", markup=False)
            columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
            console = Console(stderr=True) if visible else None
            display = _Display(
                *columns,
                console=console,
                disable=not visible,
                transient=True,
                redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
            )
            if visible:
                stack.enter_context(display)
            stack.callback(_DISPLAY.reset, _DISPLAY.set(display))
        task = display.add_task(description, total=total)
        stack.callback(display.remove_task, task)
        yield lambda amount: display.advance(task, amount)


def tracked(items: Sequence[T], description: str) -> Iterator[T]:
    """Yield the items, with a bar if they are many and a display is up."""
    if len(items) < _MANY or (display := _DISPLAY.get()) is None:
        yield from items
        return
    task = display.add_task(description, total=len(items))
    try:
        for item in items:
            yield item
            display.advance(task)
    finally:
        display.remove_task(task)


def for_each(work: Callable[[T], object], items: Sequence[T], description: str) -> list:
    """Return the results of `work` on each item, with a bar."""
    results = []
    with stage(description, len(items)) as advance:
        for item in items:
            results.append(work(item))
            advance(1)
    return results


@contextmanager
def silenced() -> Iterator[None]:
    """Drop what is printed. A program that we cut short may report that as a fault."""
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        yield
