"""Trials that only name a row of the pool, whose other columns are the algorithm's inputs.

Ax allows a choice 1,000 values, so a library of molecules is a parameter that numbers them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from torch import Tensor

from botorch_bax.ax.columns import Columns
from botorch_bax.ax.domain import box_of, pool_rows
from botorch_bax.space.domain import Domain
from botorch_bax.space.resolve import Setting
from botorch_bax.utils.rows import RowIndex, rows_in


class PoolColumns:
    """Stands in for `Columns`.

    Args:
        columns: The search space's own columns.
        setting: Has the pool's inputs, row for row.
        strict: As in `pool_rows`.
    """

    def __init__(
        self, columns: Columns, pool: pd.DataFrame, setting: Setting, strict: bool
    ) -> None:
        assert setting.candidates is not None
        assert setting.domain.labels is not None
        self.columns, self.X, self._labels = columns, setting.candidates, setting.domain.labels
        self.names = list(self._labels.names)
        self.trials, self._inside = pool_rows(columns, pool, strict)
        self._by_trial, self._by_input = RowIndex(self.trials), RowIndex(self.X)
        clashes = (self.X[self._by_trial.rows(self.trials)[0]] != self.X).any(-1)
        if clashes.any():
            raise ValueError(
                f"The parameters {columns.names} must tell the pool's rows apart, but row "
                f"{pool.index[int(clashes.nonzero()[0])]} has those of another candidate."
            )

    def trial_point(self, parameters: Mapping[str, Any]) -> Tensor:
        positions, found = self._by_trial.rows(self.columns.trial_point(parameters))
        if not found.all():
            raise ValueError(f"{dict(parameters)} is no row of the pool.")
        return self.X[positions]

    def parameterization(self, x: Tensor) -> dict[str, Any]:
        return self.columns.parameterization(self.trials[self._by_input.rows(x[None])[0][0]])

    def frame(self, X: Tensor) -> pd.DataFrame:
        """Return points with their parameters, where they are rows of the pool."""
        positions, found = self._by_input.rows(X)
        trials, inputs = self.columns.frame(self.trials[positions]), self._labels.decode(X)
        trials = trials if found.all() else trials.where(pd.Series(found.numpy()), axis=0)
        return trials.join(inputs.drop(columns=list(trials), errors="ignore"))

    def fix(self, domain: Domain, values: Mapping[str, Any]) -> Domain:
        assert domain.pool is not None
        matching = (
            self.columns.fix(box_of(self.columns), values).contains(self.trials) & self._inside
        )
        return replace(domain, pool=domain.pool[rows_in(domain.pool, self.X[matching])])
