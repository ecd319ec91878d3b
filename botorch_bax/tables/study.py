"""A table's rows as distinct candidates, observations and a campaign."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax._checks import check_choice
from botorch_bax._limits import check_size
from botorch_bax._progress import stage
from botorch_bax._rows import distinct, locate, row_keys, rows_in
from botorch_bax._types import Noise
from botorch_bax.loop.arguments import check_outputs
from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.methods import METHODS
from botorch_bax.space.domain import pool_domain
from botorch_bax.space.observations import Observations, read_noise
from botorch_bax.tables.goal import Goal
from botorch_bax.tables.limits import MAX_MEASURED
from botorch_bax.tables.sheet import Reading, Sheet


class Study:
    """What a table says so far. Rows with equal inputs are one candidate.

    Attributes:
        rows: The first row of each candidate that has not failed.
        notes: What was read, and how.
    """

    def __init__(
        self, table: pd.DataFrame, goal: Goal, reading: Reading, noise: Noise, **options: Any
    ) -> None:
        check_choice(options.get("method", "auto"), "method", METHODS)
        with stage("Reading the table"):
            self.sheet = sheet = Sheet(table, goal.outputs, reading)
        self.X, Y = torch.from_numpy(sheet.X), torch.from_numpy(sheet.Y)
        self._keys = row_keys(self.X)
        first, self._group = distinct(self._keys)
        self._first, self._has_value = first, Y.isfinite()
        self._pending, failed = torch.from_numpy(sheet.pending), torch.from_numpy(sheet.failed)
        measured = self._has_value.any(-1)
        check_size(int(measured.sum()), MAX_MEASURED, "The number of measured rows", "use fewer")

        each = [self._any_replicate(column) for column in self._has_value.unbind(-1)]
        self._known = torch.stack(each).all(0)
        self._failed = self._any_replicate(failed)
        self.rows = first[~(self._failed & ~self._known)[first]].sort().values
        if not len(self.rows):
            raise ValueError("Every candidate is marked as failed.")
        used = measured | failed
        self.data = Observations(self.X[used], Y[used], *read_noise(noise, Y))
        self.algorithm = goal.algorithm(self.X[self.rows])
        check_outputs(self.data, self.algorithm, self.data.Yvar)
        domain = pool_domain(self.algorithm.points, tuple(sheet.categorical), sheet.lexicons)
        self.campaign = Campaign(self.algorithm, domain, **options)
        counts = zip(sheet.output_names, self._has_value.sum(0).tolist(), strict=True)
        self.notes = [
            *sheet.notes,
            f"{len(self.rows):,} candidates in {len(Y):,} rows. Measured: "
            f"{', '.join(f'{name} in {count:,}' for name, count in counts)}. "
            f"Pending: {sheet.pending.sum()}. Failed, and left out: {sheet.failed.sum()}.",
        ]

    def _any_replicate(self, flags: Tensor) -> Tensor:
        """Tell for each row whether it or a replicate of it has the flag."""
        return torch.isin(self._group, self._group[flags])

    def note_outliers(self) -> None:
        """Name the rows of the points whose readings the model discounts."""
        wild = rows_in(self.X, self.campaign.belief(self.data).outliers) & self._has_value.any(-1)
        if wild.any():
            labels = ", ".join(map(str, self.sheet.table.index[wild.numpy()]))
            self.notes.append(f"An outlier is discounted; check row {labels}.")

    def next_rows(self, batch: int) -> np.ndarray:
        """Return the positions of the rows to measure next. Each has an empty measurement."""
        waiting = self._any_replicate(self._pending)
        is_open = ~self._has_value.all(-1) & ~self._failed & ~waiting
        if not self.data.is_noisy_somewhere:
            is_open &= ~self._known
        barred = self.X[self._first[~self._any_replicate(is_open)[self._first]]]
        pending = self.X[self._first[waiting[self._first]]]
        if self.data.usable < self.campaign.num_initial:
            self.notes.append(
                f"Until {self.campaign.num_initial} rows are measured, picks are space-filling."
            )
        chosen = self.campaign.suggest(self.data, batch, pending, barred=barred)
        if self.data.usable >= self.campaign.num_initial and self.data.is_noisy_somewhere:
            self.note_outliers()
        if len(chosen) < batch:
            self.notes.append(f"Only {len(chosen)} candidates are left to measure.")
        if not len(chosen):
            return np.zeros(0, dtype=int)
        open_rows = is_open.nonzero()[:, 0]
        open_rows = open_rows[distinct(self._keys[open_rows])[0]]
        return open_rows[locate(chosen, self._keys[open_rows])[0]].numpy()
