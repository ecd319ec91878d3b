"""`bax design`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, say

Texts = list[str] | None


def design(
    level: Annotated[
        Texts, Option(help="NAME=LOW:HIGH:COUNT, that with :log, or NAME=A,B,C.")
    ] = None,
    constraint: Annotated[Texts, Option(help='Such as "temp + 5 * hours <= 120".')] = None,
    mixture: Annotated[Texts, Option(help="A,B,C=TOTAL: inputs that add up to a total.")] = None,
    past: Annotated[
        Path | None,
        Option("--from", help="A table of past runs, which gives the ranges and is kept."),
    ] = None,
    measure: Annotated[Texts, Option(help="A column for results.")] = None,
    max_rows: Annotated[int, Option(help="A larger grid is sampled evenly.")] = 100_000,
    seed: Annotated[int, Option(help="Fixes that sample.")] = 0,
    out: Annotated[Path | None, Option(help="Write to this CSV, TSV or xlsx file.")] = None,
) -> None:
    """Make a table of candidates from the levels of their inputs."""
    from botorch_bax.tables import read_table
    from botorch_bax.tables.files.writing import check_targets, to_csv, write_table

    with one_line_errors():
        check_targets([past] if past else [], out)
        levels = _by_name(level, "--level", "NAME=LOW:HIGH:COUNT or NAME=A,B,C")
        totals = _by_name(mixture, "--mixture", "A,B,C=TOTAL")
        if wrong := [
            own for own in totals.values() if not own.replace(".", "", 1).strip().isdecimal()
        ]:
            raise ValueError(f"--mixture needs a number for its total, got {wrong[0]!r}.")
        runs = None if past is None else read_table(past, expect=measure or ())
        table = quick_import("botorch_bax.tables.designs").design(
            levels,
            constraints=constraint or (),
            mixtures={names: float(total) for names, total in totals.items()},
            past=runs,
            measure=measure,
            max_rows=max_rows,
            seed=seed,
        )
        if out is None:
            sys.stdout.buffer.write(to_csv(table, numbered=False))
        else:
            write_table(table, out, {} if runs is None else runs.attrs, numbered=False)
        for note in (*table.attrs["notes"], *[f"Wrote {out}."] * (out is not None)):
            say(note)


def _by_name(texts: Texts, option: str, form: str) -> dict[str, str]:
    found = {}
    for text in texts or ():
        name, sign, value = text.partition("=")
        if not (sign and name.strip()) or name.strip() in found:
            raise ValueError(f"{option} must look like {form}, once for each name; got {text!r}.")
        found[name.strip()] = value
    return found
