"""The options that `bax suggest`, `estimate` and `report` share, and their way in and out."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import Field, fields
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import say
from botorch_bax.cli.terminal import print_result
from botorch_bax.loop.options import Options

if TYPE_CHECKING:
    import pandas as pd


def _goal(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Goal", show_default=False)


def campaign_option(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Campaign", show_default=False)


def _reading(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Reading the table", show_default=False)


Names = list[str] | None
File = Annotated[
    Path, typer.Argument(help="A CSV, TSV, xlsx, xls, ods, SDF or FASTA file. It is never changed.")
]

_SHARED: dict[str, tuple[Any, Any]] = {
    "top": (int | None, _goal(help="Find this many best rows.")),
    "maximize": (Names, _goal(help="A column in which higher is better.")),
    "minimize": (Names, _goal(help="A column in which lower is better.")),
    "ranges": (Names, _goal("--range", help="COLUMN=LOW:HIGH; either limit may be left out.")),
    "near": (Names, _goal(help="COLUMN=VALUE: rows are better the nearer they are to it.")),
    "one_per": (str | None, _goal(help="Take at most one row for each value of this column.")),
    "labels": (str | None, _goal(help="A column of words, such as phases, to find for every row.")),
    "worst_over": (Names, _goal(help="Judge settings by their worst case over this input.")),
    "mean_over": (Names, _goal(help="Judge settings by their mean over this input.")),
    "out": (Path | None, Option(help="Write to this CSV, TSV or xlsx file instead.")),
    "results": (list[Path] | None, Option(help="A file of results, to be joined to the table.")),
    "on": (Names, Option(help="The column to join by; LIBRARY=RESULTS if it has two names.")),
    "inputs": (Names, _reading(help="The columns that describe a candidate.")),
    "ignore": (Names, _reading(help="A column to leave out.")),
    "categorical": (Names, _reading(help="An input to read as categories.")),
    "smiles": (Names, _reading(help="An input to read as molecules.")),
    "sequences": (Names, _reading(help="An input to read as sequences or mutation codes.")),
    "sheet": (str | None, _reading(help="A workbook's sheet.")),
    "decimal": (str | None, _reading(help="point or comma.")),
    "encoding": (str | None, _reading(help="Such as windows-1250.")),
    "delimiter": (str | None, _reading(help="One character, or tab.")),
    "header_row": (int | None, _reading(help="The header's row; 0 for none.")),
    "replace": (Names, _reading(help="CELL=VALUE: what to read for such cells.")),
    "skip_row": (list[int] | None, _reading(help="A row to leave out.")),
    "skip_incomplete": (
        bool,
        _reading("--skip-incomplete", help="Leave out rows that lack an input."),
    ),
    "fill": (Names, _reading(help="COLUMN=VALUE for its empty cells; ^ is the cell above.")),
    "log": (Names, _reading(help="An input, or a column of the goal, that acts by ratios.")),
    "block": (Names, _reading(help="A column that names the plate, batch or day.")),
    "order": (str | None, _reading(help="The column that says when a row was measured.")),
    "possible": (Names, _reading(help="COLUMN=LOW:HIGH that a measured quantity cannot pass.")),
    "cost": (str | None, campaign_option(help="The column that says what a row costs.")),
    "source": (
        str | None,
        campaign_option(help="COLUMN=VALUE: the source that the answer is about."),
    ),
    "sd": (Names, campaign_option(help="A column of the measurements' standard deviations.")),
    "same_in_batch": (Names, campaign_option(help="An input that all suggested rows share.")),
}
"""Each option's type, and what typer is told of it."""

_LISTS = (
    *("maximize", "minimize", "inputs", "ignore", "categorical", "smiles", "sequences"),
    *("log", "sd", "same_in_batch", "worst_over", "mean_over", "block"),
)


