"""`bax report`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, say, working_on


@o.with_table_options
def report(
    file: o.File = None,
    out: Annotated[Path, Option(help="The HTML file to write.")] = Path("report.html"),
    batch: Annotated[int, Option(help="How many rows to suggest.")] = 8,
    **options: Any,
) -> None:
    """Write one page with the answer, what to measure next, and how far to trust the model."""
    from botorch_bax.cli.loading import load

    with one_line_errors():
        job = load(file, options | {"batch": batch}, page=out)
        with working_on(file), job.naming_lines():
            result = quick_import("botorch_bax.tables.api").estimate(job.table, **job.arguments)
            pages = quick_import("botorch_bax.reporting.page")
            pages.report(result, batch=job.options["batch"]).save(out)
        for note in (*result.attrs["notes"], f"Wrote {out}."):
            say(note)
