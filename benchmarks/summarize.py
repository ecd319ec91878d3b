"""Turn finished runs into the tables of docs/results.md, and keep their summaries and figures.

    python benchmarks/summarize.py runs [AUTHORS_CSV]

The folder holds `lab`, `longer`, `algorithms`, `screening`, `campaigns`, `spaces`, `programs`,
`default` and `paper`, or some of those.
AUTHORS_CSV has the paper's means, in the columns problem, method, metric, queries and mean.
"""

from __future__ import annotations

import math
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from short import ARGUMENTS, size

from botorch_bax.benchmark import load_results, run_benchmark, write_report
from botorch_bax.benchmark.overview import (
    against_random,
    by_fault,
    by_kind,
    by_method,
    halves,
    reliability,
    run_table,
)
from botorch_bax.benchmark.plain_loops import PLAIN_LOOPS
from botorch_bax.benchmark.problems.lab import LAB
from botorch_bax.benchmark.problems.programs import PROGRAM_PROBLEMS
from botorch_bax.benchmark.problems.registry import OWN_PROBLEMS
from botorch_bax.plots.canvas import ANSWER
from botorch_bax.plots.curves import reliability_figure

_PROGRAM_COLUMNS = ("auto", "error"), ("random", "error"), ("auto", "expected_error")

Runs = dict[tuple[str, str], list[dict[str, Any]]]

KEPT = Path(__file__).parent / "results"
DEFAULT_ROWS = [
    ("grid10", "exact_after", 50),
    ("grid20", "sample_area", 40),
    ("topk", "exact_after", 50),
    ("california", "area", 50),
    ("california", "sample_area", 50),
    ("hartmann6", "regret", 80),
    ("ackley10", "regret", 200),
]
OPTIMISERS = ("auto", "log_nei", "max_value_entropy", "random")
FINAL_METRICS = {
    "screening": ("found", "best_found", "real_error", "expected_error"),
    "campaigns": ("real_error", "expected_error", "relative_error", "interval_holds"),
    "spaces": ("right", "jaccard", "regret", "missed", "missed_of_queries", "expected_error"),
}
PAPER_ROWS = {
    "grid10": [50, 70],
    "grid20": [150],
    "topk": [75],
    "california": [50],
    "branin": [18],
    "hartmann6": [80],
    "ackley10": [200],
}


def grouped(folder: Path) -> Runs:
    runs: Runs = defaultdict(list)
    for result in load_results(folder):
        runs[result["settings"]["problem"], result["settings"]["method"]].append(result)
    return runs


def cell(runs: list[dict[str, Any]], metric: str, queries: float = math.inf) -> str:
    """Return the mean after so many queries, or by default after the last."""
    if not runs:
        return ""
    if metric == "exact_after":
        median = np.median([run[metric] or math.inf for run in runs])
        return f"{f'{median:g}' if median <= queries else f'over {queries}'} ({len(runs)})"
    steps = [run["steps"] for run in runs]
    places = [-1 if math.isinf(queries) else own["queries"].index(queries) for own in steps]
    values = pd.Series([own[metric][place] for own, place in zip(steps, places, strict=True)])
    digits = 4 if values.mean() < 0.05 else 3 if values.mean() < 0.2 else 2
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f} ({len(runs)})"


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def print_frame(table: pd.DataFrame, digits: int = 3) -> None:
    shown = table.round(digits).reset_index()
    cells = shown.map(lambda value: "" if pd.isna(value) else str(value))
    print_table(list(shown), cells.to_numpy().tolist())


def default_table(runs: Runs) -> None:
    rows = [
        [
            f"{name}, `{metric}`" + f" at {queries}" * (metric != "exact_after"),
            *(cell(runs[name, method], metric, queries) for method in OPTIMISERS),
        ]
        for name, metric, queries in DEFAULT_ROWS
    ]
    print_table(["problem, metric", *(f"`{method}`" for method in OPTIMISERS)], rows)


def final_table(runs: Runs, metrics: tuple[str, ...]) -> None:
    """Print each problem's metrics after its last query."""
    rows = [
        [name, f"`{method}`", *(cell(own, m) if m in own[0]["steps"] else "" for m in metrics)]
        for (name, method), own in runs.items()
    ]
    print_table(["problem", "method", *(f"`{metric}`" for metric in metrics)], rows)


def emittance_table(runs: Runs) -> None:
    """Print how many measurements it takes until the mean excess emittance is under a bar."""
    rows = []
    for (name, method), own in runs.items():
        if "excess_emittance" in own[0]["steps"]:
            curve = np.mean([run["steps"]["excess_emittance"] for run in own], 0)
            mean = pd.Series(curve, own[0]["steps"]["queries"])
            firsts = [f"{mean.index[mean <= bar].min():g}" for bar in (0.1, 0.02, 0.006)]
            rows.append([name, f"`{method}`", *firsts, cell(own, "excess_emittance")])
    print_table(["problem", "method", "within 10%", "2%", "0.6%", "at the end"], rows)


