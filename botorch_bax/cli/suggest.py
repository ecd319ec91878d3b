"""`bax suggest`."""

from typing import Annotated, Any

from typer import Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, working_on
from botorch_bax.cli.terminal import show


@o.with_table_options
def suggest(
    file: o.File = None,
    batch: Annotated[int, Option(help="How many rows to suggest.")] = 1,
    budget: Annotated[
        float | None, o.campaign_option(help="What the rows may cost together.")
    ] = None,
    **options: Any,
) -> None:
    """Say which rows of a table to measure next, or with none left, which new settings."""
    from botorch_bax.cli.loading import load

    with one_line_errors():
        job = load(file, options | {"batch": batch, "budget": budget}, may_be_new=True)
        with working_on(file), job.naming_lines():
            sizes = {name: job.options[name] for name in ("batch", "budget")}
            rows = quick_import("botorch_bax.tables.api").suggest(
                job.table, **sizes, **job.arguments
            )
        show(rows, options["out"], job.table)
