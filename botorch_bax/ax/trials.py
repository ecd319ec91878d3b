"""An experiment's trials as a campaign's results and pending points."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import torch
from ax.core import Arm, BatchTrial, Data, Experiment, ObservationFeatures
from ax.core.base_trial import BaseTrial
from torch import Tensor

from botorch_bax.ax.setting import AnyColumns
from botorch_bax.errors import BaxWarning
from botorch_bax.loop.queries import Query
from botorch_bax.space.observations import Observations
from botorch_bax.utils.rows import distinct_rows

Listed = Mapping[str, list[ObservationFeatures]]
"""Pending points as Ax hands them to a node."""

STEP = "bax_step"
"""In a generator run's `gen_metadata`: a number that the trials of one call share."""

CHALLENGE = "bax_challenges"
"""Likewise: how many of its arms were chosen to refute an answer that looked settled."""

GUESSES = "bax_guesses"
"""Likewise: the topic and the text of each guess that was first said when it was made."""

_SIGN = "_censored"
"""A metric with this after another's name is -1 or 1 where that one is only a bound."""


class Trials(NamedTuple):
    """A row for each arm of each trial that has run, is running or will run.

    Attributes:
        rows: Only those of completed trials have values.
        queries: Their costs are 1, and 0 for an attached trial, which was not asked for.
        ended: Marks the rows whose trials have ended.
        indices: Those of their trials.
    """

    rows: Observations
    queries: list[Query]
    ended: Tensor
    indices: list[int]


def read_trials(
    experiment: Experiment,
    data: Data | None,
    columns: AnyColumns,
    metrics: list[str],
    blocks: bool | str = False,
) -> Trials:
    """Read the trials, with `data` in place of the experiment's own if it is given."""
    table = (experiment.lookup_data() if data is None else data).df
    keys = zip(table.trial_index, table.arm_name, table.metric_name, strict=True)
    measured = dict(zip(keys, zip(table["mean"], table["sem"], strict=True), strict=True))
    wanted = [*metrics, *(name + _SIGN for name in metrics), str(blocks)]
    points, values, flags, queries, batches = [], [], [], list[Query](), []
    indices = []
    for index, trial in experiment.trials.items():
        for arm in () if _never_runs(trial) else trial.arms:
            valid = trial.status.is_completed and arm not in trial.abandoned_arms
            if (x := _encode(columns, arm.parameters)) is not None:
                points.append(x)
                indices.append(index)
                own = (measured.get((index, arm.name, m)) if valid else None for m in wanted)
                values.append([pair or (math.nan, math.nan) for pair in own])
                reported = valid and any((index, arm.name, m) in measured for m in metrics)
                flags.append([not (reported or trial.status.is_failed), trial.status.is_terminal])
                queries.append(query := _query(trial, arm, len(queries)))
                batches.append(
                    query.step if query.is_asked or isinstance(trial, BatchTrial) else -1
                )
    both = torch.tensor(values, dtype=torch.float64).reshape(len(points), len(wanted), 2)
    Y, signs, labels = both[..., 0].split(len(metrics), -1)
    labels = labels if isinstance(blocks, str) else Y.new_tensor(batches)[:, None]
    accidents, ended = torch.tensor(flags, dtype=torch.bool).reshape(-1, 2).T
    rows = Observations(
        _stacked(columns, points),
        Y,
        both[:, : len(metrics), 1].square(),
        accidents=accidents,
        censored=sides if (sides := signs.nan_to_num().sign()).any() else None,
        blocks=labels.nan_to_num(-1.0) if blocks else None,
        names=tuple(metrics),
    )
    return Trials(rows, queries, ended, indices)


def said_guesses(experiment: Experiment) -> dict[str, str]:
    """Return by topic the guesses that have steered any trial."""
    runs = (run for trial in experiment.trials.values() for run in trial.generator_runs)
    return dict(pair for run in runs for pair in (run.gen_metadata or {}).get(GUESSES, ()))


def _never_runs(trial: BaseTrial) -> bool:
    return trial.status.is_stale or (trial.status.is_abandoned and trial.time_run_started is None)


def _query(trial: BaseTrial, arm: Arm, place: int) -> Query:
    runs = [run for run in trial.generator_runs if run.generator_run_type is None]
    marks = [run.gen_metadata or {} for run in runs]
    step = marks[0].get(STEP, trial.index) if runs else trial.index
    for run, own in zip(runs, marks, strict=True):
        if arm.signature in (signatures := [each.signature for each in run.arms]):
            is_challenge = signatures.index(arm.signature) < own.get(CHALLENGE, 0)
            return Query(step, place, len(signatures), 1, is_challenge)
    return Query(step, place, 1, 0, is_asked=False)


def same_call(experiment: Experiment, columns: AnyColumns, listed: Listed | None) -> Tensor:
    """Return the points that were suggested earlier in the same call, and are no trials yet."""
    # Ax lists each once for each metric, and abandoned trials too.
    points = [point for features in (listed or {}).values() for point in features]
    rows = [point.parameters for point in points if point.trial_index not in experiment.trials]
    return distinct_rows(_points(columns, rows))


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
