"""An answer that gives each point a label, and its table."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from torch import Tensor

from botorch_bax.loop.members import beside
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.types import Output


class Labelling(NamedTuple):
    """Some `n x d` points on the CPU, and a column of chances for each label.

    Attributes:
        inputs: The names and texts of the points' columns.
    """

    points: Tensor
    chances: pd.DataFrame
    inputs: Labels | None

    @property
    def likeliest(self) -> np.ndarray:
        return np.array(self.chances.columns.tolist(), dtype=object)[
            self.chances.to_numpy().argmax(1)
        ]

    @property
    def probabilities(self) -> pd.DataFrame:
        """The chances, by the labels of the points' rows if they have any."""
        index = None if self.inputs is None else self.inputs.index
        is_labelled = index is not None and len(index) == len(self.points)
        return self.chances.set_axis(index) if is_labelled else self.chances

    def table(self) -> pd.DataFrame:
        names = self.inputs or Labels(tuple(f"x{i}" for i in range(self.points.shape[1])))
        table = names.as_written(self.points).set_axis(self.probabilities.index)
        added = {"label": self.likeliest, "probability": self.chances.to_numpy().max(1)}
        return beside(table, added).infer_objects()


def like(example: Output, labels: np.ndarray) -> Output:
    """Write labels in the form of another output."""
    if isinstance(example, pd.Series):
        return pd.Series(labels, example.index, example.dtype, example.name)
    if isinstance(example, np.ndarray):
        return np.array(labels.tolist(), object if example.dtype == object else None).reshape(
            example.shape
        )
    return type(example)(labels.tolist())
