"""What the model says of a table whose measured column holds labels."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables.answer import Answer
from botorch_bax.utils.rows import RowIndex

_SURE = 0.9


def label_columns(name: str, chances: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the likeliest labels and each one's chances, as columns of a result."""
    each = {f"probability_of_{label}": own.to_numpy() for label, own in chances.items()}
    return {f"{name}_predicted": chances.idxmax(axis=1).to_numpy()} | each


class LabelAnswer(Answer):
    """Every row is in this answer, with its likeliest label."""

    @cached_property
    def _index(self) -> RowIndex:
        return RowIndex(self.study.X[self.study.rows])

    def _chances(self, rows: np.ndarray) -> pd.DataFrame:
        return self.estimate.probabilities.iloc[self._index.rows(self.study.X[rows])[0].numpy()]

    def chances(self, rows: np.ndarray) -> np.ndarray:
        return self._chances(rows).to_numpy().max(1)

    def predictions(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return the column `NAME_predicted`, and one of chances for each label."""
        return label_columns(self.study.sheet.output_names[0], self._chances(rows))

    def ranked(self, rows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The rows keep the table's order."""
        return rows, {"probability": self.chances(rows)} | self.predictions(rows)

    @property
    def error_in_words(self) -> str:
        error, bound = self.estimate.expected_error, self.estimate.error_bound
        return f"Expected share of wrong labels: {error:.2f}; with 95% chance, at most {bound:.2f}."

    def summary(self) -> dict[str, Any]:
        chances = self.estimate.probabilities
        counts = chances.idxmax(axis=1).value_counts()
        found = ", ".join(f"{label} for {count:,}" for label, count in counts.items())
        note = (
            f"The likeliest label is {found}; {(chances.max(axis=1) < _SURE).sum():,} of these are "
            f"below 90%. {self.error_in_words} A label that no row has yet is not foreseen."
        )
        return self.errors | {"notes": [*self.study.notes, note], "cross_validation": {}}
