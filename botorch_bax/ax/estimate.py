"""The answer that an Ax experiment gives, as a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import (
    answer_rows,
    is_stated_set,
    items_of,
    lists_items,
    numbers_by,
)
from botorch_bax.algorithms.output_kinds import Outputs, Sets
from botorch_bax.algorithms.outputs import as_numbers, read_outputs
from botorch_bax.algorithms.spaces import is_unlisted
from botorch_bax.ax.node import find_experiment, find_task
from botorch_bax.ax.situation import Situation
from botorch_bax.ax.task import Task
from botorch_bax.loop.estimate import Estimate, answered
from botorch_bax.loop.members import beside

_SUMMARIES = ("interval", "probabilities")


def estimate_output(
    source: Any,
    algorithm: Algorithm | None = None,
    parameters: Sequence[str] | None = None,
    metrics: Sequence[str] | None = None,
    *,
    num_samples: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Return the answer of an Ax client or experiment.

    A set or a route gives a row for each candidate, edge or setting, the answer first, with its
    parameters, `probability` and `in_answer`. Numbers give `estimate`, and the 90% interval
    `lower` to `upper`. Another set from `FromValues` gives a row for each `item`. The table's
    `attrs` hold the `output`, its `expected_error` and `error_bound`, and with costs what was
    `spent`. Any other output stands in one cell, with its `interval` and `probabilities` in
    `attrs`.

    Args:
        source: A client, or an experiment.
        algorithm: The default is that of the client's BAX strategy, and likewise for the rest.
        parameters: The order of the algorithm's input columns.
        metrics: The order of its outputs.
        num_samples: How many posterior samples.
        seed: Fixes the samples.
    """
    experiment = find_experiment(source)
    given = {"algorithm": algorithm, "parameters": parameters, "metrics": metrics}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    options = {"num_samples": num_samples, "seed": seed}
    try:
        task = find_task(source)
    except ValueError:
        if algorithm is None:
            raise
        task = Task.of(algorithm)
    chosen: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    changes["options"] = replace(task.options, **chosen)
    if isinstance(task.pool, str) and algorithm is not None and algorithm.points is None:
        changes["pool"] = None
    situation = Situation(replace(task, **changes), experiment)
    return answer_table(situation)


def answer_table(situation: Situation) -> pd.DataFrame:
    """Estimate, and name the result's rows and columns."""
    estimate = situation.planner.estimate(situation.data)
    situation.warn_of_answer()
    algorithm, numbers = situation.algorithm, as_numbers(estimate.output)
    if estimate.interval is None and _picks_points(algorithm, estimate):
        table = _members(situation, estimate)
    elif numbers is not None and isinstance(estimate.interval, Tensor):
        lower, upper = estimate.interval.reshape(2, numbers.size).cpu().numpy()
        values = {"estimate": numbers.ravel(), "lower": lower, "upper": upper}
        table = beside(_row_labels(situation, numbers.size), values)
    elif lists_items(algorithm) and isinstance(kind := _kind(estimate), Sets):
        shares = kind.probabilities()
        table = pd.DataFrame({"item": shares.index, "probability": shares.to_numpy()})
        table["in_answer"] = [item in kind.sets[0] for item in shares.index]
        table = table.sort_values("in_answer", ascending=False, kind="stable", ignore_index=True)
    else:
        table = pd.DataFrame({"estimate": [estimate.output]})
    output = estimate.output
    table.attrs = {
        "output": output.tolist() if isinstance(output, torch.Tensor) else output,
        "expected_error": estimate.expected_error,
        "error_bound": estimate.error_bound,
        "notes": [*situation.notes, *situation.planner.notes(situation.data)],
    }
    if list(table.columns) == ["estimate"]:
        table.attrs |= {name: _plain(getattr(estimate, name)) for name in _SUMMARIES}
    if situation.domain.cost is not None:
        table.attrs["spent"] = situation.state.ledger.committed
    return table


def _picks_points(algorithm: Algorithm, estimate: Estimate) -> bool:
    """Tell whether the output is known to be a set of the algorithm's points or settings."""
    if not isinstance(estimate.probabilities, Tensor):
        return False
    if lists_items(algorithm):
        output = estimate.output
        is_mask = isinstance(output, np.ndarray) and output.dtype == bool
        return is_mask and output.shape == estimate.probabilities.shape
    return is_stated_set(algorithm)


def _kind(estimate: Estimate) -> Outputs:
    return read_outputs([estimate.output, *estimate.samples])


def _plain(summary: Any) -> Any:
    """Return lists and dicts, which pandas can compare when it joins tables."""
    if isinstance(summary, dict | pd.Series):
        return {key: _plain(own) for key, own in summary.items()}
    return summary.tolist() if isinstance(summary, Tensor) else summary


def _points(situation: Situation, algorithm: Algorithm) -> pd.DataFrame:
    items, names = items_of(algorithm), situation.columns.names
    assert items is not None
    frame = situation.columns.frame(items.points.cpu())
    return frame[names[: items.width]] if items.noun == "setting" else frame


def _members(situation: Situation, estimate: Estimate) -> pd.DataFrame:
    assert estimate.probabilities is not None
    algorithm = answered(situation.planner.algorithm, estimate)
    chances = estimate.probabilities.cpu().numpy()
    rows, items = answer_rows(algorithm, estimate.output, chances).tolist(), items_of(algorithm)
    columns: dict[str, Any] = {}
    if items and items.edges:
        columns = {"from": [e[0] for e in items.edges], "to": [e[1] for e in items.edges]}
        for row, start, end in zip(rows, estimate.output, estimate.output[1:], strict=False):
            columns["from"][row], columns["to"][row] = start, end
    chosen = np.isin(np.arange(len(chances)), rows)
    table = beside(
        _points(situation, algorithm), columns | {"probability": chances, "in_answer": chosen}
    )
    likeliest = np.argsort(-chances, kind="stable")
    if is_unlisted(algorithm):  # the others are only points that the search has met
        likeliest = likeliest[: np.count_nonzero(chances)]
    return table.iloc[[*rows, *likeliest[~chosen[likeliest]]]]


def _row_labels(situation: Situation, count: int) -> pd.DataFrame:
    axes, metrics = numbers_by(situation.algorithm), situation.metrics
    if axes == ("input",):
        return pd.DataFrame({"parameter": situation.columns.names})
    if axes == ("output",):
        return pd.DataFrame({"metric": metrics})
    if axes == ("point", "output"):
        points = _points(situation, situation.planner.algorithm)
        repeated = points.loc[points.index.repeat(len(metrics))]
        return beside(repeated, {"metric": metrics * len(points)})
    return pd.DataFrame(index=range(count))
