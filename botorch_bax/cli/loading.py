"""From a command's options, and `bax.toml`, to a table and the library's arguments."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from botorch_bax.cli import values
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import typed_options, working_on
from botorch_bax.cli.table_options import step_flags
from botorch_bax.loop.options import Options
from botorch_bax.tables import read_table
from botorch_bax.tables.files.writing import check_targets
from botorch_bax.tables.header import Header, with_empty_columns
from botorch_bax.tables.options import Goal, Reading, as_list, check_names
from botorch_bax.tables.problems import BadOption
from botorch_bax.utils.options import as_count

_OF_FILES = ("sheet", "encoding", "delimiter", "header_row")
_NAMES = (
    *("inputs", "ignore", "categorical", "smiles", "sequences"),
    *("log", "sd", "same_in_batch", "worst_over", "mean_over", "block"),
)
_OF_GOALS = (
    *("maximize", "minimize", "ranges", "near", "labels", "one_per"),
    *("worst_over", "mean_over", "same_in_batch"),
)
_PLAIN = ("decimal", "skip_incomplete", "cost", "order", "new_settings")


class Job(NamedTuple):
    """A table, the arguments for `suggest` or `estimate`, and the options that they come from."""

    table: pd.DataFrame
    arguments: dict[str, Any]
    options: dict[str, Any]
    project: Any

    @contextmanager
    def naming_lines(self) -> Iterator[None]:
        """If the library refuses a level or a rule of `bax.toml`, name its line."""
        try:
            yield
        except BadOption as error:
            key = f"columns {error.item}" if error.option == "level" else error.option
            if self.project is None or key not in self.project.keys:
                raise
            if error.option in typed_options() and error.item not in self.project.document.text:
                raise
            raise self.project.error(key, str(error), error.item) from None


def load(
    file: Path | None,
    options: dict[str, Any],
    plot: Path | None = None,
    page: Path | None = None,
    may_be_new: bool = False,
) -> Job:
    """Read the table, and check the options. Only results and `bax.toml` load torch.

    Args:
        may_be_new: Whether a library may lack the goal's columns, as before its first plate.
    """
    project, typed = None, typed_options()
    if file is None or file.suffix.lower() == ".toml":
        stated = quick_import("botorch_bax.cli.project.applying")
        project = stated.find_project(file)
        file, options = project.table, stated.with_stated(project, options, typed)

    def at(*names: str) -> AbstractContextManager:
        """Name the line of the first of these options, if all come from the file."""
        own = [name for name in names if project and name in project.keys]
        if project is None or not own or typed & {*names}:
            return nullcontext()
        return project.document.at(*project.keys[own[0]])

    read = {}
    for name, value in options.items():
        with at(name):
            read[name] = _checked(name, value)
    files, near, ranges = read["results"] or [], read["near"], read["ranges"]
    check_targets([file, *files], options.get("out"), plot, page)
    expect = [*as_list(read["maximize"]), *as_list(read["minimize"]), *ranges, *near]
    expect += as_list(read["labels"])
    with working_on(file), at(*_OF_FILES):
        table = read_table(file, expect=() if files else expect, **how_to_read(read))
    results = [read_table(own, expect=expect, encoding=read["encoding"]) for own in files]
    expect, reading = values.names(expect, table, *results), reading_of(read, table, *results)
    if project is not None:
        table = stated.with_new_inputs(project, table)
        named = [name for key in (*_NAMES, "cost", "order") for name in as_list(reading[key])]
        stated.settle_new_columns(project, table, expect, named)
    if results or read["on"]:
        inputs = reading["inputs"]
        if project is not None:
            inputs = stated.with_roles(project, reading, Header(table), expect)["inputs"]
        table = quick_import("botorch_bax.tables.results").with_results(
            table, results, read["on"] or (), expect, inputs
        )
    elif may_be_new and (
        project is None or typed & {*_OF_GOALS} or {*expect} <= {*project.columns}
    ):
        table = with_empty_columns(table, expect)
    read |= {name: values.names(read[name], table) for name in ("maximize", "minimize")}
    header, directions = Header(table), (read["maximize"], read["minimize"])
    for name in _OF_GOALS if project else ():
        with at(name):
            header.check(as_list(reading.get(name, read[name])))
    with at("top", *_OF_GOALS):
        goal = Goal(read["top"], *directions, ranges, near, read["one_per"], read["labels"])
    if project is not None:
        reading = stated.with_roles(project, reading, header, expect)
        table.attrs["notes"].insert(0, f"Following {project.document.path}.")
    check_names(header, goal, Reading(**reading))
    step = {field.name: read[field.name] for field in step_flags()}
    return Job(table, vars(goal) | reading | step, options, project)


def _checked(name: str, value: Any) -> Any:
    """Read an option as far as that needs no table."""
    value = values.read(name, value)
    if name in {field.name for field in step_flags()}:
        Options(**{name: value})
    elif name in ("decimal", "new_settings"):
        Reading(**{name: value})
    elif name == "batch":
        as_count(value, name)
    return value


def how_to_read(options: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `read_table`."""
    return {name: options[name] for name in _OF_FILES}


def reading_of(read: dict[str, Any], *tables: pd.DataFrame) -> dict[str, Any]:
    """Return the fields of `Reading` among some options that have been read."""
    renamed = {"skip_row": "skip_rows", "level": "levels", "mixture": "mixtures"}
    renamed |= {"constraint": "constraints"}
    found = {name: values.names(read[name], *tables) for name in _NAMES if name in read}
    others = (*_PLAIN, *renamed, "replace", "fill", "source", "possible")
    return found | {renamed.get(name, name): read[name] for name in others if name in read}
