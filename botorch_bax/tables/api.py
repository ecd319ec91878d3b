"""`suggest` and `estimate` on a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.loop.estimate import members_of_estimate
from botorch_bax.loop.options import refuse_unfit, split_options
from botorch_bax.tables.answer import Answer, Question, as_result, predictions, with_columns
from botorch_bax.tables.header import with_empty_columns
from botorch_bax.tables.labels import LabelAnswer, label_columns
from botorch_bax.tables.new_settings import NewSettings
from botorch_bax.tables.options import Goal, Range, Reading, as_list
from botorch_bax.tables.results import with_results
from botorch_bax.tables.study import Study
from botorch_bax.tables.unclear import warning_on_unclear
from botorch_bax.utils.options import as_count
from botorch_bax.utils.types import Device, Noise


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
    budget: float | None = None,
    near: Mapping[str, float | str] | None = None,
    one_per: str | None = None,
    device: Device = None,
    labels: str | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Return the rows to measure next. The result's `attrs["notes"]` say what was read, and how.

    After the table's columns come those that `estimate` adds, but for `in_answer`. Once something
    is measured, `attrs` have the present `expected_error` and `error_bound` too.

    Args:
        table: One row for each candidate. It is not changed.
        top: Find this many best rows, by one column of `maximize` or `minimize`.
        maximize: Columns in which higher is better. Several directions give the Pareto set.
        minimize: Columns in which lower is better.
        ranges: Find the rows within `{column: (low, high)}`; None leaves a side open, and a limit
            may be text with a unit. With directions, only such rows count.
        batch: How many rows to suggest.
        method: As in `run_bax`.
        noise: As in `run_bax`.
        seed: Fixes the suggestions.
        failures: As in `run_bax`, for rows marked `failed`. Those are no answer in either case.
        budget: What the suggested rows may cost together.
        near: Instead of `maximize` or `minimize`: `{column: value}`, where nearer is better.
        one_per: At most one row for each value of this column. Without `top`, the best of each.
        device: Where samples are drawn and scored. The default is the CPU.
        labels: Instead of any other goal: a column of words, such as phases, to find for every row.

    Keyword Args:
        results (DataFrame | list[DataFrame]): To be joined to the table, by an ID or a structure.
        on (list[str]): The columns to join by; `"LIBRARY=RESULTS"` if one has two names.
        inputs (list[str]): The columns that describe a candidate. The default is all others.
        ignore (list[str]): Columns to leave out.
        categorical (list[str]): Inputs to read as categories, though they hold numbers or SMILES.
        smiles (list[str]): Inputs to read as molecules, if they are not recognised as such.
        sequences (list[str]): Likewise, for protein or DNA sequences and mutation codes.
        decimal (str): `"point"` or `"comma"`, where cells such as `1,234` leave it open.
        replace (dict): What to read in place of some cells, such as `{"<0.1": 0.05}`.
        skip_rows (list): Index labels of rows to leave out.
        skip_incomplete (bool): Whether to leave out rows with a missing input.
        fill (dict): By column, what to read in its empty cells; `"^"` for the cell above.
        log (list[str]): Inputs, or columns of the goal, that act by ratios.
        block (list[str]): Columns that name a row's plate, batch or day; also `blocks`.
        order (str): The column that says when a row was measured, to allow for drift.
        possible (dict): `{column: (low, high)}`: limits that a measured quantity cannot pass.
        no_guess (list[str]): As in `run_bax`.
        cost (str): The column that says what measuring a row costs.
        source (tuple): The column of sources, and the one that the answer is about.
        sd (list[str]): Columns of the measurements' standard deviations.
        same_in_batch (list[str]): Inputs in which all suggested rows must be equal.
        worst_over (list[str]): Inputs that are conditions. A setting of the other inputs is judged
            by its worst case over them, or with `mean_over` by its mean.
        new_settings (str): When to propose settings that the table does not list, from the space
            that its rows span: `"never"`, `"always"`, or `"auto"` for once no row is open, which
            is the command's default. Their labels go on from the table's last.
        levels (dict): As in `design`, for those inputs whose values are not to come from the rows.
        constraints (list[str]): As in `design`. Open rows must keep them, and the levels, too.
        mixtures (dict): As in `design`. The default is any total that the rows keep.
    """
    goal = Goal(
        top, as_list(maximize), as_list(minimize), ranges or {}, near or {}, one_per, labels
    )
    batch = as_count(batch, "batch")
    reading |= {"method": method, "noise": noise, "seed": seed, "failures": failures}
    study = _study(table, goal, True, device=device, **reading)
    if study.proposes:
        if budget is not None:
            raise ValueError("New settings have no known cost, so they take no --budget.")
        return _new_settings(study, batch)
    answer = _answer(study) if study.has_model else None
    study.notes += [answer.error_in_words] if answer else []
    rows = study.next_rows(batch, budget)
    added = _unknown_columns(study, len(rows))
    if len(rows) and answer:
        added = {"probability": answer.chances(rows)} | answer.predictions(rows)
    result = with_columns(study, rows, added)
    if (repeats := ~study.is_open(rows)).any():  # what was noted of them is not of this block
        layout = study.sheet.layout
        for index in (
            *layout.outputs,
            *layout.deviations,
            *layout.blocks,
            *layout.order,
            *layout.signs,
        ):
            result.isetitem(
                index, result.iloc[:, index].astype(object).mask(repeats).infer_objects()
            )
    result.attrs["notes"] = study.notes
    result.attrs |= answer.errors if answer else {}
    return result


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
    near: Mapping[str, float | str] | None = None,
    one_per: str | None = None,
    device: Device = None,
    labels: str | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Return every candidate, the answer first. The arguments are those of `suggest`.

    To the table's columns it adds `probability` and `in_answer`, and for each measured column
    `NAME_predicted` and `NAME_sd`; with replicates, `NAME_mean` and `NAME_count` too. The result's
    `attrs` hold `notes`, `expected_error` (a Jaccard distance), its 95% `error_bound`, and
    `cross_validation`: each column's leave-one-out `r2` and `coverage`. For ranges alone, `share`
    has the 5%, 50% and 95% points of the share of the candidates within them.

    With `labels` the rows keep their order. `probability` is that of `NAME_predicted`, and each
    label has a column `probability_of_LABEL`.
    """
    goal = Goal(
        top, as_list(maximize), as_list(minimize), ranges or {}, near or {}, one_per, labels
    )
    reading |= {"noise": noise, "seed": seed, "failures": failures}
    study = _study(table, goal, False, device=device, **reading)
    if not study.has_model:
        raise ValueError("A column of the goal has no measurement yet; start with bax suggest.")
    answer = _answer(study)
    study.note_findings()
    result = with_columns(study, *answer.ranked(study.rows.numpy()))
    result.attrs |= answer.summary()
    result.attrs["goal"] = Question(result.attrs["goal"], answer)
    result.attrs["target"] = study.target
    result.attrs["limits"] = [study.limits.get(index) for index in study.sheet.layout.outputs]
    return result


def study_of(table: pd.DataFrame, **arguments: Any) -> Study:
    """Return how a table is read, given the goal's fields and the keywords of `estimate`."""
    goal = Goal(**{own.name: arguments.pop(own.name) for own in fields(Goal)})
    return _study(table, goal, True, **arguments)


