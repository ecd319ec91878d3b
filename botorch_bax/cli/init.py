"""`bax init`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, say, typed_options


@o.with_table_options
def init(
    file: Annotated[Path, Argument(help="The table of runs or candidates. It is never changed.")],
    out: Annotated[Path, Option(help="The file to write.")] = Path("bax.toml"),
    force: Annotated[bool, Option("--force", help="Replace it, if it is there.")] = False,
    batch: Annotated[int, Option(help="How many rows the commands are to suggest.")] = 1,
    **options: Any,
) -> None:
    """Say once what a table's columns are, so that the other commands need no arguments."""
    from botorch_bax.cli.loading import load
    from botorch_bax.cli.project.applying import ask_role, is_interactive

    with one_line_errors():
        if out.suffix.lower() != ".toml" or not out.parent.is_dir() or file.suffix == ".toml":
            raise ValueError("Name a table to read, and a .toml file in a folder that exists.")
        if out.exists() and not force:
            raise ValueError(f"{out} is there already; edit it, or pass --force to replace it.")
        job = load(file, options | {"batch": batch}, may_be_new=True)
        api = quick_import("botorch_bax.tables.api")
        study = api.study_of(job.table, **job.arguments)
        sheet, notes = study.sheet, study.notes
        from botorch_bax.cli.project.writing import key_of, role_of, write_project

        if is_interactive() and (unclear := sheet.layout.unclear):
            say(notes[-1].partition(" Say which")[0])
            roles = {index: role_of(sheet, index) for index in range(len(sheet.columns))}
            for index in unclear:
                some = ", ".join(filter(None, sheet.columns[index].labels()[:4]))
                roles[index] = ask_role(key_of(sheet, index), roles[index], f" ({some}, ...)")
            arguments = job.arguments | _as_arguments(sheet, roles)
            study = api.study_of(job.table, **arguments)
        typed = {name: job.options[name] for name in typed_options() & job.options.keys()}
        write_project(out, file, study, typed)
        for note in study.notes:
            say(note)
        typer.echo(f"Wrote {out}. Look it over; then run bax suggest, bax estimate or bax report.")


def _as_arguments(sheet: Any, roles: dict[int, str]) -> dict[str, Any]:
    """Return the library's arguments that state these roles, and keep the categories."""
    from botorch_bax.cli.project.reading import ROLES

    letters, found = sheet.header.letters, {}
    for role, option in ROLES.items():
        names = [letters[index] for index, own in roles.items() if own == role]
        found[option] = next(iter(names), None) if role in ("order", "cost") else names
    del found[""]
    kept = [letters[index] for index in sheet.layout.categories if roles[index] == "input"]
    return found | {"categorical": kept}
