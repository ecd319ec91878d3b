"""`bax estimate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, printable
from botorch_bax.utils.progress import stage


@o.with_table_options
def estimate(
    file: o.File,
    plot: Annotated[Path | None, Option(help="Also draw a PNG, PDF or SVG.")] = None,
    **options: Any,
) -> None:
    """Give every candidate's chance of belonging to the answer, and say how settled that is."""
    with one_line_errors():
        with stage(f"Working on {printable(file.name)}"):
            table, arguments = o.load(file, options, plot)
            tables = quick_import("botorch_bax.tables.api")
            result = tables.estimate(table, **arguments)
            if plot is not None:
                from botorch_bax.tables.picture import save_picture

                save_picture(result, plot)
        o.show(result, options["out"], table)
