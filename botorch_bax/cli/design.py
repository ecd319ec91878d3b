"""`bax design`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, say
from botorch_bax.cli.table_options import with_options

Texts = list[str] | None


@with_options(
    (
        *("level", "constraint", "mixture", "inputs", "ignore", "categorical", "smiles"),
        *("sequences", "sheet", "decimal", "encoding", "delimiter", "header_row", "replace"),
        *("skip_row", "skip_incomplete", "fill", "block", "order"),
    )
)
def design(
    past: Annotated[
        Path | None,
        Option("--from", help="A table of past runs, which gives the ranges and is kept."),
    ] = None,
    measure: Annotated[Texts, Option(help="A column for results.")] = None,
    max_rows: Annotated[int, Option(help="A larger grid is sampled evenly.")] = 100_000,
    seed: Annotated[int, Option(help="Fixes that sample.")] = 0,
    out: Annotated[Path | None, Option(help="Write to this CSV, TSV or xlsx file.")] = None,
    **options: Any,
) -> None:
    """Make a table of candidates from the levels of their inputs."""
    from botorch_bax.cli import values
    from botorch_bax.cli.loading import how_to_read, reading_of
    from botorch_bax.tables import read_table
    from botorch_bax.tables.files.writing import check_targets, to_csv, write_table

    with one_line_errors():
        check_targets([past] if past else [], out)
        read = {name: values.read(name, own) for name, own in options.items()}
        runs = None if past is None else read_table(past, expect=measure or (), **how_to_read(read))
        table = quick_import("botorch_bax.tables.designs").design(
            past=runs,
            measure=measure,
            max_rows=max_rows,
            seed=seed,
            **reading_of(read, *([] if runs is None else [runs])),
        )
        if out is None:
            sys.stdout.buffer.write(to_csv(table, numbered=False))
        else:
            write_table(table, out, {} if runs is None else runs.attrs, numbered=False)
        for note in (*table.attrs["notes"], *[f"Wrote {out}."] * (out is not None)):
            say(note)