def claims_table(runs: Runs) -> None:
    """Print the claimed error over the real one, each summed over all steps and seeds."""
    rows = []
    for (name, method), own in runs.items():
        if method == "auto":
            keys = "expected_error", "real_error"
            rows.append([name, *(np.mean([run["steps"][key] for run in own]) for key in keys)])
    table = pd.DataFrame(rows, columns=["problem", "claimed", "real"]).set_index("problem")
    print_frame(table.assign(ratio=table.claimed / table.real))


def algorithms_tables(folder: Path) -> None:
    """Print the errors on users' own algorithms, and their geometric means."""
    runs, methods = grouped(folder), ("auto", "subsequence", "uncertainty", "random")
    rows = [
        [name, cell(runs[name, "auto"], "expected_error").split(" ±")[0]]
        + [cell(runs[name, method], "error").split(" (")[0] for method in methods]
        for name in OWN_PROBLEMS
    ]
    print_table(["problem", "`auto` claims", *(f"`{method}`" for method in methods)], rows)
    print_frame(against_random(load_results(folder)), digits=2)


def programs_tables(folder: Path) -> None:
    """Print each program's final errors, and `auto`'s over `random`'s and under its own claim."""
    runs = grouped(folder)

    def mean(name: str, method: str, metric: str) -> float:
        return float(np.mean([run["steps"][metric][-1] for run in runs[name, method]]))

    rows = {
        name: [mean(name, *own) for own in _PROGRAM_COLUMNS]
        for name in PROGRAM_PROBLEMS
        if runs.get((name, "auto"))
    }
    table = pd.DataFrame(rows, ["auto", "random", "claimed"]).T
    print(table.assign(claim=table.claimed / table.auto).to_string(float_format="{:.2g}".format))
    print_frame(against_random(load_results(folder)), digits=2)


def keep_lab(table: pd.DataFrame) -> pd.DataFrame:
    """Update the kept final errors of each problem and method, and return all of them."""
    path, keys = KEPT / "lab.csv", ["problem", "method"]
    groups = table.groupby(keys)
    new = groups.error.agg(error="mean", stderr="sem", seeds="count").join(groups.claimed.mean())
    kept = new.combine_first(pd.read_csv(path, index_col=keys))[list(new)]
    kept.to_csv(path, float_format="%.3g")
    return kept.swaplevel()


def lab_picture(means: pd.DataFrame) -> None:
    """Draw the errors on each table, and `auto`'s claims against them."""
    plain = means[means.index.isin(list(PLAIN_LOOPS), "method")]
    best = plain.loc[plain.error.groupby("problem").idxmin()].droplevel("method")
    auto = means.loc["auto"].reindex(best.index).sort_values("error", ascending=False)
    best, figure = best.reindex(auto.index), Figure(figsize=(9.5, 6), layout="constrained")
    errors, claims = figure.subplots(1, 2)
    names = [name + " *" * LAB[name].held_out for name in auto.index]
    errors.hlines(names, auto.error, best.error, "0.8", zorder=0)
    claims.plot([0, 1], [0, 1], "--", color="0.6", lw=1)
    for own, label, colour in ((auto, "botorch-bax", ANSWER), (best, "best plain loop", "0.45")):
        errors.scatter(own.error, names, c=colour, label=label)
    claims.scatter(auto.claimed, auto.error, c=ANSWER)
    errors.set(xlabel="error after the last query", title="Real tables (* held out)", xlim=(0, 1))
    errors.tick_params("y", labelsize=8)
    errors.legend(loc="upper right", frameon=False)
    claims.set(xlabel="claimed error", ylabel="real error", title="Above the line: too sure")
    figure.savefig(KEPT.parents[1] / "docs" / "real_tables.png", dpi=90)


def against_plain(means: pd.DataFrame) -> None:
    """Print the kept errors by problem, and their ratios by kind and for the held-out tables."""
    rows = []
    for name, entry in LAB.items():
        methods = ("auto", *entry.plain_loops, "", "")[:3]
        own = means.reindex([(method, name) for method in methods]).itertuples()
        cells = [f"{one.error:.2f} ({one.seeds:.0f})" if one.seeds > 0 else "" for one in own]
        rows.append([name + " \\*" * entry.held_out, entry.kind, *cells])
    print_table(["problem", "kind", "`auto`", "GP loop", "forest loop"], rows)
    runs = means.reset_index()[["method", "problem", "error"]]
    for title, part in halves(runs).items():
        print(title)
        print_frame(by_kind(part))


def queries_needed(folder: Path) -> None:
    """Print the GP loop's mean error at multiples of the budget, beside `auto`'s at the budget."""
    runs = [own[0] for own in grouped(folder).values()]
    shares = np.arange(1, 9) / 4
    curves = [
        np.interp(shares * run["settings"]["budget"] / 2, steps["queries"], steps["real_error"])
        for run in runs
        for steps in [run["steps"]]
    ]
    kept = pd.read_csv(KEPT / "lab.csv").query("method == 'auto'").set_index("problem").error
    ours, mean = kept[[run["settings"]["problem"] for run in runs]].to_numpy(), np.mean(curves, 0)
    print(pd.Series(mean, shares).round(3), f"auto: {ours.mean():.3f}", sep="\n")
    print(
        f"It takes {np.interp(-ours.mean(), -mean, shares, right=math.inf):.2f} times the budget."
    )
    print(
        f"On {(np.array(curves)[:, -1] > ours).sum()} of {len(runs)} tables, twice is not enough."
    )


