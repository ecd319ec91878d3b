"""A table's estimate as the subject of a report."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.reporting.subject import Described, Round, Rounds, Subject
from botorch_bax.tables.answer import Answer
from botorch_bax.tables.circumstances import in_sequence
from botorch_bax.tables.files.writing import as_text
from botorch_bax.tables.new_settings import NewSettings
from botorch_bax.tables.problems import BadOption
from botorch_bax.tables.roles import Role, Verdict
from botorch_bax.tables.sheet import Sheet
from botorch_bax.tables.study import Study
from botorch_bax.utils.rows import RowIndex


def subject_of(answer: Answer) -> Subject:
    study, sheet = answer.study, answer.study.sheet
    names, layout, notes = sheet.header.names, sheet.layout, list(study.notes)
    # Of a candidate's replicates, one that is still open is named: it is the one to fill in.
    rows = np.argsort(~study.is_open(np.arange(len(study.X))), kind="stable")
    limits = [study.limits.get(index, ()) for index in layout.outputs]
    limits[0] = [*limits[0], *([] if study.target is None else [study.target])]

    def suggest(count: int) -> Tensor:
        kept, study.notes = study.notes, []  # the report leaves the estimate's notes as they are
        try:
            return study.X[study.next_rows(count)]
        finally:
            study.notes = kept

    rounds = _rounds(study)
    subject = Subject(
        goal=study.question,
        planner=study.planner,
        data=study.data,
        estimate=answer.estimate,
        inputs=[names[index] for index in layout.inputs],
        outputs=sheet.output_names,
        describe=partial(_describe, sheet, rows, RowIndex(study.X[rows])),
        name_heading="row" if layout.id_column is None else names[layout.id_column],
        suggest=suggest,
        notes=lambda: notes,
        last_round=_last_round(study, rounds),
        rounds=rounds,
        unclear=[names[index] for index in layout.unclear],
        file=sheet.file,
        columns=_roles(sheet),
        limits=[list(filter(math.isfinite, own)) for own in limits],
    )
    choice = sheet.reading.new_settings
    if choice == "always" or (choice != "never" and study.wants_more):
        try:
            subject.of_new_settings = _of_new_settings(subject, NewSettings(study))
        except BadOption:
            raise
        except ValueError as error:  # the rest of the page still holds
            subject.space = str(error)
    return subject


def _of_new_settings(subject: Subject, space: NewSettings) -> Subject:
    """Its points have the free inputs only, and are named by their settings."""
    layout = space.study.sheet.layout
    places = [*map(subject.inputs.index, space.names)]
    places += [place for place in range(len(layout.inputs)) if place not in places]

    def describe(X: Tensor) -> Described:
        rows = space.rows(X)
        inputs = rows.iloc[:, layout.inputs].set_axis(subject.inputs, axis=1).iloc[:, places]
        names = [f"new {place + 1}" for place in range(len(X))]
        if layout.id_column is not None and (ids := rows.iloc[:, layout.id_column]).notna().all():
            names = ids.tolist()
        return Described(names, inputs)

    return replace(
        subject,
        planner=space.planner,
        data=space.data,
        estimate=space.estimate,
        inputs=space.names,
        describe=describe,
        suggest=lambda count: space.next_points(count, []),
        space=str(space.span),
    )


def _describe(sheet: Sheet, order: np.ndarray, index: RowIndex, X: Tensor) -> Described:
    rows, layout = sheet.table.iloc[order[index.rows(X)[0].numpy()]], sheet.layout
    names = [str(label) for label in rows.index]
    if layout.id_column is not None:
        ids = rows.iloc[:, layout.id_column]
        names = [
            as_text(own) if own == own and own else f"row {n}"
            for own, n in zip(ids, names, strict=True)
        ]
    return Described(
        names,
        rows.iloc[:, layout.inputs].set_axis(
            [sheet.header.names[i] for i in layout.inputs], axis=1
        ),
    )


def _rounds(study: Study) -> Rounds | None:
    """Go by the sheets and files of results, or else by the blocks."""
    sheet, data, places = study.sheet, study.data, np.flatnonzero(study.in_data.numpy())
    names, of_rows = ["the table", *sheet.rounds], np.zeros(len(places), dtype=int)
    for number, labels in enumerate(sheet.rounds.values(), 1):
        of_rows[sheet.table.index[places].isin(labels)] = number
    if not np.ptp(of_rows) and data.blocks is not None:
        column = sheet.columns[sheet.layout.blocks[0]]
        when = data.order.numpy() if data.order is not None else in_sequence(column)[places]
        blocks = pd.DataFrame({"when": when, "code": column.codes[places]})
        last = (
            blocks.groupby(data.blocks[:, 0].numpy()).max().sort_values("when", na_position="first")
        )
        names = [f"{column.name} {column.labels()[code]}" for code in last.code]
        of_rows = last.index.get_indexer(data.blocks[:, 0].numpy())
    used, of_rows = np.unique(of_rows, return_inverse=True)
    return Rounds([names[own] for own in used], of_rows) if len(used) > 1 else None


def _last_round(study: Study, rounds: Rounds | None) -> Round | None:
    """Without rounds, go by the order of the runs."""
    if rounds is not None:
        return Round(rounds.names[-1], torch.from_numpy(rounds.of_rows == len(rounds.names) - 1))
    if study.data.order is not None:
        order = study.data.order.nan_to_num(-math.inf)
        if not (rows := order >= order.sort().values[-max(len(order) // 5, 1)]).all():
            return Round("the latest runs", rows)
    return None


def _roles(sheet: Sheet) -> list[tuple[str, str, str]]:
    layout, found = sheet.layout, []
    others = {
        ("measured", ""): layout.outputs,
        ("left out, as asked", ""): layout.ignored,
        ("plate, batch or day", "--no-guess blocks"): layout.blocks,
        ("order of the runs", "--no-guess drift"): layout.order,
        ("signs or limits of bounds", '--ignore "{}"'): [*layout.signs, *layout.limits],
        ("cost", ""): layout.costs,
        ("standard deviation", '--ignore "{}"'): layout.deviations,
    }
    for index, name in enumerate(sheet.header.names):
        if index in sheet.kinds:
            role, option = f"input: {sheet.kinds[index]}", '--ignore "{}"'
            option += ' or --categorical "{}"' * ("categories" not in role)
        else:
            verdict = layout.verdicts.get(index, Verdict(Role.INPUT))
            why = "it is not among the inputs" if verdict.role == Role.INPUT else verdict.why
            left_out = f"{'another result' if verdict.role == Role.RESULT else 'left out'}: {why}"
            role, option = next(
                (key for key, own in others.items() if index in own),
                (left_out, "name it in --inputs, with the other inputs"),
            )
        role += " (unclear)" * (index in layout.unclear)
        found.append((name, role, option.replace("{}", name)))
    return found
