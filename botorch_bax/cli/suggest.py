"""`bax suggest`."""

from typing import Annotated, Any

from typer import Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, printable
from botorch_bax.utils.options import as_count
from botorch_bax.utils.progress import stage


@o.with_table_options
def suggest(
    file: o.File,
    batch: Annotated[int, Option(help="How many rows to suggest.")] = 1,
    budget: Annotated[
        float | None, o.campaign_option(help="What the rows may cost together.")
    ] = None,
    **options: Any,
) -> None:
    """Say which rows of a table to measure next."""
    with one_line_errors():
        as_count(batch, "batch")
        with stage(f"Working on {printable(file.name)}"):
            table, arguments = o.load(file, options, may_be_new=True)
            tables = quick_import("botorch_bax.tables.api")
            rows = tables.suggest(table, batch=batch, budget=budget, **arguments)
        o.show(rows, options["out"], table)
