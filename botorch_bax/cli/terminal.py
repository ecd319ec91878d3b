"""A result in a file, a pipe, or plain columns that fit a terminal."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.cells import cell_len, set_cell_size

from botorch_bax.cli.messages import printable, say

if TYPE_CHECKING:
    import pandas as pd

_MOST_MEMBERS, _MOST_CONTENDERS, _CLOSE = 100, 10, 0.05
_WIDEST_CELL, _NARROWEST_CELL = 40, 12


def show(result: pd.DataFrame, out: Path | None, table: pd.DataFrame) -> None:
    """Write or print the result, and say on standard error what was read of `table`."""
    from botorch_bax.tables.files.writing import to_csv, write_table

    if out is not None:
        write_table(result, out, table.attrs)
    elif sys.stdout.isatty():
        print_result(result)
    else:
        sys.stdout.buffer.write(to_csv(result))
        sys.stdout.buffer.flush()
    for note in result.attrs["notes"]:
        say(note)
    if out is not None:
        say(f"Wrote {out}.")


def print_result(result: pd.DataFrame) -> None:
    """Print suggestions, or an answer and its close contenders. Nothing is read as markup."""
    from botorch_bax.tables.files.writing import as_text, rows_of

    shown, added = _leading(result), result.attrs["added"]
    own = 1 + result.shape[1] - len(added)  # the row's number and the table's columns
    rows = [
        [printable(as_text(cell, 7 if place < own else 4)) for place, cell in enumerate(row)]
        for row in rows_of(shown)
    ]
    widths = [min(max(map(cell_len, column)), _WIDEST_CELL) for column in zip(*rows, strict=True)]
    inputs, outputs = ([1 + i for i in result.attrs[role]] for role in ("inputs", "outputs"))
    ours = list(range(own, len(widths)))
    first = 3 + ("in_answer" in added)  # the probability, and one prediction with its spread
    same = [
        place for place in inputs if len(shown) > 1 and len({row[place] for row in rows[1:]}) == 1
    ]
    inputs = [place for place in inputs if place not in same]
    names = [1 + index for index in (result.attrs.get("id_column"),) if index is not None]
    by_worth = [0, *names, *ours[: first - 2], *inputs[:4], *ours[:first], *inputs, *outputs, *ours]
    by_worth += [place for place in range(own) if place not in same]
    kept = _fit(widths, list(dict.fromkeys(by_worth)), own)
    for index, row in enumerate(rows):
        typer.secho("  ".join(_cell(row[place], widths[place]) for place in kept), bold=not index)
    counts = {"rows": len(result) - len(shown), "columns": len(widths) - len(kept) - len(same)}
    if same:
        values = (f"{rows[0][place]} = {rows[1][place]}" for place in same[:_MOST_CONTENDERS])
        say(f"In all of these rows, {', '.join(values)}{', ...' * (len(same) > _MOST_CONTENDERS)}.")
    if more := " and ".join(f"{count:,} more {what}" for what, count in counts.items() if count):
        say(f"{more}: pipe the output or use --out.")


def _leading(result: pd.DataFrame) -> pd.DataFrame:
    added = result.attrs["added"]
    if "in_answer" not in added:
        return result.iloc[: _MOST_MEMBERS if "cross_validation" in result.attrs else None]
    chosen, chances = (result[added[role]].to_numpy() for role in ("in_answer", "probability"))
    close = (~chosen & (chances >= _CLOSE)).nonzero()[0][:_MOST_CONTENDERS]
    return result.iloc[[*chosen.nonzero()[0][:_MOST_MEMBERS], *close] or slice(_MOST_CONTENDERS)]


def _fit(widths: list[int], by_worth: list[int], own: int) -> list[int]:
    """Return the columns that fit, after narrowing the first `own` of them if need be."""
    room, kept = shutil.get_terminal_size().columns + 2, []
    for place in by_worth:
        least = min(widths[place], _NARROWEST_CELL) if place < own else widths[place]
        if least + 2 <= room:
            room -= least + 2
            kept.append((place, least))
    for place, least in kept:
        more = min(widths[place] - least, room)
        widths[place], room = least + more, room - more
    return sorted(place for place, _ in kept)


def _cell(text: str, width: int) -> str:
    if cell_len(text) > width:
        return set_cell_size(text, width - 1) + "\u2026"
    return " " * (width - cell_len(text)) + text
