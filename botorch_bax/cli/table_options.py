"""The options that the commands on a table share."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import Field, fields
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from typer import Option

from botorch_bax.loop.options import Options


def _goal(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Goal", show_default=False)


def campaign_option(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Campaign", show_default=False)


def _reading(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Reading the table", show_default=False)


def _space(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Levels and rules", show_default=False)


Names = list[str] | None
File = Annotated[
    Path | None,
    typer.Argument(
        help="A CSV, TSV, xlsx, xls, ods, SDF or FASTA file. It is never changed. With none, "
        "bax.toml is read.",
        show_default=False,
    ),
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
    "sheet": (Names, _reading(help="A workbook's sheet. Several are stacked.")),
    "decimal": (str | None, _reading(help="point or comma.")),
    "encoding": (str | None, _reading(help="Such as windows-1250.")),
    "delimiter": (str | None, _reading(help="One character, or tab.")),
    "header_row": (int | None, _reading(help="The header's row; 0 for none.")),
    "replace": (Names, _reading(help="CELL=VALUE: what to read for such cells.")),
    "skip_row": (Names, _reading(help="A row to leave out: its number, or SHEET!NUMBER.")),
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
    "level": (Names, _space(help="NAME=LOW:HIGH:COUNT, that with :log, or NAME=A,B,C.")),
    "constraint": (Names, _space(help='Such as "a + b <= 9" or "temp <= 66 if solvent == THF".')),
    "mixture": (Names, _space(help="A,B,C=TOTAL: inputs that add up to a total; or none.")),
    "new_settings": (
        str,
        _space(help="When to propose unlisted settings: auto (no row is open), always or never."),
    ),
}
"""Each option's type, and what typer is told of it."""

_DEFAULTS = {"skip_incomplete": False, "new_settings": "auto"}


def step_flags() -> list[Field]:
    return [field for field in fields(Options) if "help" in field.metadata]


def _all_options() -> list[tuple[str, Any, Any, Any]]:
    """Return those above and the suggestion step's: each one's name, type, help and default."""
    found = [(name, *own, _DEFAULTS.get(name)) for name, own in _SHARED.items()]
    for field in step_flags():
        default = 0 if field.name == "seed" else field.default  # the same table gives the same rows
        kind, about = field.metadata["kind"] | None, Option(help=field.metadata["help"])
        found.append((field.name, kind, about, None if default == () else default))
    return found


def _plain_type(kind: Any) -> type:
    kind = next(iter(get_args(kind)), kind)
    return get_origin(kind) or kind


OPTION_TYPES = {name: _plain_type(kind) for name, kind, *_ in _all_options()}


def with_options(names: Collection[str]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return a decorator that gives a command these options in place of its `**options`."""

    def decorated(command: Callable[..., None]) -> Callable[..., None]:
        *own, _ = signature(command, eval_str=True).parameters.values()
        wanted = {*names} - {parameter.name for parameter in own}
        own += [
            Parameter(
                name, Parameter.KEYWORD_ONLY, default=usual, annotation=Annotated[kind, about]
            )
            for name, kind, about, usual in _all_options()
            if name in wanted
        ]
        command.__signature__ = Signature(own)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return command

    return decorated


with_table_options = with_options(OPTION_TYPES)
