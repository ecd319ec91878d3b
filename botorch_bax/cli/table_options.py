"""The options that `bax suggest` and `bax estimate` share, and their way in and out."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from botorch_bax.cli.messages import say
from botorch_bax.cli.terminal import print_result
from botorch_bax.utils.options import FAILURES, check_choice

if TYPE_CHECKING:
    import pandas as pd


def _goal(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Goal", show_default=False)


def _campaign(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Campaign", show_default=False)


def _reading(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Reading the table", show_default=False)


Names = list[str] | None
File = Annotated[Path, typer.Argument(help="A CSV, TSV or xlsx table. It is never changed.")]
Top = Annotated[int | None, _goal(help="Find this many best rows.")]
Maximize = Annotated[Names, _goal(help="A column in which higher is better.")]
Minimize = Annotated[Names, _goal(help="A column in which lower is better.")]
Ranges = Annotated[Names, _goal("--range", help="COLUMN=LOW:HIGH; either limit may be left out.")]
Near = Annotated[Names, _goal(help="COLUMN=VALUE: rows are better the nearer they are to it.")]
OnePer = Annotated[str | None, _goal(help="Take at most one row for each value of this column.")]
WorstOver = Annotated[Names, _goal(help="Judge settings by their worst case over this input.")]
MeanOver = Annotated[Names, _goal(help="Judge settings by their mean over this input.")]
Cost = Annotated[str | None, _campaign(help="The column that says what a row costs.")]
Budget = Annotated[float | None, _campaign(help="What the suggested rows may cost together.")]
Source = Annotated[str | None, _campaign(help="COLUMN=VALUE: the source that the answer is about.")]
Sd = Annotated[Names, _campaign(help="A column of the measurements' standard deviations.")]
SameInBatch = Annotated[Names, _campaign(help="An input that all suggested rows share.")]
Log = Annotated[Names, _reading(help="An input that acts by ratios.")]
Fill = Annotated[Names, _reading(help="COLUMN=VALUE for its empty cells; ^ is the cell above.")]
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

_LISTS = (
    *("maximize", "minimize", "inputs", "ignore", "categorical", "smiles", "sequences"),
    *("log", "sd", "same_in_batch", "worst_over", "mean_over"),
)


def load(options: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Read the table, and turn the options into the library's arguments. Torch is not loaded."""
    from botorch_bax.tables import read_table
    from botorch_bax.tables.files.writing import check_targets
    from botorch_bax.tables.header import Header
    from botorch_bax.tables.options import Goal, Reading, check_names

    check_targets(options["file"], options["out"], options.get("plot"))
    check_choice(options["failures"], "failures", FAILURES)
    noise = options["noise"]
    noise = noise if noise in (None, "learn") else _number(noise, "--noise")
    ranges = [_parse_range(text) for text in options["ranges"] or ()]
    if len(dict(ranges)) < len(ranges):
        raise ValueError("--range names a column twice; give both limits as COLUMN=LOW:HIGH.")
    near = [_parse_near(text) for text in options["near"] or ()]
    if len(near) > 1:
        raise ValueError("--near takes one column; keep the others close with --range.")
    expect = [*(options["maximize"] or ()), *(options["minimize"] or ()), *dict(ranges + near)]
    how = {name: options[name] for name in ("sheet", "encoding", "delimiter", "header_row")}
    table = read_table(options["file"], expect=expect, **how)
    reading: dict[str, Any] = {name: _names(options[name] or [], table) for name in _LISTS}
    directions = reading.pop("maximize"), reading.pop("minimize")
    goal = Goal(options["top"], *directions, dict(ranges), dict(near), options["one_per"])
    reading |= {name: options[name] for name in ("decimal", "skip_incomplete", "cost")}
    for name, form in (("replace", "CELL=VALUE"), ("fill", "COLUMN=VALUE")):
        reading[name] = dict(_pair(text, f"--{name}", form) for text in options[name] or ())
    reading["source"] = options["source"] and _pair(options["source"], "--source", "COLUMN=VALUE")
    reading["skip_rows"] = options["skip_row"] or ()
    check_names(Header(table), goal, Reading(**reading))
    others = {"noise": noise, "seed": options["seed"], "failures": options["failures"]}
    return table, vars(goal) | reading | others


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


def _parse_range(text: str) -> tuple[str, tuple[Any, Any]]:
    name, limits = _pair(text, "--range", "COLUMN=LOW:HIGH")
    if limits.count(":") != 1:
        raise ValueError(f"--range must look like COLUMN=LOW:HIGH, got {text!r}.")
    low, high = limits.split(":")
    return name, (_limit(low, "--range"), _limit(high, "--range"))


def _parse_near(text: str) -> tuple[str, Any]:
    name, value = _pair(text, "--near", "COLUMN=VALUE")
    return name, _limit(value, "--near")


def _limit(text: str, option: str) -> float | str | None:
    """A limit with a unit stays text until its column has been read."""
    try:
        return float(text) if text.strip() else None
    except ValueError:
        if any(map(str.isdecimal, text)):
            return text
        raise ValueError(f"{option} needs a number, got {text!r}.") from None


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
