"""`bax report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, printable, say
from botorch_bax.utils.options import as_count
from botorch_bax.utils.progress import stage


@o.with_table_options
def report(
    file: o.File,
    out: Annotated[Path, Option(help="The HTML file to write.")] = Path("report.html"),
    batch: Annotated[int, Option(help="How many rows to suggest.")] = 8,
    **options: Any,
) -> None:
    """Write one page with the answer, what to measure next, and how far to trust the model."""
    with one_line_errors():
        as_count(batch, "batch")
        with stage(f"Working on {printable(file.name)}"):
            table, arguments = o.load(file, options, page=out)
            result = quick_import("botorch_bax.tables.api").estimate(table, **arguments)
            quick_import("botorch_bax.reporting.page").report(result, batch=batch).save(out)
        for note in (*result.attrs["notes"], f"Wrote {out}."):
            say(note)
