"""`suggest` and `estimate` on a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax._checks import as_count
from botorch_bax._types import Noise
from botorch_bax.loop.estimate import estimate_from
from botorch_bax.loop.methods import default_samples
from botorch_bax.posterior.predictions import cross_validate, predict
from botorch_bax.tables.goal import Goal, Range, as_list
from botorch_bax.tables.sheet import Reading
from botorch_bax.tables.study import Study

_SURE = 0.9


def suggest(
    table: pd.DataFrame,
    *,
    top: int | None = None,
    maximize: str | Sequence[str] | None = None,
    minimize: str | Sequence[str] | None = None,
    ranges: Mapping[str, Range] | None = None,
    batch: int = 1,
    method: str = "auto",
    noise: Noise = None,
    seed: int | None = 0,
    failures: str = "learn",
    **reading: Any,
) -> pd.DataFrame:
    """Return the rows to measure next. The result's `attrs["notes"]` say what was read, and how.

    Args:
        table: One row for each candidate. It is not changed.
        top: Find this many best rows, by one column of `maximize` or `minimize`.
        maximize: Columns in which higher is better. Several directions give the Pareto set.
        minimize: Columns in which lower is better.
        ranges: Find the rows within `{column: (low, high)}`; None leaves a side open.
        batch: How many rows to suggest.
        method: As in `run_bax`.
        noise: As in `run_bax`.
        seed: Fixes the suggestions.
        failures: As in `run_bax`, for rows marked `failed`. Those are no answer in either case.

    Keyword Args:
        inputs (list[str]): The columns that describe a candidate. The default is all others.
        ignore (list[str]): Columns to leave out.
        categorical (list[str]): Inputs to read as categories, though they hold numbers or SMILES.
        smiles (list[str]): Inputs to read as molecules, if they are not recognised as such.
        sequences (list[str]): Likewise, for protein or DNA sequences and mutation codes.
        decimal (str): `"point"` or `"comma"`, where cells such as `1,234` leave it open.
        replace (dict): What to read in place of some cells, such as `{"<0.1": 0.05}`.
        skip_rows (list): Index labels of rows to leave out.
        skip_incomplete (bool): Whether to leave out rows with a missing input.
    """
    goal = Goal(top, as_list(maximize), as_list(minimize), ranges or {})
    batch = as_count(batch, "batch")
    study = Study(
        table, goal, Reading(**reading), noise, method=method, seed=seed, failures=failures
    )
    rows = study.sheet.table.iloc[study.next_rows(batch)].copy()
    rows.attrs = {"notes": study.notes}
    return rows


def estimate(
    table: pd.DataFrame,
    *,
    top: int | None = None,
    maximize: str | Sequence[str] | None = None,
    minimize: str | Sequence[str] | None = None,
    ranges: Mapping[str, Range] | None = None,
    noise: Noise = None,
    seed: int | None = 0,
    failures: str = "learn",
    **reading: Any,
) -> pd.DataFrame:
    """Return every candidate, the answer first. The arguments are those of `suggest`.

    To the table's columns it adds `probability` and `in_answer`, and for each measured column
    `NAME_predicted` and `NAME_sd`. The result's `attrs` hold `notes`, `expected_error` (a
    Jaccard distance), and `cross_validation`: each column's leave-one-out `r2` and `coverage`.
    """
    goal = Goal(top, as_list(maximize), as_list(minimize), ranges or {})
    study = Study(table, goal, Reading(**reading), noise, seed=seed, failures=failures)
    if not study.data.usable:
        raise ValueError("A column of the goal has no measurement yet; start with bax suggest.")
    frozen, points = study.campaign.belief(study.data).for_answers, study.algorithm.points
    count = min(1000, max(default_samples(study.algorithm), 2**21 // len(points)))
    answer = estimate_from(frozen, study.algorithm, count, seed)
    study.note_outliers()
    assert answer.probabilities is not None
    chances = answer.probabilities.numpy()
    chosen = np.isin(np.arange(len(points)), answer.output.numpy())
    added = {"probability": chances, "in_answer": chosen}
    centre, spread = (part.numpy() for part in predict(frozen, points))
    # Digits far below the uncertainty would only be noise.
    scale = 10 ** (2 - np.floor(np.log10(np.where(spread > 0, spread, 1))))
    centre, spread = (
        np.where(spread > 0, (v * scale).round() / scale, v) for v in (centre, spread)
    )
    for output, name in enumerate(study.sheet.output_names):
        added |= {f"{name}_predicted": centre[:, output], f"{name}_sd": spread[:, output]}
    result = study.sheet.table.iloc[study.rows.numpy()].copy()
    for name, values in added.items():
        while name in result.columns:
            name += "_"
        result[name] = values
    ranking = centre[:, 0] * (-1 if goal.maximize else 1)
    result = result.iloc[np.lexsort((ranking, -chances, ~chosen))]

    checks = dict(zip(study.sheet.output_names, cross_validate(frozen), strict=True))
    undecided = int(((chances > 1 - _SURE) & (chances < _SURE)).sum())
    notes = [
        *study.notes,
        f"The answer has {chosen.sum()} candidates, {(chances[chosen] >= _SURE).sum()} of them at "
        f"90% or more; {undecided} candidates are undecided (10% to 90%). Expected error: "
        f"{answer.expected_error:.2f}, from 0 (settled) to 1 (unknown).",
        *(_verdict(name, **check) for name, check in checks.items()),
    ]
    result.attrs = {"notes": notes, "expected_error": answer.expected_error}
    result.attrs["cross_validation"] = checks
    return result


def _verdict(name: str, r2: float, coverage: float) -> str:
    if np.isnan(r2):
        return f"Cross-validation of {name}: too few different measurements."
    warning = " The model predicts poorly so far, so do not lean on the probabilities."
    return (
        f"Cross-validation of {name} (leave one out): R2 {r2:.2f}; {coverage:.0%} of measurements "
        f"fall in their 90% interval.{warning * (r2 < 0.3)}"
    )
