"""Turn finished runs into the tables of docs/results.md, and keep their summaries and figures.

    python benchmarks/summarize.py runs/default runs/paper [AUTHORS_CSV]

AUTHORS_CSV has the paper's means, in the columns problem, method, metric, queries and mean.
"""

from __future__ import annotations

import math
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.benchmark import load_results, write_report

Runs = dict[tuple[str, str], list[dict[str, Any]]]

KEPT = Path(__file__).parent / "results"
METHODS = ["auto", "subsequence", "posterior_sampling", "mean", "switch", "uncertainty", "random"]
DEFAULT_ROWS = [
    ("grid10", "exact_after", 50),
    ("grid20", "sample_area", 40),
    ("topk", "exact_after", 60),
    ("california", "sample_area", 50),
    ("california", "area", 50),
    ("volcano", "f1_loss", 100),
    ("concrete", "jaccard", 100),
    ("crossed-barrel", "jaccard", 100),
    ("arylation", "jaccard", 100),
    ("hartmann6", "regret", 80),
    ("ackley10", "regret", 200),
]
PAPER_ROWS = {
    "grid10": [50, 70],
    "grid20": [150],
    "topk": [75],
    "california": [50],
    "branin": [18],
    "hartmann6": [80],
    "ackley10": [200],
}


def grouped(folder: str) -> Runs:
    runs: Runs = defaultdict(list)
    for result in load_results(folder):
        runs[result["settings"]["problem"], result["settings"]["method"]].append(result)
    return runs


def cell(runs: list[dict[str, Any]], metric: str, queries: int) -> str:
    if not runs:
        return ""
    if metric == "exact_after":
        median = np.median([run[metric] or math.inf for run in runs])
        return f"{f'{median:g}' if median <= queries else f'over {queries}'} ({len(runs)})"
    values = pd.Series(
        [run["steps"][metric][run["steps"]["queries"].index(queries)] for run in runs]
    )
    digits = 4 if values.mean() < 0.05 else 3 if values.mean() < 0.2 else 2
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f} ({len(runs)})"


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def default_tables(runs: Runs) -> None:
    rows = [
        [f"{name}, `{metric}`" + f" at {queries}" * (metric != "exact_after")]
        + [cell(runs[name, method], metric, queries) for method in METHODS]
        for name, metric, queries in DEFAULT_ROWS
    ]
    print_table(["problem, metric", *(f"`{method}`" for method in METHODS)], rows)
    rows = [
        [
            f"`{m}`",
            cell(runs["topk", m], "exact_after", 60),
            cell(runs["topk", m], "sample_jaccard", 30),
        ]
        for m in ("output", "output_mixture", "exe_path")
    ]
    print_table(["method", "exact after (median)", "samples' Jaccard distance at 30"], rows)
    rows = []
    for name in ("california", "volcano", "concrete", "crossed-barrel", "arylation"):
        given, right = (
            sum(sum(run["steps"][key]) for run in runs[name, "auto"])
            for key in ("given_90", "given_90_right")
        )
        rows.append([name, f"{given:,}", f"{right / max(given, 1):.0%}"])
    print_table(["problem", "given 85% to 95%", "share that belong"], rows)


def paper_table(runs: Runs, authors: dict[tuple[str, str, int], float]) -> None:
    rows = []
    for name, checkpoints in PAPER_ROWS.items():
        for (problem, method), own in runs.items():
            if problem != name:
                continue
            metric = f"sample_{own[0]['headline']}"
            if own[0]["headline"] == "regret":
                metric = (
                    "regret_at_mean_output" if method == "subsequence" else "regret_of_best_query"
                )
            if metric in own[0]["steps"]:
                ours = " / ".join(cell(own, metric, n).split(" (")[0] for n in checkpoints)
                theirs = [authors.get((name, method, n)) for n in checkpoints]
                listed = " / ".join(f"{value:g}" for value in theirs if value is not None)
                rows.append([name, f"`{method}`", " / ".join(map(str, checkpoints)), ours, listed])
    print_table(["problem", "method", "queries", "ours", "the authors'"], rows)


def keep(folder: str, protocol: str) -> None:
    """Copy the figures, and the summary at every tenth query and the last."""
    write_report(folder)
    KEPT.mkdir(exist_ok=True)
    for picture in Path(folder).glob("*.png"):
        problem = picture.name.removeprefix(f"{protocol}-").rsplit("-", 5)[0]
        shutil.copy(picture, KEPT / f"{protocol}-{problem}.png")
    summary = pd.read_csv(Path(folder) / "summary.csv")
    wanted = summary.metric.str.contains("area|jaccard|f1|regret$|^seconds")
    rows = wanted & ((summary.queries % 20 == 0) | (summary.queries >= summary.budget))
    columns = ["problem", "method", "metric", "queries", "mean", "stderr", "seeds"]
    summary.loc[rows, columns].to_csv(KEPT / f"{protocol}.csv", index=False, float_format="%.3g")


if __name__ == "__main__":
    default, paper, *reference = sys.argv[1:]
    published = {}
    for table in map(pd.read_csv, reference):
        kept = table[table.metric != "regret_of_run_on_posterior_mean"]
        published = kept.set_index(["problem", "method", "queries"])["mean"].to_dict()
    default_tables(grouped(default))
    paper_table(grouped(paper), published)
    keep(default, "default")
    keep(paper, "paper")
