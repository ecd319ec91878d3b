"""`bax estimate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, working_on
from botorch_bax.cli.terminal import show


@o.with_table_options
def estimate(
    file: o.File = None,
    plot: Annotated[Path | None, Option(help="Also draw a PNG, PDF or SVG.")] = None,
    **options: Any,
) -> None:
    """Give every candidate's chance of belonging to the answer, and say how settled that is."""
    from botorch_bax.cli.loading import load

    with one_line_errors():
        job = load(file, options, plot)
        with working_on(file), job.naming_lines():
            result = quick_import("botorch_bax.tables.api").estimate(job.table, **job.arguments)
            if plot is not None:
                from botorch_bax.tables.picture import save_picture

                save_picture(result, plot)
        show(result, options["out"], job.table)
