"""A table's goal as an algorithm, and its options as a domain."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import (
    Algorithm,
    DiverseTopK,
    FromValues,
    LevelSet,
    ParetoSet,
    TopK,
    VirtualObjective,
)
from botorch_bax.algorithms.base import with_points
from botorch_bax.space.build import build_domain
from botorch_bax.space.costs import by_row
from botorch_bax.space.domain import Domain
from botorch_bax.space.space import Space
from botorch_bax.tables.names import fold, tidy
from botorch_bax.tables.options import Goal, Names
from botorch_bax.tables.sheet import Sheet
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.rows import distinct, distinct_rows, row_keys


def algorithm_of(
    goal: Goal,
    sheet: Sheet,
    limits: dict[int, list[float]],
    target: float | None,
    X: Any,
    groups: Any,
    labels: Labels | None = None,
) -> Algorithm:
    """Return the algorithm on `n x d` points, or on a space.

    Args:
        limits: The ranges, by column.
        groups: For `one_per`, each point's group, or the name of the space's column.
        labels: Those of the points, if they are not the table's rows.
    """
    if goal.labels is not None:
        algorithm = FromValues(X, np.asarray)
        return with_points(algorithm, algorithm.points, labels or _input_names(sheet))
    ranges = [limits.get(index, [-math.inf, math.inf]) for index in sheet.layout.outputs]
    lower, upper = zip(*ranges, strict=True)
    if not goal.directions:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "These two candidates")  # two rows are no box here
            return LevelSet(X, lower=lower, upper=upper)
    others = len(ranges) - len(goal.directions)
    if not goal.is_ranking:
        flags = [True] * len(goal.maximize) + [False] * len(goal.minimize) + [None] * others
        return ParetoSet(X, lower, upper, maximize=flags)
    score = [1.0] + [0.0] * others if others else None
    ranking: dict[str, Any] = {"maximize": bool(goal.maximize), "score": score, "target": target}
    ranking |= {"lower": lower, "upper": upper}
    if goal.one_per is not None:
        is_listed = isinstance(X, Tensor)
        values = groups if is_listed else X.domain.levels[X.domain.labels.names.index(groups)]
        if (goal.top or 0) > (count := len(np.unique(values))):
            raise ValueError(f"--top {goal.top} exceeds the {count} values of {goal.one_per!r}.")
        return DiverseTopK(X, goal.top or count, groups=groups, **ranking)
    assert goal.top is not None
    if width := len(sheet.reading.over):
        if width == X.shape[1]:
            raise ValueError("No input is left for a setting; all are conditions.")
        X, scan = distinct_rows(X[:, :-width]), distinct_rows(X[:, -width:])
    if isinstance(X, Tensor) and goal.top > len(X):
        what = "settings" if width else "candidates"
        raise ValueError(f"--top {goal.top} exceeds the table's {len(X)} {what}.")
    if width:
        objective = "worst" if sheet.reading.worst_over else "mean"
        return VirtualObjective(X, scan, objective, goal.top, bool(goal.maximize))
    return TopK(X, goal.top, **ranking)


def _input_names(sheet: Sheet) -> Labels:
    return Labels(tuple(sheet.header.names[index] for index in sheet.layout.inputs))


def labels_of_inputs(sheet: Sheet) -> Labels:
    """Return the inputs' names, with the texts that their codes stand for."""
    texts = {place: pd.Series(own, dtype=object) for place, own in sheet.texts.items()}
    return Labels(_input_names(sheet).names, texts)


def groups_of_rows(sheet: Sheet, name: str) -> np.ndarray:
    """Return a number for each row's group. The column need not be an input."""
    layout = sheet.layout
    index = layout.find_even_if_ignored(name)
    column = sheet.columns[index]
    if index in layout.outputs:
        raise ValueError(f"--one-per needs a column that is known, but {name!r} is measured.")
    if index in layout.inputs:
        return sheet.X[:, layout.inputs.index(index)]
    if column.empty.any():
        raise column.error(column.empty, "--one-per needs a group for every row.")
    groups, _, notes = column.as_categories()
    sheet.notes += notes
    first, candidate = distinct(row_keys(torch.from_numpy(sheet.X)))
    if (strays := groups != groups[first[candidate].numpy()]).any():
        raise column.error(
            strays, "another row has the same inputs, but another group. Name it in --inputs too."
        )
    return groups


def places(sheet: Sheet, names: Names) -> tuple[int, ...]:
    """Return where some columns stand among the inputs."""
    return tuple(map(sheet.layout.inputs.index, sheet.layout.find(names)))


def target_rows(sheet: Sheet) -> np.ndarray:
    """Mark the rows of the source that the answer is about."""
    if sheet.reading.source is None:
        return np.ones(len(sheet.X), dtype=bool)
    name, value = sheet.reading.source
    (place,) = places(sheet, name)
    levels = sheet.levels[place]
    for key in (tidy, fold, _as_number):
        if found := [code for code, level in enumerate(levels) if key(level) == key(value)]:
            return sheet.X[:, place] == found[0]
    raise ValueError(f"No row has the source {value!r}; {name!r} has {', '.join(levels[:20])}.")


def _as_number(text: object) -> float:
    try:
        return float(str(text))
    except ValueError:
        return math.nan


def domain_of(sheet: Sheet, pool: Tensor, is_open: np.ndarray) -> Domain:
    """Return the domain of the points `pool`. The rows `is_open` may still be suggested."""
    reading, X = sheet.reading, torch.from_numpy(sheet.X)
    logged = [i for i in sheet.layout.find(reading.log) if i not in sheet.layout.logged]
    for place in (log := tuple(map(sheet.layout.inputs.index, logged))):
        if place in sheet.categorical or X[:, place].min() <= 0:
            name = sheet.header.names[sheet.layout.inputs[place]]
            raise ValueError(f"--log names {name!r}, which is not all positive numbers.")
    source = places(sheet, reading.source[0])[0] if reading.source else None
    if source is not None and X.shape[1] == 1:
        raise ValueError("No column but the source is left to describe the candidates.")
    cost = None
    for index in sheet.layout.costs:
        costs = sheet.values[index]
        if (bad := (costs <= 0) | (np.isnan(costs) & is_open)).any():
            raise sheet.columns[index].error(bad, "the cost must be a positive number.")
        # Of replicates, the one that would be suggested counts. Measured rows need no cost.
        order = np.argsort(~is_open, kind="stable")
        costs = np.nan_to_num(costs, nan=np.nan_to_num(costs).max() or 1)
        cost = by_row(X[order], torch.from_numpy(costs[order]))
    rules = Space(source=source, same_in_batch=places(sheet, reading.same_in_batch))
    categorical, encoders = tuple(sheet.categorical), sheet.encoders
    columns: dict[str, Any] = {
        "log": log,
        "categorical": categorical,
        "encoders": encoders,
        "labels": _input_names(sheet),
    }
    return build_domain(rules, pool=pool, cost=cost, **columns)
