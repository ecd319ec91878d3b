"""An answer that is a set of points, and its table."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import answer_rows, counts_members, is_stated_set, items_of
from botorch_bax.algorithms.base import labels_of
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.rows import RowIndex
from botorch_bax.utils.types import Output


class Members(NamedTuple):
    """Some `n x d` points on the CPU, each one's chance to belong, and the answer's rows.

    Attributes:
        width: How many of the first inputs make a member. Others are conditions.
    """

    points: Tensor
    chances: np.ndarray
    chosen: np.ndarray
    labels: Labels | None
    width: int

    def look_up(self, X: Tensor) -> tuple[np.ndarray, np.ndarray]:
        """Return the chances of `n x d` points, NaN if unknown, and whether they are chosen."""
        index = RowIndex(self.points[:, : self.width])
        rows, found = (own.numpy() for own in index.rows(X[:, : self.width]))
        return np.where(found, self.chances[rows], np.nan), found & np.isin(rows, self.chosen)

    def table(self) -> pd.DataFrame:
        """Return the members in the answer's order, and then those that some sample holds."""
        likeliest = np.argsort(-self.chances, kind="stable")[: np.count_nonzero(self.chances)]
        rows = np.r_[self.chosen, likeliest[~np.isin(likeliest, self.chosen)]].astype(int)
        labels = self.labels or Labels(tuple(f"x{i}" for i in range(self.points.shape[1])))
        table = labels.as_written(self.points[rows]).iloc[:, : self.width]
        is_labelled = labels.index is not None and len(labels.index) == len(self.points)
        table.index = labels.index[rows] if is_labelled else rows  # type: ignore[index]
        added = {"probability": self.chances[rows], "in_answer": np.isin(rows, self.chosen)}
        return beside(table, added)


def beside(table: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Add columns, with an underscore after a name that an input has taken."""
    return table.assign(**{name + "_" * (name in table): v for name, v in columns.items()})


def members_in(algorithm: Algorithm, output: Output, chances: Any, interval: Any) -> Members | None:
    """Return an estimate's answer as a set of points, if it is one."""
    items = items_of(algorithm)
    if items is None or not isinstance(chances, Tensor) or interval is not None:
        return None
    is_set = is_stated_set(algorithm) or isinstance(output, set | frozenset) or _is_flat(output)
    if not is_set or counts_members(algorithm) or len(items.points) != len(chances):
        return None
    shares, points = chances.cpu().numpy(), items.points.to("cpu", torch.float64)
    rows = answer_rows(algorithm, output, shares).cpu().numpy()
    return Members(points, shares, rows, labels_of(algorithm), items.width)


def _is_flat(output: Output) -> bool:
    return isinstance(output, list | tuple) or getattr(output, "ndim", 0) == 1
