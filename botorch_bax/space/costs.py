"""What a query costs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.labels import (
    Labels,
    check_same_labels,
    in_asked_order,
    is_labelled,
    listing,
    shown,
)
from botorch_bax.utils.rows import RowIndex

Cost = Callable[[Tensor], Tensor]
"""From `n x d` points to their `n` positive costs."""


def as_cost(cost: Any) -> Any:
    """Check what can be checked of a cost alone, and return a copy."""
    if cost is None or callable(cost):
        return cost
    numbers = as_tensor(
        [*cost.values()] if isinstance(cost, Mapping) else cost, "cost", finite=False
    )
    labels = list(cost.keys()) if isinstance(cost, Mapping | pd.Series) else range(numbers.numel())
    _positive(numbers.reshape(-1), lambda row: f"{labels[row]!r}")
    if isinstance(cost, Mapping | pd.Series):
        return cost.copy() if isinstance(cost, pd.Series) else dict(cost)
    if isinstance(cost, pd.DataFrame) and cost.shape[1] == 1:
        return cost.iloc[:, 0].copy()
    return numbers[:, 0] if numbers.shape[1:] == (1,) else numbers


def _positive(costs: Tensor, name: Callable[[int], str]) -> Tensor:
    if (bad := ~((costs > 0) & costs.isfinite())).any():
        row = int(bad.nonzero()[0])
        raise ValueError(f"Costs must be positive, but that of {name(row)} is {costs[row]:g}.")
    return costs


def read_cost(
    cost: Any,
    source: int | None,
    pool: Tensor | None,
    labels: Labels | None,
    device: torch.device,
) -> Cost | None:
    """Turn a space's cost and source into a function of points.

    Args:
        pool: The candidates, row for row as they were given; `labels.index` names those rows.
        device: Where the user's function gets its tensors.
    """
    if cost is None:
        return None
    if callable(cost):
        return partial(_by_function, cost, labels, device)
    if isinstance(cost, Mapping):
        if source is None:
            raise ValueError("A mapping gives each source its cost, so name the source column.")
        texts = None if labels is None else labels.texts.get(source)
        if texts is not None:
            cost = {code: cost[text] for code, text in enumerate(texts) if text in cost}
        return partial(_by_source, dict(cost), source, labels)
    if isinstance(cost, pd.Series):
        cost = in_order(cost, None if labels is None else labels.index)
    if not cost.ndim:
        return partial(_constant, float(cost))
    if pool is None or cost.shape != (len(pool),):
        wanted = "a function, in a box" if pool is None else f"{len(pool)} numbers, or a function"
        raise ValueError(f"cost must be {wanted}; got shape {tuple(cost.shape)}.")
    return by_row(pool, cost.to(pool))


def in_order(cost: pd.Series, index: pd.Index | None) -> Tensor:
    """Return costs in the order of the candidates' labels, or of their positions."""
    if index is not None and not index.equals(cost.index):
        check_same_labels(list(cost.index), list(index), "cost")
        cost = cost.loc[index]
    elif index is None and is_labelled(cost.index):
        check_same_labels(list(cost.index), range(len(cost)), "cost")
        cost = cost.sort_index()
    return as_tensor(cost, "cost")


def by_row(pool: Tensor, costs: Tensor) -> Cost:
    """Return the cost that a table gives. Of equal rows, the first counts."""
    return partial(_by_row, RowIndex(pool), costs)


def _by_row(index: RowIndex, costs: Tensor, X: Tensor) -> Tensor:
    rows, found = index.rows(X)
    return costs[rows].where(found, torch.inf)


def _constant(cost: float, X: Tensor) -> Tensor:
    return X.new_full((len(X),), cost)


def _by_function(
    cost: Callable[[Any], Any], labels: Labels | None, device: torch.device, X: Tensor
) -> Tensor:
    if not len(X):
        return X.new_zeros(0)
    asked = shown(X.detach(), labels, device)
    values = as_tensor(in_asked_order(cost(asked), asked), "The result of cost", finite=False).to(X)
    if values.shape not in ((), (len(X),), (len(X), 1)):
        raise ValueError(
            f"cost must return {len(X)} numbers for {len(X)} points, got {values.shape}."
        )
    return _positive(values.reshape(-1).expand(len(X)), lambda row: _point(X[row], labels))


def _point(x: Tensor, labels: Labels | None) -> str:
    return str(x.tolist() if labels is None else labels.decode(x[None]).iloc[0].to_dict())


def _by_source(costs: dict[Any, float], source: int, labels: Labels | None, X: Tensor) -> Tensor:
    values, group = X[:, source].detach().unique(return_inverse=True)
    if missing := [value for value in values.tolist() if value not in costs]:
        names = (source_name(value, source, labels) for value in missing)
        raise ValueError(f"cost has no entry for the source {listing(names)}.")
    return X.new_tensor([costs[value] for value in values.tolist()])[group]


def source_name(value: float, source: int, labels: Labels | None) -> object:
    """Return a source as the user wrote it."""
    if labels is not None and source in labels.texts:
        return labels.texts[source].iloc[int(value)]
    return int(value) if value.is_integer() else value