def _step_flags() -> list[Field]:
    return [field for field in fields(Options) if "help" in field.metadata]


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options above, and the suggestion step's, in place of its `**options`."""
    *own, _ = signature(command, eval_str=True).parameters.values()
    shared: list[tuple] = [
        (name, kind, about, False if kind is bool else None)
        for name, (kind, about) in _SHARED.items()
        if name not in {parameter.name for parameter in own}
    ]
    for field in _step_flags():
        default = 0 if field.name == "seed" else field.default  # the same table gives the same rows
        default = None if default == () else default
        kind, about = field.metadata["kind"] | None, Option(help=field.metadata["help"])
        shared.append((field.name, kind, about, default))
    own += [
        Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, about])
        for name, kind, about, default in shared
    ]
    command.__signature__ = Signature(own)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
    return command


def load(
    file: Path,
    options: dict[str, Any],
    plot: Path | None = None,
    page: Path | None = None,
    may_be_new: bool = False,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Read the table, and turn the options into the library's arguments. Only results load torch.

    Args:
        may_be_new: Whether a library may lack the goal's columns, as before its first plate.
    """
    from botorch_bax.tables import read_table
    from botorch_bax.tables.files.writing import check_targets
    from botorch_bax.tables.header import Header, with_empty_columns
    from botorch_bax.tables.options import Goal, Reading, check_names

    files = options["results"] or []
    check_targets([file, *files], options.get("out"), plot, page)
    step = {field.name: options[field.name] for field in _step_flags()}
    if step["noise"] not in (None, "learn"):
        step["noise"] = _number(step["noise"], "--noise")
    Options(**step)
    ranges = [_parse_range(text) for text in options["ranges"] or ()]
    if len(dict(ranges)) < len(ranges):
        raise ValueError("--range names a column twice; give both limits as COLUMN=LOW:HIGH.")
    near = [_parse_near(text) for text in options["near"] or ()]
    if len(near) > 1:
        raise ValueError("--near takes one column; keep the others close with --range.")
    expect = [*(options["maximize"] or ()), *(options["minimize"] or ()), *dict(ranges + near)]
    expect += filter(None, [options["labels"]])
    how = {name: options[name] for name in ("sheet", "encoding", "delimiter", "header_row")}
    table = read_table(file, expect=() if files else expect, **how)
    results = [read_table(own, expect=expect, encoding=how["encoding"]) for own in files]
    if results or options["on"]:
        table = quick_import("botorch_bax.tables.results").with_results(
            table, results, options["on"] or (), _names(expect, *results)
        )
    elif may_be_new:
        table = with_empty_columns(table, _names(expect, table))
    reading: dict[str, Any] = {name: _names(options[name] or [], table) for name in _LISTS}
    directions = reading.pop("maximize"), reading.pop("minimize")
    goal = Goal(
        options["top"], *directions, dict(ranges), dict(near), options["one_per"], options["labels"]
    )
    reading |= {name: options[name] for name in ("decimal", "skip_incomplete", "cost", "order")}
    for name, form in (("replace", "CELL=VALUE"), ("fill", "COLUMN=VALUE")):
        reading[name] = dict(_pair(text, f"--{name}", form) for text in options[name] or ())
    reading["source"] = options["source"] and _pair(options["source"], "--source", "COLUMN=VALUE")
    reading["skip_rows"] = options["skip_row"] or ()
    check_names(Header(table), goal, Reading(**reading))
    possible = dict(_parse_range(text, "--possible") for text in options["possible"] or ())
    return table, vars(goal) | reading | step | {"possible": possible or None}


def _names(given: list[str], *tables: pd.DataFrame) -> list[str]:
    """Split lists at commas, unless the whole is a column's name."""
    from botorch_bax.tables.names import fold

    known = {fold(name) for table in tables for name in table.columns}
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


def _parse_range(text: str, option: str = "--range") -> tuple[str, tuple[Any, Any]]:
    name, limits = _pair(text, option, "COLUMN=LOW:HIGH")
    if limits.count(":") != 1:
        raise ValueError(f"{option} must look like COLUMN=LOW:HIGH, got {text!r}.")
    low, high = limits.split(":")
    return name, (_limit(low, option), _limit(high, option))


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
