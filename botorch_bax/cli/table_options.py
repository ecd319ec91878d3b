"""The options that `bax suggest` and `bax estimate` share, and their way in and out."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.cells import cell_len
from typer import Option

from botorch_bax.cli.messages import printable, say

if TYPE_CHECKING:
    import pandas as pd


def _goal(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Goal", show_default=False)


def _reading(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Reading the table", show_default=False)


Names = list[str] | None
File = Annotated[Path, typer.Argument(help="A CSV, TSV or xlsx table. It is never changed.")]
Top = Annotated[int | None, _goal(help="Find this many best rows.")]
Maximize = Annotated[Names, _goal(help="A column in which higher is better.")]
Minimize = Annotated[Names, _goal(help="A column in which lower is better.")]
Ranges = Annotated[Names, _goal("--range", help="COLUMN=LOW:HIGH; either limit may be left out.")]
Inputs = Annotated[Names, _reading(help="The columns that describe a candidate.")]
Ignore = Annotated[Names, _reading(help="A column to leave out.")]
Categorical = Annotated[Names, _reading(help="An input to read as categories.")]
Smiles = Annotated[Names, _reading(help="An input to read as molecules.")]
Sequences = Annotated[Names, _reading(help="An input to read as sequences or mutation codes.")]
SheetName = Annotated[str | None, _reading(help="A workbook's sheet.")]
Decimal = Annotated[str | None, _reading(help="point or comma.")]
Encoding = Annotated[str | None, _reading(help="Such as windows-1250.")]
Delimiter = Annotated[str | None, _reading(help="One character, or tab.")]
HeaderRow = Annotated[int | None, _reading(help="The header's row; 0 for none.")]
Replace = Annotated[Names, _reading(help="CELL=VALUE: what to read for such cells.")]
SkipRow = Annotated[list[int] | None, _reading(help="A row to leave out.")]
SkipIncomplete = Annotated[
    bool, _reading("--skip-incomplete", help="Leave out rows that lack an input.")
]
Noise = Annotated[str | None, Option(help="The measurements' standard deviation, or 'learn'.")]
Failures = Annotated[str, Option(help="learn (where rows fail) or accidental.")]
Seed = Annotated[int, Option(help="Fixes the random numbers.")]
Out = Annotated[Path | None, Option(help="Write to this CSV, TSV or xlsx file instead.")]

_TERMINAL_ROWS = 2_000


def load(options: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Read the table, and turn the command's options into the library's arguments."""
    from botorch_bax.tables import read_table
    from botorch_bax.tables.writing import check_target

    for target in filter(None, (options["out"], options.get("plot"))):
        check_target(target, options["file"])
    ranges = [_parse_range(text) for text in options["ranges"] or ()]
    if len(dict(ranges)) < len(ranges):
        raise ValueError("--range names a column twice; give both limits as COLUMN=LOW:HIGH.")
    expect = [*(options["maximize"] or ()), *(options["minimize"] or ()), *dict(ranges)]
    how = {name: options[name] for name in ("sheet", "encoding", "delimiter", "header_row")}
    table = read_table(options["file"], expect=expect, **how)
    plain = ("top", "seed", "failures", "decimal", "skip_incomplete")
    arguments = {name: options[name] for name in plain}
    for name in ("maximize", "minimize", "inputs", "ignore", "categorical", "smiles", "sequences"):
        arguments[name] = _names(options[name] or [], table)
    noise = options["noise"]
    return table, arguments | {
        "ranges": dict(ranges),
        "replace": dict(
            _pair(text, "--replace", "CELL=VALUE") for text in options["replace"] or ()
        ),
        "skip_rows": options["skip_row"] or (),
        "noise": noise if noise in (None, "learn") else _number(noise, "--noise"),
    }


def _names(given: list[str], table: pd.DataFrame) -> list[str]:
    """Split lists at commas, unless the whole is a column's name."""
    from botorch_bax.tables.names import fold

    known = set(map(fold, table.columns))
    return [name for text in given for name in ([text] if fold(text) in known else text.split(","))]


def _pair(text: str, option: str, form: str) -> tuple[str, str]:
    left, sign, right = text.rpartition("=")
    if not sign:
        raise ValueError(f"{option} must look like {form}, got {text!r}.")
    return left, right


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{option} needs a number with a decimal point, got {text!r}.") from None


def _parse_range(text: str) -> tuple[str, tuple[float | None, ...]]:
    name, limits = _pair(text, "--range", "COLUMN=LOW:HIGH")
    if limits.count(":") != 1:
        raise ValueError(f"--range must look like COLUMN=LOW:HIGH, got {text!r}.")
    return name, tuple(_number(v, "--range") if v.strip() else None for v in limits.split(":"))


def show(result: pd.DataFrame, out: Path | None) -> None:
    """Write or print the result, and say on standard error what was read."""
    from botorch_bax.tables.writing import to_csv, write_table

    if out is not None:
        write_table(result, out)
    elif sys.stdout.isatty():
        _print_aligned(result)
    else:
        sys.stdout.buffer.write(to_csv(result))
        sys.stdout.buffer.flush()
    for note in result.attrs["notes"]:
        say(note)
    if out is not None:
        say(f"Wrote {out}.")


def _print_aligned(result: pd.DataFrame) -> None:
    """Print plain columns. Nothing is cut to fit, and nothing is read as markup."""
    from botorch_bax.tables.writing import as_text, rows_of

    rows = [
        [printable(as_text(cell, 7)) for cell in row] for row in rows_of(result[:_TERMINAL_ROWS])
    ]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for index, row in enumerate(rows):
        line = "  ".join(
            " " * (w - cell_len(cell)) + cell for w, cell in zip(widths, row, strict=True)
        )
        typer.secho(line, bold=index == 0)
    if len(result) > _TERMINAL_ROWS:
        say(f"{len(result) - _TERMINAL_ROWS:,} more rows: pipe the output or use --out.")
