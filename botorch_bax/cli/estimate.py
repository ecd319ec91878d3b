"""`bax estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, printable
from botorch_bax.utils.progress import stage


def estimate(
    file: o.File,
    top: o.Top = None,
    maximize: o.Maximize = None,
    minimize: o.Minimize = None,
    ranges: o.Ranges = None,
    plot: Annotated[Path | None, Option(help="Also draw a PNG, PDF or SVG.")] = None,
    method: Annotated[
        str, Option(help="Has no effect; lets both commands share options.")
    ] = "auto",
    noise: o.Noise = None,
    failures: o.Failures = "learn",
    seed: o.Seed = 0,
    out: o.Out = None,
    inputs: o.Inputs = None,
    ignore: o.Ignore = None,
    categorical: o.Categorical = None,
    smiles: o.Smiles = None,
    sequences: o.Sequences = None,
    sheet: o.SheetName = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    delimiter: o.Delimiter = None,
    header_row: o.HeaderRow = None,
    replace: o.Replace = None,
    skip_row: o.SkipRow = None,
    skip_incomplete: o.SkipIncomplete = False,
    fill: o.Fill = None,
    log: o.Log = None,
    worst_over: o.WorstOver = None,
    mean_over: o.MeanOver = None,
    cost: o.Cost = None,
    source: o.Source = None,
    sd: o.Sd = None,
    same_in_batch: o.SameInBatch = None,
    near: o.Near = None,
    one_per: o.OnePer = None,
) -> None:
    """Give every candidate's chance of belonging to the answer, and say how settled that is."""
    options = dict(locals())
    with one_line_errors():
        with stage(f"Working on {printable(file.name)}"):
            table, arguments = o.load(options)
            tables = quick_import("botorch_bax.tables.api")
            result = tables.estimate(table, **arguments)
            if plot is not None:
                from botorch_bax.tables.picture import save_picture

                save_picture(result, plot)
        o.show(result, out, table)
