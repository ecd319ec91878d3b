"""An experiment's trials as raw observations and pending points."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from ax.core import BatchTrial, Data, Experiment, ObservationFeatures
from ax.core.base_trial import BaseTrial
from torch import Tensor

from botorch_bax.ax.setting import AnyColumns
from botorch_bax.errors import BaxWarning
from botorch_bax.space.observations import Observations
from botorch_bax.utils.rows import distinct_rows

STEP = "bax_step"
"""In a generator run's `gen_metadata`: a number that the trials of one call share."""

CHALLENGE = "bax_challenges"
"""Likewise: how many of its arms were chosen to refute an answer that looked settled."""

_SIGN = "_censored"
"""A metric with this after another's name is -1 or 1 where that one is only a bound."""


def read_observations(
    experiment: Experiment,
    data: Data | None,
    columns: AnyColumns,
    metrics: list[str],
    blocks: bool | str = False,
) -> Observations:
    """Return a row for each arm of each ended trial. Only completed ones have values."""
    table = (experiment.lookup_data() if data is None else data).df
    keys = zip(table.trial_index, table.arm_name, table.metric_name, strict=True)
    measured = dict(zip(keys, zip(table["mean"], table["sem"], strict=True), strict=True))
    wanted = [*metrics, *(name + _SIGN for name in metrics), str(blocks)]
    points, values, accidents, places = [], [], [], []
    for index, trial in experiment.trials.items():
        if not trial.status.is_terminal or trial.status.is_stale:  # a stale one has never run
            continue
        for arm in trial.arms:
            valid = trial.status.is_completed and arm not in trial.abandoned_arms
            if (x := _encode(columns, arm.parameters)) is not None:
                points.append(x)
                own = (measured.get((index, arm.name, m)) if valid else None for m in wanted)
                values.append([pair or (math.nan, math.nan) for pair in own])
                reported = valid and any((index, arm.name, m) in measured for m in metrics)
                accidents.append(not (reported or trial.status.is_failed))
                places.append(_place(trial))
    both = torch.tensor(values, dtype=torch.float64).reshape(len(points), len(wanted), 2)
    Y, signs, labels = both[..., 0].split(len(metrics), -1)
    order, steps = Y.new_tensor(places).reshape(-1, 2).T
    labels = labels if isinstance(blocks, str) else steps[:, None]
    return Observations(
        _stacked(columns, points),
        Y,
        both[:, : len(metrics), 1].square(),
        accidents=torch.tensor(accidents, dtype=torch.bool),
        censored=sides if (sides := signs.nan_to_num().sign()).any() else None,
        blocks=labels.nan_to_num(-1.0) if blocks else None,
        order=order,
        names=tuple(metrics),
    )


def _place(trial: BaseTrial) -> tuple[float, float]:
    """Return a trial's place in the order of runs, and its step. Attached ones have neither."""
    runs = [run for run in trial.generator_runs if run.generator_run_type is None]
    if not runs:
        return math.nan, trial.index if isinstance(trial, BatchTrial) else math.nan
    return trial.index, (runs[0].gen_metadata or {}).get(STEP, trial.index)


def read_pending(
    experiment: Experiment,
    columns: AnyColumns,
    listed: Mapping[str, list[ObservationFeatures]] | None,
) -> Tensor:
    """Return the unfinished trials' points, and those suggested earlier in the same call."""
    trials = experiment.trials
    rows = [arm.parameters for t in trials.values() if not t.status.is_terminal for arm in t.arms]
    return distinct_rows(
        torch.cat([_points(columns, rows), same_call(experiment, columns, listed)])
    )


def same_call(
    experiment: Experiment,
    columns: AnyColumns,
    listed: Mapping[str, list[ObservationFeatures]] | None,
) -> Tensor:
    """Return the points that were suggested earlier in the same call, and are no trials yet."""
    # Ax lists each once for each metric, and abandoned trials too.
    points = [point for features in (listed or {}).values() for point in features]
    rows = [point.parameters for point in points if point.trial_index not in experiment.trials]
    return distinct_rows(_points(columns, rows))


def read_paid(experiment: Experiment, columns: AnyColumns) -> Tensor:
    """Return the points that count against a budget: all that were generated, and not attached."""
    trials = [trial for trial in experiment.trials.values() if not trial.status.is_stale]
    runs = [run for trial in trials for run in trial.generator_runs]
    arms = [arm for run in runs if run.generator_run_type is None for arm in run.arms]
    return _points(columns, [arm.parameters for arm in arms])


def count_challenges(experiment: Experiment) -> int:
    runs = [
        run for t in experiment.trials.values() if t.status.is_terminal for run in t.generator_runs
    ]
    return sum((run.gen_metadata or {}).get(CHALLENGE, 0) for run in runs)


def _points(columns: AnyColumns, rows: Sequence[Mapping[str, Any]]) -> Tensor:
    return _stacked(columns, [x for row in rows if (x := _encode(columns, row)) is not None])


def _stacked(columns: AnyColumns, points: list[Tensor]) -> Tensor:
    return torch.cat([torch.zeros(0, len(columns.names), dtype=torch.float64), *points])


def _encode(columns: AnyColumns, parameters: Mapping[str, Any]) -> Tensor | None:
    try:
        return columns.trial_point(parameters)
    except ValueError as error:
        warnings.warn(f"A trial is left out of the model: {error}", BaxWarning, stacklevel=2)
        return None
