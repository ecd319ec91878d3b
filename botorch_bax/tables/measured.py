"""A table's measurements as observations, with all that its columns say of how they were made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_bax.outcomes.outcome import Outcome, by_output
from botorch_bax.space.hierarchy import first_alike, guessed_amounts, parents_first
from botorch_bax.space.observations import Observations
from botorch_bax.space.rounded import describe_matches, meant_candidates
from botorch_bax.tables.circumstances import read_order
from botorch_bax.tables.names import fold
from botorch_bax.tables.ranges import read_limits
from botorch_bax.tables.sheet import Sheet
from botorch_bax.utils.forms import Form
from botorch_bax.utils.rows import RowIndex


def _has_reading(sheet: Sheet) -> np.ndarray:
    return (np.isfinite(sheet.Y) | (sheet.censored != 0)).any(-1)


def observations_of(sheet: Sheet) -> Observations:
    """Return a row for each of the table's, whether or not it has been measured."""
    layout, columns, measured = sheet.layout, sheet.columns, _has_reading(sheet)
    blocks = [columns[index].as_categories()[0] for index in layout.blocks]
    sheet.notes += [
        f"Warning: {missing.sum()} measured rows have no {column.name!r}, and count as one block."
        for column in (columns[index] for index in layout.blocks)
        if (missing := column.empty & measured).any()
    ]
    order = next((read_order(columns[index], measured) for index in layout.order), None)
    units = [columns[index].unit for index in layout.outputs]
    return Observations(
        torch.from_numpy(sheet.X),
        torch.from_numpy(sheet.Y),
        _variances(sheet),
        censored=torch.from_numpy(sheet.censored) if sheet.censored.any() else None,
        blocks=torch.from_numpy(np.column_stack(blocks)) if blocks else None,
        order=None if order is None else torch.from_numpy(order),
        order_is_stated=order is not None,
        form=Form(words=sheet.words),
        names=tuple(
            name if unit in name else f"{name} ({unit})"
            for name, unit in zip(sheet.output_names, units, strict=True)
        ),
    )


def outcomes_of(sheet: Sheet, given: Any) -> Any:
    """Return the option `outcomes` with the logged columns in it, as one for each output."""
    layout = sheet.layout
    if given is None and not set(layout.logged) & set(layout.outputs):
        return None
    listed = by_output(given, "outcomes", sheet.output_names, len(layout.outputs))
    records = [own or Outcome() for own in listed]
    for output, index in enumerate(layout.outputs):
        if index in layout.logged:
            if records[output].log is False:
                name = sheet.output_names[output]
                raise ValueError(f"log names {name!r}, whose Outcome has log=False; state it once.")
            records[output] = replace(records[output], log=True)
    return records


def possible_of(sheet: Sheet) -> Any:
    """Return the option `possible`, with limits by column as one pair for each output."""
    given, outputs = sheet.reading.possible, sheet.layout.outputs
    if not isinstance(given, Mapping):
        return given
    pairs: list[Any] = [None] * len(outputs)
    for name, limits in given.items():
        if (index := sheet.layout.find(name)[0]) not in outputs:
            raise ValueError(
                f"--possible names {name!r}, which is no measured column of the goal. "
                "To leave out the rows beyond some limits, use --range."
            )
        is_pair = isinstance(limits, list | tuple) and len(limits) == 2
        pairs[outputs.index(index)] = (
            read_limits(sheet.columns[index], limits) if is_pair else limits
        )
    return pairs


def merge_rounded(sheet: Sheet) -> None:
    """Give measured rows that are rounded copies of unmeasured ones the inputs of those."""
    X, measured = torch.from_numpy(sheet.X), _has_reading(sheet)
    rows, others = np.flatnonzero(measured), np.flatnonzero(~measured)
    # Near neighbours are common among a table's rows, so one alone shows nothing.
    meant = meant_candidates(X[rows], X[others], sheet.categorical, singly=False)
    if (moved := (meant != X[rows]).any(-1).numpy()).any():
        twins, labels = others[RowIndex(X[others]).rows(meant[moved])[0].numpy()], sheet.table.index
        sheet.notes.append(
            describe_matches(list(zip(labels[rows[moved]], labels[twins], strict=True)))
        )
        X[rows] = meant


def merge_absent(sheet: Sheet) -> None:
    """Give rows that differ only in the amount of an absent thing the inputs of the first."""
    X, names = torch.from_numpy(sheet.X), [sheet.header.names[i] for i in sheet.layout.inputs]
    found, notes = guessed_amounts(names, sheet.texts, X.amin(0))
    conditions = parents_first(found)
    if ((merged := first_alike(conditions, X, X)) != X).any():
        sheet.notes += [note.text for note in notes]
        X.copy_(merged)


def _variances(sheet: Sheet) -> Tensor | None:
    """Return the measurements' noise variances, NaN where the table has none."""
    columns, count = sheet.layout.deviations, sheet.Y.shape[1]
    if not columns:
        return None
    if len(columns) > count:
        raise ValueError(f"--sd names {len(columns)} columns for {', '.join(sheet.output_names)}.")
    variances, free = np.full_like(sheet.Y, np.nan), list(range(count))
    for index in columns:
        column, deviations = sheet.columns[index], sheet.values[index]
        if (deviations < 0).any():
            raise column.error(deviations < 0, "a standard deviation cannot be negative.")
        named = [i for i in free if count == 1 or fold(sheet.output_names[i]) in fold(column.name)]
        if not named:
            raise ValueError(
                f"Whose standard deviation is {column.name!r}? Put that column's name into its "
                f"name, as in {sheet.output_names[0]}_sd."
            )
        output = max(named, key=lambda i: len(sheet.output_names[i]))
        variances[:, output] = deviations**2
        free.remove(output)
    return torch.from_numpy(variances)
