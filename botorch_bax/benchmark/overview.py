"""The part of a report that compares methods over all problems, and checks their claims."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.benchmark.claims import EDGES
from botorch_bax.benchmark.plain_loops import PLAIN_LOOPS
from botorch_bax.benchmark.problems.faulty import FAULTY
from botorch_bax.benchmark.problems.lab import LAB

Result = dict[str, Any]

BEST_PLAIN, GP_LOOP = "best plain loop", "GP loop"
LEAST_RATIO = 0.05
"""Smaller ratios count as this, or one solved problem would decide a geometric mean."""

_EASY = 0.55  # a bound has room to be too wide only where the error is below this
_ROUNDING = 1e-12


def run_table(results: list[Result]) -> pd.DataFrame:
    """Return a row for each run whose output is a set. Early is the first half of its records."""
    rows = []
    for result in results:
        steps = {name: np.array(values) for name, values in result["steps"].items()}
        if not {"real_error", "expected_error", "error_bound", "given_90"} <= steps.keys():
            continue
        real, claimed = steps["real_error"], steps["expected_error"]
        held = real <= steps["error_bound"] + _ROUNDING
        row = {name: result["settings"][name] for name in ("problem", "method", "seed")}
        row |= {"error": real[-1], "claimed": claimed[-1], "held": float(held[-1])}
        miss, beyond = claimed[-1] - real[-1], real[-1] - steps["error_bound"][-1]
        row |= {
            "squared": miss**2,
            "above": -beyond,
            "quantile": max(0.95 * beyond, -0.05 * beyond),
        }
        half = max(len(real) // 2, 1)
        for stage, part in (
            ("early", slice(half)),
            ("late", slice(min(half, len(real) - 1), None)),
        ):
            row |= {f"real_{stage}": real[part].mean(), f"claimed_{stage}": claimed[part].mean()}
            row[f"held_{stage}"] = held[part].mean()
        rows.append(row | {name: steps[name].sum() for name in ("given_90", "given_90_right")})
    return pd.DataFrame(rows)


def halves(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return all runs, and those on the lab suite's two halves if it has runs of both."""
    runs = runs[~runs.problem.isin(list(FAULTY))] if runs.problem.isin(list(LAB)).any() else runs
    held_out = runs.problem.map({name: entry.held_out for name, entry in LAB.items()})
    parts = {
        "Tables that the defaults were developed on": runs[held_out.eq(False)],
        "Tables that were held out": runs[held_out.eq(True)],
    }
    return {"All problems": runs} | (parts if all(map(len, parts.values())) else {})