def _new_settings(study: Study, batch: int) -> pd.DataFrame:
    space, names = NewSettings(study), study.sheet.output_names
    X, errors = space.next_points(batch, study.notes), {}
    added = _unknown_columns(study, len(X))
    if study.has_model and len(X):
        found, members = space.estimate, members_of_estimate(space.estimate)
        if study.sheet.words:
            chances = found.probability_at(X)
            added = {"probability": chances.to_numpy().max(1)} | label_columns(names[0], chances)
        else:
            added["probability"] = members.look_up(X)[0] if members else added["probability"]
            added |= predictions(space.planner.belief(space.data).for_answers, X, names)
        errors = {"expected_error": found.expected_error, "error_bound": found.error_bound}
        study.note_findings()
        study.notes.append(
            f"Expected error in that space: {found.expected_error:.2f}, from 0 (settled) to 1 "
            f"(unknown); with 95% probability, at most {found.error_bound:.2f}."
        )
    result = as_result(study, space.rows(X), added)
    result.attrs |= errors | {"notes": study.notes}
    return result


def _unknown_columns(study: Study, count: int) -> dict[str, np.ndarray]:
    parts = ("predicted",) if study.goal.labels else ("predicted", "sd")
    names = [f"{name}_{what}" for name in study.sheet.output_names for what in parts]
    return dict.fromkeys(["probability", *names], np.full(count, np.nan))


def _answer(study: Study) -> Answer:
    return LabelAnswer(study) if study.sheet.words else Answer(study)


def _study(
    table: pd.DataFrame,
    goal: Goal,
    may_be_new: bool,
    /,
    blocks: Any = None,
    results: Any = None,
    on: Any = None,
    **arguments: Any,
) -> Study:
    refuse_unfit(arguments)
    if isinstance(table, pd.DataFrame):
        tables = (
            []
            if results is None
            else [results]
            if isinstance(results, pd.DataFrame)
            else list(results)
        )
        if tables or on:
            names, inputs = [*goal.directions, *goal.ranges], as_list(arguments.get("inputs"))
            table = with_results(table, tables, as_list(on), names, inputs)
        elif may_be_new:
            table = with_empty_columns(table, [*goal.directions, *goal.ranges])
    if goal.labels is not None:  # their model has no offsets and no drift
        arguments["no_guess"] = [*as_list(arguments.get("no_guess")), "blocks", "drift"]
    if blocks is False:
        arguments["no_guess"] = [*as_list(arguments.get("no_guess")), "blocks"]
    elif blocks is not None and blocks is not True:
        arguments["block"] = [*as_list(arguments.get("block")), *as_list(blocks)]
    possible = arguments.pop("possible", None)  # its limits may have units, as ranges may
    options, reading = split_options(**arguments)
    study = Study(table, goal, Reading(**reading, possible=possible), options)
    if blocks is True and not study.sheet.layout.blocks:
        raise ValueError("No column looks like a plate, a batch or a day; pass its name as blocks.")
    study.notes += filter(None, [warning_on_unclear(study)])
    return study
