"""Putting what `bax.toml` states under the options of a command, and asking about the rest."""

from __future__ import annotations

import json
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from botorch_bax.cli.messages import printable, say
from botorch_bax.cli.project.reading import KINDS, NAME, ROLES, Entry, Project
from botorch_bax.tables.header import Header, own_columns
from botorch_bax.tables.library import columns_of
from botorch_bax.tables.options import as_list
from botorch_bax.tables.roles import weigh

_DIRECTIONS = ("maximize", "minimize", "near", "labels")
_ADDED_TO = ("results", "replace", "skip_row", "possible", "constraint")


def find_project(file: Path | None) -> Project | None:
    """Return the file that is named, if it is TOML, or with no name the one in this folder."""
    if file is not None:
        return Project(file) if file.suffix.lower() == ".toml" else None
    for path in (Path(NAME), Path(f"{NAME}.txt")):  # as Notepad may save it
        if path.exists():
            return Project(path)
    raise ValueError(f"Name a table. With none, {NAME} is read, which bax init TABLE writes.")


def with_stated(
    project: Project, options: dict[str, Any], typed: Collection[str]
) -> dict[str, Any]:
    """Return the options, with those of the file wherever none was typed."""
    stated = dict(project.options)
    if {*typed} & {*_DIRECTIONS}:  # another goal
        dropped = [*_DIRECTIONS, *["ranges"] * ("labels" in typed)]
        if "labels" in typed or sum(len(options[name] or ()) for name in _DIRECTIONS[:3]) > 1:
            dropped += ["top", "one_per", "worst_over", "mean_over"]
        stated = {name: own for name, own in stated.items() if name not in dropped}
    if {*typed} & {"worst_over", "mean_over"}:
        stated = {name: own for name, own in stated.items() if not name.endswith("_over")}
    both = {name: [*stated.get(name, ()), *options[name]] for name in _ADDED_TO if name in typed}
    return options | {name: own for name, own in stated.items() if name not in typed} | both


def with_new_inputs(project: Project, table: pd.DataFrame) -> pd.DataFrame:
    """Add the inputs that the table does not have yet, as blanks to be filled."""
    header, attrs = Header(table), table.attrs
    new = [n for n, own in project.columns.items() if own.fill is not None and not header.has(n)]
    table = table.assign(**dict.fromkeys(new, "")) if new else table
    places = attrs["positions"]
    table.attrs = attrs | {
        "positions": [*places, *range(places[-1] + 1, places[-1] + 1 + len(new))]
    }
    return table


def settle_new_columns(
    project: Project, table: pd.DataFrame, goal: list[str], typed: list[str]
) -> None:
    """Ask for the role of each column that neither the file nor an option names."""
    header = Header(table)
    if not project.columns:
        return
    for name, own in project.columns.items():
        if own.role == "input" and not header.has(name):
            try:
                header.check([name])
            except ValueError as error:
                way = "Rename it here too. If it is a new input, add fill = 0, or another value."
                raise project.error(f"columns {name}", f"{error} {way}") from None

    def places(names: Collection[str]) -> set[int]:
        return header.places(filter(header.has, names))

    known = places([*project.columns, *goal, *typed]) | own_columns(header.names)
    columns = columns_of(table)
    if not (new := [i for i, own in enumerate(columns) if i not in known and not own.empty.all()]):
        return
    inputs = places([name for name, own in project.columns.items() if own.role == "input"])
    verdicts = weigh(columns, sorted(places(goal)), new, inputs, header.headings)
    roles = {header.names[index]: str(own.role) for index, own in verdicts.items()}
    path = project.document.path
    if not is_interactive():
        lines = " and ".join(
            f'{json.dumps(n, ensure_ascii=False)} = "{r}"' for n, r in roles.items()
        )
        raise project.document.error(
            ("columns",),
            f"the table has a new column: {', '.join(map(repr, roles))}. Is it an input, a result, "
            f"or one to ignore? Add its role under [columns]; the likeliest is {lines}. In a "
            "terminal, this command asks.",
        )
    from botorch_bax.cli.project.writing import add_columns

    say(f"The table has columns that {path} does not name.")
    roles = {name: ask_role(name, role) for name, role in roles.items()}
    add_columns(project, roles)
    project.columns |= {name: Entry(role) for name, role in roles.items()}
    say(f"Added to {path}.")


def is_interactive() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()


def ask_role(name: str, likeliest: str, about: str = "") -> str:
    question = (
        f"Is {name!r}{about} an input (a setting that you choose), a result, a block (a plate or "
        "day), or one to ignore?"
    )
    while True:
        answer = typer.prompt(printable(question), likeliest, err=True).strip().casefold()
        answer = {"setting": "input"}.get(answer, answer)
        if len(found := [role for role in ROLES if role.startswith(answer)]) == 1:
            return found[0]
        say(f"Type one of {', '.join(ROLES)}.")


def with_roles(
    project: Project, reading: dict[str, Any], header: Header, goal: list[str]
) -> dict[str, Any]:
    """Add the columns' entries to the library's arguments, but for those that an option places."""
    reading = reading | {"measured": [], "unclear": []}

    def is_among(name: str, others: Any) -> bool:
        places = header.places(filter(header.has, as_list(others)))
        return not places.isdisjoint(header.matches(name))

    typed = dict(reading)
    placed = [name for option in filter(None, ROLES.values()) for name in as_list(typed[option])]
    kinds = [name for option in filter(None, KINDS.values()) for name in typed[option]]
    fill, levels = dict[str, Any](), dict[str, Any]()
    for name, own in project.columns.items():
        if not header.has(name):
            continue
        option = ROLES[own.role]
        is_replaced = option in ("inputs", "order", "cost", "sd") and typed[option]
        if is_among(name, placed) or is_replaced or (own.role == "ignore" and is_among(name, goal)):
            option = ""
        reading["unclear"] = [*reading["unclear"], *[name] * bool(own.unclear and option)]
        is_input = option == "inputs" or is_among(name, typed["inputs"])
        kind = KINDS[own.kind] if is_input and not is_among(name, kinds) else ""
        is_logged = own.log and (is_input or is_among(name, goal))
        for key in filter(None, [option, kind, "log" * is_logged]):
            reading[key] = name if key in ("order", "cost") else [*reading[key], name]
        fill |= {name: own.fill} if own.fill is not None else {}
        levels |= {name: own.levels} if is_input and own.levels else {}
    levels = {name: own for name, own in levels.items() if not is_among(name, [*typed["levels"]])}
    return reading | {"fill": fill | typed["fill"], "levels": levels | typed["levels"]}
