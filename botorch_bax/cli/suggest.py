"""`bax suggest`."""

from typing import Annotated

from typer import Option

from botorch_bax.cli import table_options as o
from botorch_bax.cli.imports import quick_import
from botorch_bax.cli.messages import one_line_errors, printable
from botorch_bax.utils.options import METHODS, as_count, check_choice
from botorch_bax.utils.progress import stage


def suggest(
    file: o.File,
    top: o.Top = None,
    maximize: o.Maximize = None,
    minimize: o.Minimize = None,
    ranges: o.Ranges = None,
    batch: Annotated[int, Option(help="How many rows to suggest.")] = 1,
    method: Annotated[str, Option(help="How to choose them.")] = "auto",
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
    budget: o.Budget = None,
    near: o.Near = None,
    one_per: o.OnePer = None,
) -> None:
    """Say which rows of a table to measure next."""
    options = dict(locals())
    with one_line_errors():
        check_choice(method, "method", METHODS)
        as_count(batch, "batch")
        with stage(f"Working on {printable(file.name)}"):
            table, arguments = o.load(options)
            tables = quick_import("botorch_bax.tables.api")
            rows = tables.suggest(table, batch=batch, method=method, budget=budget, **arguments)
        o.show(rows, out, table)
