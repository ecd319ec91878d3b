"""Candidates as the rows of a table on the page."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from torch import Tensor

from botorch_bax.columns.formulas import Formulas
from botorch_bax.columns.molecules import Molecules
from botorch_bax.columns.sequences import Sequences
from botorch_bax.posterior.predictions import band
from botorch_bax.reporting.figures import structure
from botorch_bax.reporting.subject import Subject
from botorch_bax.tables.numbers import is_real
from botorch_bax.utils.rows import row_keys

INTERVAL = 1.645
"""So many standard deviations either way hold 90%."""

_MOST_INPUTS = 24
_LONG_SEQUENCE = 24
_LETTERS_ACROSS = 100
_SUBSCRIPTED = re.compile(r"([A-Z][a-z]?|.)((?<=[A-Za-z)\]])\d+(?:[./]\d+)?|)", re.DOTALL)


class Cell(NamedTuple):
    """A text, with a number to sort by, a picture in its place, or a bar below it.

    Attributes:
        formula: The text again as pairs of a part and its subscript, if it is a formula.
    """

    text: str
    order: float | None = None
    image: str | None = None
    bar: float | None = None
    detail: str = ""
    formula: Sequence[tuple[str, str]] = ()


@dataclass
class Table:
    """Columns by their headings, a remark on what was left out, and what all rows share."""

    headings: list[str]
    columns: list[list[Cell]]
    remark: str = ""
    shared: Sequence[tuple[str, str]] = ()

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self.columns, strict=True))

    @property
    def is_crowded(self) -> bool:
        """Whether the headings' words must be broken to fit on paper."""
        longest = (max(map(len, own.split()), default=0) for own in self.headings)
        return sum(max(count, 6) + 3 for count in longest) > _LETTERS_ACROSS

    def add(self, heading: str, cells: Sequence[Cell], place: int | None = None) -> None:
        place = len(self.headings) if place is None else place
        self.headings.insert(place, heading)
        self.columns.insert(place, list(cells))


def number(value: float, digits: int = 4) -> str:
    """Write a number without an exponent, unless it is very large or small."""
    if not value or not math.isfinite(value) or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    return np.format_float_positional(
        round(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0)), trim="-"
    )


def percent(chance: float) -> str:
    """A sample cannot show that a chance is 0 or 1, so neither is written."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def chance_cells(chances: np.ndarray) -> list[Cell]:
    return [
        Cell("") if math.isnan(own) else Cell(percent(own), own, bar=own)
        for own in chances.tolist()
    ]


def predictions(subject: Subject, X: Tensor) -> np.ndarray:
    """Return the ends of the 90% intervals and the medians between them, `3 x n x m`."""
    return band(subject.model, X.to(subject.model.device), INTERVAL).cpu().numpy()


def readings(subject: Subject, X: Tensor) -> pd.DataFrame:
    """Return each point's mean, count and censored side, by output; NaN where it has no reading."""
    data = subject.measured
    sides = data.Y * 0 if data.censored is None else data.censored
    values, signs = (
        pd.DataFrame(own.numpy()).groupby(row_keys(data.X).numpy()) for own in (data.values, sides)
    )
    parts = {"mean": values.mean(), "count": values.count(), "side": signs.mean()}
    return pd.concat(parts, axis=1).reindex(row_keys(X).numpy())


def candidate_table(
    subject: Subject, X: Tensor, as_settings: bool = False, most: int = _MOST_INPUTS
) -> Table:
    """Return the names of `n x d` points, their values, and so many inputs in which they differ."""
    names, inputs = subject.describe(X)
    table = Table(
        [subject.name_heading],
        [[Cell(own, float(own) if own.isdecimal() else None) for own in names]],
    )
    if as_settings:
        inputs = inputs.iloc[:, : subject.member_width]
    encoders = {subject.inputs[i]: own for i, own in subject.planner.domain.encoders.items()}
    varied = [
        i
        for i, (_, cells) in enumerate(inputs.items())
        if cells.astype(str).nunique(dropna=False) > 1 or len(X) == 1 or inputs.shape[1] == 1
    ]
    shown = sorted(sorted(varied, key=lambda i: inputs.columns[i] not in encoders)[:most])
    for name, cells in inputs.iloc[:, shown].items():
        table.add(str(name), input_cells(cells.tolist(), encoders.get(str(name))))
    same = [
        (str(name), _cell(cells.iloc[0]).text or "blank")
        for i, (name, cells) in enumerate(inputs.items())
        if i not in varied
    ]
    table.shared = same[:most]
    if (more := len(varied) - len(shown) + len(same[most:])) > 0:
        table.remark = f"{more:,} more inputs are not shown."
    if not as_settings:
        ends, read = predictions(subject, X), readings(subject, X)
        for place, (output, name) in enumerate(subject.single_outputs.items(), 1):
            if output in subject.model.labels:
                words = subject.model.form.words.get(output)
                cells = [words[int(own)] if words else number(own) for own in ends[1, :, output]]
                table.add(name, [Cell(f"\u2248 {own}") for own in cells], place)
                continue
            parts = zip(
                ends[..., output].T,
                *(read[what, output] for what in ("mean", "count", "side")),
                strict=True,
            )
            table.add(name, [_value_cell(*own) for own in parts], place)
    return table


def _cell(value: Any) -> Cell:
    if is_real(value):
        return Cell(number(float(value), 6), float(value))
    return Cell("" if pd.isna(value) is True else str(value))


def input_cells(values: list[Any], encoder: object) -> list[Cell]:
    cells = list(map(_cell, values))
    if isinstance(encoder, Molecules):
        return [own._replace(image=structure(own.text)) for own in cells]
    if isinstance(encoder, Formulas):
        return [own._replace(formula=_SUBSCRIPTED.findall(own.text)) for own in cells]
    lengths = {len(own.text) for own in cells}
    if isinstance(encoder, Sequences) and len(lengths) == 1 and lengths.pop() > _LONG_SEQUENCE:
        sites = [
            i for i, own in enumerate(zip(*(c.text for c in cells), strict=True)) if len({*own}) > 1
        ]
        if 0 < len(sites) <= _LONG_SEQUENCE:
            return [Cell(" ".join(f"{i + 1}{own.text[i]}" for i in sites)) for own in cells]
    return cells


def _value_cell(ends: np.ndarray, mean: float, count: float, side: float) -> Cell:
    low, middle, high = ends.tolist()
    if count > 0 and abs(side) == 1:
        return Cell(f"{'>' if side > 0 else '<'} {number(mean)}", middle, detail="measured")
    if count > 0 and not side and high - low <= 1e-6 * abs(middle):
        return Cell(number(mean), mean, detail="measured")
    read = f"measured {number(mean)}" + f" (mean of {count:.0f})" * (count > 1) if count > 0 else ""
    if not 1e-3 * abs(middle) < high - low < math.inf:
        return Cell(f"\u2248 {number(middle)}", middle, detail=read)
    places = 1 - math.floor(math.log10(high - low))
    is_by_ratios = 0 < low < high / 100 or not -6 <= places <= 6
    texts = [
        number(float(f"{own:.2g}"))
        if is_by_ratios
        else f"{round(own, places) + 0.0:.{max(places, 0)}f}"
        for own in (low, middle, high)
    ]
    return Cell(
        f"\u2248 {texts[1]}", middle, detail=f"{texts[0]} to {texts[2]}" + f"; {read}" * bool(read)
    )