def lab_tables(folder: Path) -> None:
    """Print the errors by problem, and each method over the suite. Keep the reliability diagram."""
    results = load_results(folder)
    print_frame(by_fault(run_table(results)))
    results = [result for result in results if result["settings"]["problem"] in LAB]
    means = keep_lab(table := run_table(results))
    lab_picture(means)
    against_plain(means)
    for title, part in halves(table).items():
        print(title)
        print_frame(by_method(part))
    errors = table.pivot(index=["problem", "seed"], columns="method", values="error")
    rows = []
    for method in errors.columns.drop(["auto", *PLAIN_LOOPS], errors="ignore"):
        excess = (errors[method] - errors.auto).dropna()
        rows.append([f"`{method}`", str(len(excess)), f"{excess.mean():+.3f} ± {excess.sem():.3f}"])
    print_table(["method", "runs", "its error less `auto`'s, on the same seeds"], rows)
    bins = reliability(results)
    shown = {method: bins[method] for method in ("auto", *PLAIN_LOOPS) if method in bins}
    reliability_figure(shown).savefig(KEPT.parents[1] / "docs" / "reliability.png", dpi=90)


def paper_table(runs: Runs, authors: dict[tuple[str, str, int], float]) -> None:
    rows = []
    for name, checkpoints in PAPER_ROWS.items():
        for (problem, method), own in runs.items():
            if problem != name:
                continue
            metric = f"sample_{own[0]['headline']}"
            if name == "topk":  # the paper's figure shows the estimate's distance
                metric = "jaccard"
            if own[0]["headline"] == "regret":
                metric = (
                    "regret_at_mean_output" if method == "subsequence" else "regret_of_best_query"
                )
            if metric in own[0]["steps"] and own[0]["steps"]["queries"][0] <= checkpoints[0]:
                ours = " / ".join(cell(own, metric, n).split(" (")[0] for n in checkpoints)
                theirs = [authors.get((name, method, n)) for n in checkpoints]
                listed = " / ".join(f"{value:g}" for value in theirs if value is not None)
                rows.append([name, f"`{method}`", " / ".join(map(str, checkpoints)), ours, listed])
    print_table(["problem", "method", "queries", "ours", "the authors'"], rows)


def keep(folder: Path, protocol: str) -> None:
    """Copy the figures, and the summary at every tenth query and the last. Other problems stay."""
    write_report(folder)
    KEPT.mkdir(exist_ok=True)
    for picture in folder.glob(f"{protocol}-*.png"):
        problem = picture.name.removeprefix(f"{protocol}-").rsplit("-", 5)[0]
        shutil.copy(picture, KEPT / f"{protocol}-{problem}.png")
    summary = pd.read_csv(folder / "summary.csv")
    wanted = summary.metric.str.contains("area|jaccard|f1|regret$|^seconds")
    rows = wanted & ((summary.queries % 20 == 0) | (summary.queries >= summary.budget))
    columns = ["problem", "method", "metric", "queries", "mean", "stderr", "seeds"]
    others = pd.read_csv(path := KEPT / f"{protocol}.csv")
    both = pd.concat([others[~others.problem.isin(summary.problem)], summary.loc[rows, columns]])
    both.sort_values(columns[:4]).to_csv(path, index=False, float_format="%.3g")


if __name__ == "__main__":
    root, reference = Path(ARGUMENTS[0]), ARGUMENTS[1:]
    published = {}
    if size(False, True):  # then the kept results and pictures are left alone
        KEPT = shutil.copytree(KEPT, root / "benchmarks" / "results")
        (root / "docs").mkdir()
        problems = ["p3ht", "agnp", "volcano", "snw"]
        run_benchmark(root / "lab", problems, suite="lab", seeds=1, budget=8, every=4)
    for table in map(pd.read_csv, reference):
        kept = table[table.metric != "regret_of_run_on_posterior_mean"]
        published = kept.set_index(["problem", "method", "queries"])["mean"].to_dict()
    if (root / "lab").is_dir():
        lab_tables(root / "lab")
    if (root / "longer").is_dir():
        queries_needed(root / "longer")
    if (root / "algorithms").is_dir():
        algorithms_tables(root / "algorithms")
    for suite, metrics in FINAL_METRICS.items():
        if (root / suite).is_dir():
            final_table(grouped(root / suite), metrics)
    if (root / "campaigns").is_dir():
        emittance_table(grouped(root / "campaigns"))
    if (root / "spaces").is_dir():
        claims_table(grouped(root / "spaces"))
    if (root / "programs").is_dir():
        programs_tables(root / "programs")
    if (root / "default").is_dir():
        default_table(grouped(root / "default"))
        keep(root / "default", "default")
    if (root / "paper").is_dir():
        paper_table(grouped(root / "paper"), published)
        keep(root / "paper", "paper")
