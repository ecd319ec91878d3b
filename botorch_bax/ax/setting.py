"""An Ax search space, a pool and an algorithm, brought to the same columns."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import pandas as pd
from ax.core.search_space import SearchSpace

from botorch_bax._labels import Labels, check_same_labels, listing
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_dimension, labels_of, with_points
from botorch_bax.ax.columns import Columns
from botorch_bax.ax.pool_columns import PoolColumns
from botorch_bax.space.domain import Domain
from botorch_bax.space.resolve import resolve
from botorch_bax.space.space import Space

AnyColumns = Columns | PoolColumns


def read_setting(
    search_space: SearchSpace,
    parameters: Sequence[str] | None,
    algorithm: Algorithm,
    pool: Any,
    space: Space,
) -> tuple[AnyColumns, Algorithm, Domain]:
    """Return the map between trials and points, the algorithm on those points, and the domain."""
    labels = labels_of(algorithm)
    if labels is not None and (
        others := [n for n in labels.names if n not in search_space.parameters]
    ):
        if not isinstance(pool, pd.DataFrame) or not set(labels.names) <= set(pool.columns):
            raise ValueError(
                f"The algorithm's columns {listing(others)} are none of the parameters "
                f"{listing(search_space.parameters)}. Rename them; or pass as pool a DataFrame "
                "that has both the parameters and those columns."
            )
        space = copy(space)
        space.candidates = pool[list(labels.names)]
        setting = resolve(space, algorithm)
        by_row = PoolColumns(Columns(search_space, parameters), pool, setting)
        return by_row, setting.algorithm, setting.domain
    names = parameters if labels is None else parameters or list(map(str, labels.names))
    columns = Columns(search_space, names, space)
    if labels is not None and algorithm.points is not None:
        algorithm = _by_name(algorithm, labels, columns)
    check_dimension(algorithm, len(columns.names), f"parameters={columns.names}")
    if isinstance(pool, str) and algorithm.points is None:
        raise ValueError(f"{type(algorithm).__name__} has no candidates to serve as a pool.")
    domain = columns.domain(algorithm.points if isinstance(pool, str) else pool)
    return columns, algorithm, replace(domain, labels=Labels(tuple(columns.names)))


def _by_name(algorithm: Algorithm, labels: Labels, columns: Columns) -> Algorithm:
    """Put the algorithm's points in the parameters' order, and give texts the parameters' codes."""
    assert algorithm.points is not None
    check_same_labels(labels.names, columns.names, "the algorithm's candidates")
    points = algorithm.points[:, [labels.names.index(name) for name in columns.names]]
    for column, texts in labels.texts.items():
        name = str(labels.names[column])
        codes = points.new_tensor([columns.number(name, text) for text in texts])
        points[:, columns.names.index(name)] = codes[algorithm.points[:, column].long()]
    return with_points(algorithm, points, Labels(tuple(columns.names)))
