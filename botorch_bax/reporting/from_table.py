"""A table's estimate as the subject of a report."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor

from botorch_bax.reporting.subject import Described, Round, Subject
from botorch_bax.tables.answer import Answer
from botorch_bax.tables.circumstances import in_sequence
from botorch_bax.tables.files.writing import as_text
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

    return Subject(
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
        last_round=_last_round(study),
        file=sheet.file,
        columns=_roles(sheet),
        limits=[list(filter(math.isfinite, own)) for own in limits],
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


def _last_round(study: Study) -> Round | None:
    """Go by the last file of results, or else the last block, or else the order of the runs."""
    sheet, data = study.sheet, study.data
    if sheet.rounds:
        rows = torch.from_numpy(sheet.table.index.isin([*sheet.rounds.values()][-1]))[study.in_data]
        if rows.any() and not rows.all():
            return Round("the last file of results", rows)
    if data.blocks is not None:
        column, codes = sheet.columns[sheet.layout.blocks[0]], data.blocks[:, 0]
        places = np.flatnonzero(study.in_data.numpy())
        when = data.order.numpy() if data.order is not None else in_sequence(column)[places]
        if not (
            rows := codes == codes[last := int(np.nan_to_num(when, nan=-np.inf).argmax())]
        ).all():
            return Round(f"{column.name} {column.labels()[column.codes[places[last]]]}", rows)
    if data.order is not None:
        order = data.order.nan_to_num(-math.inf)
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
        ("standard deviation", ""): layout.deviations,
    }
    for index, name in enumerate(sheet.header.names):
        if index in sheet.kinds:
            role, option = f"input: {sheet.kinds[index]}", '--ignore "{}"'
            option += ' or --categorical "{}"' * ("categories" not in role)
        else:
            left_out = f"left out: {layout.verdicts[index].why if index in layout.verdicts else ''}"
            role, option = next(
                (key for key, own in others.items() if index in own),
                (left_out, "name it in --inputs, with the other inputs"),
            )
        found.append((name, role, option.replace("{}", name)))
    return found