def by_method(runs: pd.DataFrame) -> pd.DataFrame:
    """Sum up each method over its problems, each of which counts once."""
    means = runs.drop(columns="seed").groupby(["method", "problem"]).mean()
    plain = means[means.index.isin(list(PLAIN_LOOPS), "method")]
    groups = {method: means.loc[method] for method in means.index.unique("method")}
    if len(plain):
        is_gp = [not PLAIN_LOOPS[name].forest for name in plain.index.get_level_values("method")]
        groups[GP_LOOP] = plain[is_gp].droplevel("method")
        groups[BEST_PLAIN] = plain.loc[plain.error.groupby("problem").idxmin()].droplevel("method")
    rows = {}
    for method, own in groups.items():
        if not len(own):
            continue
        mean, auto = own.mean(), groups.get("auto", own[:0]).error.reindex(own.index)
        rows[method] = {
            "problems": len(own),
            "mean error": mean.error,
            "auto's over it": _ratio(auto.mean(skipna=False), mean.error),
            "claimed over real, early": _ratio(mean.claimed_early, mean.real_early),
            "claimed over real, late": _ratio(mean.claimed_late, mean.real_late),
            "95% bound holds, early": mean.held_early,
            "95% bound holds, late": mean.held_late,
            "given 85% to 95%, belong": _ratio(mean.given_90_right, mean.given_90),
            "last bound holds": mean.held,
            "and is above the error by": own.above[own.error < _EASY].mean(),
            "claim's RMS error": mean.squared**0.5,
            "bound's quantile loss": mean["quantile"],
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def by_kind(runs: pd.DataFrame) -> pd.DataFrame:
    """Compare `auto` with the plain loops on each kind of table of the lab suite."""
    errors = (
        runs.groupby(["problem", "method"])
        .error.mean()
        .unstack()
        .reindex(columns=["auto", *PLAIN_LOOPS])
    )
    is_gp = [name for name, loop in PLAIN_LOOPS.items() if not loop.forest]
    plain = {GP_LOOP: errors[is_gp].min(axis=1), BEST_PLAIN: errors[list(PLAIN_LOOPS)].min(axis=1)}
    table = pd.DataFrame({"auto": errors.auto, **plain}).dropna()
    table = table[table.index.isin(list(LAB))]
    groups = {**dict(iter(table.groupby(lambda name: LAB[name].kind))), "all": table}
    rows = {
        kind: {"problems": len(own), "auto": own.auto.mean(), GP_LOOP: own[GP_LOOP].mean()}
        | {f"auto's over the {name}'s": _ratio(own.auto.mean(), own[name].mean()) for name in plain}
        for kind, own in groups.items()
        if len(own)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("kind")


def by_fault(runs: pd.DataFrame) -> pd.DataFrame:
    """Sum up `auto` under each fault of the measurements, against the same tables without one."""
    own = runs[runs.problem.isin(list(FAULTY)) & (runs.method == "auto")]
    tables, faults = (own.problem.map(lambda name, i=i: FAULTY[name][i]) for i in (0, 1))
    means = (
        own[["error", "claimed"]].groupby([faults.rename("fault"), tables.rename("table")]).mean()
    )
    rows = {}
    for fault in means.index.unique("fault") if "plates" in set(faults) else ():
        part = means.loc[fault]
        clean = means.loc["plates"].error.reindex(part.index).mean(skipna=False)
        rows[fault] = {
            "tables": len(part),
            "mean error": part.error.mean(),
            "over the clean tables'": _ratio(part.error.mean(), clean),
            "claimed over real": _ratio(part.claimed.mean(), part.error.mean()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fault")


def against_random(results: list[Result]) -> pd.DataFrame:
    """Sum up each method by geometric means over problems, whatever units their errors are in.

    Only problems count that random queries were run on, and whose metric is the algorithm's own
    distance, which is what an expected error speaks of.
    """
    rows = [
        {name: result["settings"][name] for name in ("problem", "method")}
        | {name: result["steps"][name][-1] for name in ("error", "expected_error")}
        for result in results
        if result["headline"] == "error" and "expected_error" in result["steps"]
    ]
    runs = pd.DataFrame(rows, columns=["problem", "method", "error", "expected_error"])
    means = runs.groupby(["method", "problem"]).mean().reset_index()
    random = means[(means.method == "random") & (means.error > 0)].set_index("problem").error
    means = means[means.problem.isin(random.index)]
    ratios = {
        "error over random's": means.error / means.problem.map(random),
        "claimed over real": means.expected_error / means.error.where(means.error > 0),
    }
    logs = np.log(pd.DataFrame(ratios, dtype=float).clip(lower=LEAST_RATIO)).groupby(means.method)
    return pd.concat([logs.size().rename("problems"), np.exp(logs.mean())], axis=1)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else np.nan


def reliability(results: list[Result]) -> dict[str, np.ndarray]:
    """Return each method's bins, summed over its runs, as `claims.check_claims` lays them out."""
    totals: dict[str, np.ndarray] = {}
    for result in results:
        try:
            bins = np.array(result["reliability"], dtype=float).reshape(len(EDGES) - 1, 3)
        except (KeyError, TypeError, ValueError):  # runs of version 0.1 have none
            continue
        method = result["settings"]["method"]
        totals[method] = totals.get(method, 0) + bins
    return dict(sorted(totals.items()))
