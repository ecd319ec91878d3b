"""A table's rows as distinct candidates, observations and a campaign."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.loop.options import Options
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.queries import Pending, Query
from botorch_bax.loop.state import CampaignState
from botorch_bax.models.findings import is_outlier
from botorch_bax.space.budget import read_budget, total_cost
from botorch_bax.tables.measured import (
    merge_absent,
    merge_rounded,
    observations_of,
    outcomes_of,
    possible_of,
)
from botorch_bax.tables.names import listed
from botorch_bax.tables.options import Goal, Reading
from botorch_bax.tables.question import (
    algorithm_of,
    domain_of,
    groups_of_rows,
    labels_of_inputs,
    target_rows,
)
from botorch_bax.tables.ranges import read_range, read_target
from botorch_bax.tables.sheet import Sheet
from botorch_bax.tables.spans import Span
from botorch_bax.utils.devices import choose_device
from botorch_bax.utils.notes import Rows
from botorch_bax.utils.progress import stage
from botorch_bax.utils.rows import RowIndex, distinct, row_keys, rows_in
from botorch_bax.utils.sizes import MAX_MEASURED, check_size


class Study:
    """What a table says so far. Rows with equal inputs are one candidate.

    Attributes:
        rows: The first row of each candidate of the answer: it has not failed, keeps the ranges
            on known columns, and is of the right source.
        group: For each row, a number that its replicates share.
        in_data: Marks the rows that `data` holds.
        question: The goal in words.
        limits: The ranges, by the positions of their columns.
        target: The value that the goal wants to be near, if any.
        notes: What was read, and how.
        wants_more: Whether no row is open, or a level is stated that no row has.
        proposes: Whether suggestions are new settings, and not rows of the table.
        read_as: Returns the study of the same table under another `Reading`.
    """

    def __init__(self, table: pd.DataFrame, goal: Goal, reading: Reading, options: Options) -> None:
        choose_device(options.device)
        self.read_as = partial(Study, table, goal, options=options)
        with stage("Reading the table"):
            self.sheet = sheet = Sheet(table, goal, reading, options.no_guess)
        self.goal, self.notes, self.question = goal, sheet.notes, str(goal)
        if reading.over:
            how = "in the worst case" if reading.worst_over else "on average"
            self.question += f", {how} over {' and '.join(reading.over)}"
        if "amounts" not in options.no_guess:
            merge_absent(sheet)
        if "rounding" not in options.no_guess:
            merge_rounded(sheet)
        data, outcomes = observations_of(sheet), outcomes_of(sheet, options.outcomes)
        options = replace(options, possible=possible_of(sheet), outcomes=outcomes)
        self.X, Y = data.X, data.Y
        self._keys = row_keys(self.X)
        self._first, self.group = distinct(self._keys)
        self._has_value, failed = data.has_reading, torch.from_numpy(sheet.failed)
        measured = self._has_value.any(-1)
        check_size(int(measured.sum()), MAX_MEASURED, "The number of measured rows", "use fewer")
        self.in_data = measured | failed
        self.data = data.with_noise(options.noise, sheet.output_names).take(self.in_data)

        known = torch.stack([self._any_replicate(own) for own in self._has_value.T]).all(0)
        self._waiting = self._any_replicate(torch.from_numpy(sheet.pending))
        failed, allowed = self._any_replicate(failed), self._filter()
        span = self.span if reading.levels or reading.constraints else None
        if span and (outside := ~(torch.from_numpy(span.allows_rows()) | known) & allowed).any():
            self.notes.append(
                f"Warning: {int(outside.sum()):,} unmeasured rows are outside the stated levels or "
                f"rules, and are left out: {listed(sheet.table.index[outside.numpy()])}."
            )
            allowed &= ~outside
        self._open = allowed & ~self._has_value.all(-1) & ~failed & ~self._waiting
        if not self.data.is_noisy_somewhere:
            self._open &= ~known
        self.wants_more = not self._open.any() or bool(span and span.has_new_levels)
        self.proposes = reading.new_settings in ("always", *["auto"] * self.wants_more)
        allowed &= ~failed | known
        self.rows = self._firsts(allowed & torch.from_numpy(target_rows(sheet)))
        if not len(self.rows):
            raise ValueError("Every candidate is marked as failed, or is outside a range.")
        self.target, first = None, sheet.layout.outputs[0]
        for value in goal.near.values():
            self.target = read_target(sheet.columns[first], value, sheet.values[first], self.notes)
        groups = goal.one_per and groups_of_rows(sheet, goal.one_per)[self.rows.numpy()]
        few = self.proposes and goal.one_per is None and (goal.top or 0) > len(self.rows)
        asked = replace(goal, top=len(self.rows)) if few else goal  # the space has more
        question = asked, sheet, self.limits, self.target
        self.algorithm = algorithm_of(*question, self.X[self.rows], groups)
        domain = domain_of(sheet, self.X[self._firsts(allowed)], self._open.numpy())
        self.planner = Planner(self.algorithm, domain, options)
        named = Rows("row", self.X[measured], sheet.table.index[measured.numpy()])
        self.planner.wording.rows, self.planner.wording.labels = [named], labels_of_inputs(sheet)
        counts = zip(sheet.output_names, self._has_value.sum(0).tolist(), strict=True)
        self.notes.append(
            f"{len(self.rows):,} candidates in {len(Y):,} rows. Measured: "
            f"{', '.join(f'{name} in {count:,}' for name, count in counts)}. "
            f"Pending: {sheet.pending.sum()}. Failed, and left out: {sheet.failed.sum()}."
        )
        for index in sheet.layout.costs:
            spent = np.nansum(sheet.values[index][measured.numpy() | sheet.failed | sheet.pending])
            self.notes.append(f"Spent so far, pending rows included: {spent:g}.")

    @cached_property
    def span(self) -> Span:
        """The space that the rows span, with what is stated of it."""
        return Span(self.sheet)

    def _filter(self) -> Tensor:
        """Read the ranges, and mark the rows that keep those on known columns."""
        sheet, allowed = self.sheet, np.ones(len(self.X), dtype=bool)
        self.limits = {
            index: read_range(sheet.columns[index], own, sheet.values[index], self.notes)
            for index, own in sheet.layout.ranges.items()
        }
        for index in sheet.layout.filters:
            (low, high), values = self.limits[index], sheet.values[index]
            allowed &= (own := (low <= values) & (values <= high))
            self.notes.append(
                f"{sheet.header.names[index]!r} is known for every row, so its range leaves out "
                f"{(~own).sum():,} rows. Their measurements still count."
            )
        return torch.from_numpy(allowed)

    def _firsts(self, flags: Tensor) -> Tensor:
        """Return the first flagged row of each candidate that has any, ascending."""
        rows = flags.nonzero()[:, 0]
        return rows[distinct(self._keys[rows])[0]].sort().values

    @property
    def has_model(self) -> bool:
        return bool(self.planner.on_target(self.data).usable)

    def _any_replicate(self, flags: Tensor) -> Tensor:
        """Tell for each row whether it or a replicate of it has the flag."""
        return torch.isin(self.group, self.group[flags])

    def note_findings(self) -> None:
        """Say what the model has guessed, and name the rows whose readings it discounts."""
        guesses, wording = self.planner.guesses(self.data), self.planner.wording
        self.notes += map(wording.worded, guesses)
        wild = torch.zeros_like(self._waiting)
        for note in filter(is_outlier, guesses):
            assert note.point is not None
            wild |= rows_in(self.X, note.point[None]) & self._has_value.any(-1)
            warnings.warn(wording.worded(note), BaxWarning, stacklevel=2)
        if wild.any():
            labels = ", ".join(map(str, self.sheet.table.index[wild.numpy()]))
            self.notes.append(f"An outlier is discounted; check row {labels}.")

    def next_rows(self, batch: int, budget: float | None = None) -> np.ndarray:
        """Return the positions of the rows to measure next.

        Each has an empty measurement, unless it is repeated to tie the blocks together.
        """
        planner, cost = self.planner, self.planner.domain.cost
        if planner.is_starting(self.data):
            self.notes.append(
                f"Until {planner.num_initial} rows are measured, picks are space-filling."
            )
        barred = self.X[self._first[~self._any_replicate(self._open)[self._first]]]
        chosen = self._campaign(budget).plan(batch, None, barred, self._starts_a_block).X
        if self.has_model:
            self.note_findings()
        if cost is not None:
            self.notes.append(f"These rows cost {total_cost(planner.domain, chosen):g}.")
        if len(chosen) < batch:
            self.notes.append(self._why_fewer(len(chosen), budget is not None))
        if not len(chosen):
            return np.zeros(0, dtype=int)
        open_first = (~self._open).argsort(stable=True)
        rows = open_first[RowIndex(self.X[open_first]).rows(chosen)[0]]
        if (
            repeats := rows[rows_in(chosen, self.data.X[~self.data.failed])]
        ).numel() and self.sheet.layout.blocks:
            labels = listed(self.sheet.table.index[repeats.numpy()])
            self.notes.append(
                f"Row {labels} is measured again, which ties this block to the earlier ones. "
                "Enter the new result in a row of its own, with the new block."
            )
        return rows.numpy()

    def _campaign(self, budget: float | None) -> CampaignState:
        """Return a campaign with this budget, for which the table's rows are free."""
        if budget is not None:
            if self.planner.domain.cost is None:
                raise ValueError("--budget is in the units of a column of costs; pass --cost too.")
            free = replace(self.planner.domain, pool=self.X[self._firsts(self._open)])
            budget = read_budget(budget, free, False) if self._open.any() else 0
        return awaiting(CampaignState(self.planner, self.data, budget), self.waiting)

    @property
    def waiting(self) -> Tensor:
        """The distinct points that are pending."""
        return self.X[self._first[self._waiting[self._first]]]

    @property
    def _starts_a_block(self) -> bool:
        """Whether the next rows may go on a new plate, and not on one that has measurements."""
        measured = self._has_value.any(-1).numpy()
        return any(
            (column.empty | ~np.isin(column.codes, column.codes[measured]))[
                self._open.numpy()
            ].any()
            for column in (self.sheet.columns[index] for index in self.sheet.layout.blocks)
        )

    def is_open(self, rows: np.ndarray) -> np.ndarray:
        return self._open.numpy()[rows]

    def _why_fewer(self, count: int, budgeted: bool) -> str:
        if count < len(self._firsts(self._open)):
            if self.planner.has_safe_limits:
                return f"Only {count} of the open candidates are safe enough, and may be suggested."
            why = "fit the budget" if budgeted else "share the settings of this batch"
            return f"Only {count} of the open candidates {why}."
        if not count and self._waiting.any():
            return (
                "All open rows are pending, so there is none to suggest. If that word only marks "
                "rows that are not measured yet, pass --replace PENDING=NA."
            )
        return (
            f"Only {count} candidates are left to measure. For settings that the table does not "
            'list, pass --new-settings always (new_settings="always").'
        )


def awaiting(state: CampaignState, X: Tensor) -> CampaignState:
    """Return the campaign, told that these points are being measured at no cost to it."""
    state.restore([], Pending(X, [Query(0, row, len(X), cost=0) for row in range(len(X))]))
    return state
