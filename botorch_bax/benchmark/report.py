"""Tables and curves from a folder of results."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.benchmark.overview import (
    LEAST_RATIO,
    against_random,
    by_fault,
    by_kind,
    by_method,
    halves,
    reliability,
    run_table,
)
from botorch_bax.benchmark.results import describe_failure, scan_results
from botorch_bax.plots.canvas import save
from botorch_bax.plots.curves import curves_figure, reliability_figure
from botorch_bax.utils.files import write_atomically

Result = dict[str, Any]

_GROUPING = ("protocol", "problem", "budget", "q", "noise", "device", "every")
_OVERVIEW = (
    "Errors are distances from the true set, after the last query. Early and late are the halves "
    "of a run. The best plain loop is chosen for each problem, with hindsight."
)
_AGAINST_RANDOM = (
    "Geometric means over problems of ratios of mean errors, after the last query. "
    f"A ratio below {LEAST_RATIO} counts as that."
)
_PROTOCOLS = {
    "default": "Nothing is known beyond the queries, and all of them count.",
    "paper": "The GP's hyperparameters are the authors': set by hand, or fitted beforehand on "
    "evaluations that are not counted.",
}


def write_report(folder: str | Path) -> list[str]:
    """Write `report.md`, `summary.csv` and one PNG for each table into `folder`.

    Runs with different settings never share a table.

    Returns:
        A line for each failed run and damaged file. The report lists them too.
    """
    folder = Path(folder)
    results, troubles = scan_results(folder)
    if not results and not troubles:
        raise FileNotFoundError(f"{folder} holds no benchmark results.")
    groups: dict[tuple[Any, ...], list[Result]] = defaultdict(list)
    for result in results:
        settings = result["settings"]
        if result["status"] == "done":
            groups[tuple(settings[name] for name in _GROUPING)].append(result)
        else:
            troubles.append(describe_failure(result))
    lines, summaries = ["# Benchmark report", "", "Values are means ± standard errors."], []
    lines += _overviews(folder, groups)
    for key in sorted(groups):
        settings, curves = dict(zip(_GROUPING, key, strict=True)), _curves(groups[key])
        lines += _section(folder, settings, groups[key], curves)
        summaries.append(curves.assign(**settings)[[*_GROUPING, *curves.columns]])
    if troubles:
        lines += ["", "## Failed runs and damaged files", "", *(f"- {_plain(t)}" for t in troubles)]
    write_atomically(folder / "report.md", ("\n".join(lines) + "\n").encode())
    if summaries:
        summary = pd.concat(summaries).to_csv(index=False, float_format="%.5g")
        write_atomically(folder / "summary.csv", summary.encode())
    return troubles


def _overviews(folder: Path, groups: dict[tuple[Any, ...], list[Result]]) -> list[str]:
    """Compare methods over the problems that share their settings, each at its largest budget."""
    suites: dict[tuple[Any, ...], dict[str, list[Result]]] = defaultdict(dict)
    for key in sorted(groups):
        protocol, problem, _, q, noise, device, _ = key
        suites[protocol, q, noise, device][problem] = groups[key]
    lines = []
    for (protocol, q, noise, device), problems in suites.items():
        results = [result for own in problems.values() for result in own]
        details = _plain(f"{protocol} protocol, q {q}, noise {noise}, device {device}")
        if len(ratios := against_random(results)) > 1:
            lines += ["", f"## Against random queries: {details}", "", _AGAINST_RANDOM]
            lines += ["", *_summary(ratios)]
        if not len(runs := run_table(results)):
            continue
        lines += ["", f"## Over all problems: {details}", "", _OVERVIEW]
        for title, part in halves(runs).items():
            lines += ["", f"### {title}", "", *_summary(by_method(part))]
        if len(kinds := by_kind(runs)):
            lines += ["", "### Kinds of table", "", *_summary(kinds)]
        if len(faults := by_fault(runs)):
            lines += ["", "### Faults of the measurements", "", *_summary(faults)]
        if bins := reliability(results):
            picture = re.sub(r"[^\w.-]", "_", f"reliability-{protocol}-{q}-{noise}-{device}.png")
            save(reliability_figure(bins), folder / picture, dpi=90)
            lines += ["", f"![reliability]({picture})"]
    return lines


def _summary(table: pd.DataFrame) -> list[str]:
    table = table.map(lambda v: "" if pd.isna(v) else f"{v:.3g}").reset_index()
    return _markdown(list(table), table.to_numpy().tolist())


def _markdown(header: list[str], rows: list[list[str]]) -> list[str]:
    table = [list(map(_plain, header)), ["---"] * len(header), *rows]
    return ["| " + " | ".join(row) + " |" for row in table]


def _curves(results: list[Result]) -> pd.DataFrame:
    frames = [pd.DataFrame(r["steps"]).assign(method=r["settings"]["method"]) for r in results]
    long = pd.concat(frames).melt(["method", "queries"], var_name="metric").dropna()
    grouped = long.groupby(["method", "metric", "queries"]).value
    return grouped.agg(mean="mean", stderr="sem", seeds="count").reset_index()


def _section(
    folder: Path, settings: dict[str, Any], results: list[Result], curves: pd.DataFrame
) -> list[str]:
    headline = results[0]["headline"]
    title = "{problem}, {protocol} protocol".format(**settings)
    details = ", ".join(f"{name} {settings[name]}" for name in _GROUPING[2:])
    picture = re.sub(r"[^\w.-]", "_", "-".join(map(str, settings.values()))) + ".png"
    metrics = [name for name in (headline, f"sample_{headline}") if name in set(curves.metric)]
    save(curves_figure(curves, metrics, title, settings["budget"]), folder / picture, dpi=90)

    hidden: tuple[str, ...] = (
        "given_90",
        "given_90_right",
        "metric_seconds",
        "seconds",
        "expected_error",
    )
    hidden += ("real_error", "error_bound")
    others = [name for name in curves.metric.unique() if name not in (*metrics, *hidden)]
    columns = [*metrics, *others, "seconds"]
    header = ["method", "seeds", "queries", *columns, "exact after (median)"]
    rows = []
    for method, own in curves.groupby("method"):
        runs = [result for result in results if result["settings"]["method"] == method]
        cells = [
            _mean([r["steps"][name][-1] for r in runs if name in r["steps"]]) for name in columns
        ]
        rows.append([str(method), str(len(runs)), str(own.queries.max()), *cells, _exact(runs)])
    table = _markdown(header, rows)
    intro = f"{_PROTOCOLS.get(settings['protocol'], '')} Settings: {_plain(details)}."
    return ["", f"## {_plain(title)}", "", intro, "", *table, "", f"![curves]({picture})"]


def _mean(values: list[float]) -> str:
    if len(values) < 2:
        return f"{values[0]:.3g}" if values else ""
    return f"{np.mean(values):.3g} ± {np.std(values, ddof=1) / math.sqrt(len(values)):.2g}"


def _exact(runs: list[Result]) -> str:
    counts = [run["exact_after"] or math.inf for run in runs]
    median, reached = np.median(counts), f"{np.isfinite(counts).sum()} of {len(runs)}"
    return f"{median:g} ({reached})" if np.isfinite(median) else f"not reached ({reached})"


def _plain(text: str) -> str:
    """Keep names and error messages from being read as Markdown or HTML."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*|\[\]]|\b_|_\b)", r"\\\1", text)
