"""A result, a campaign or an Ax client, as the subject of a report."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import items_of
from botorch_bax.algorithms.base import labels_of, traits_of
from botorch_bax.loop.campaign import Campaign, as_it_stands
from botorch_bax.loop.estimate import answered
from botorch_bax.loop.ledger import Ledger
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.result import BaxResult, ledger_of, state_of
from botorch_bax.loop.state import CampaignState
from botorch_bax.reporting.subject import Described, Round, Rounds, Subject
from botorch_bax.reporting.wording import without_class
from botorch_bax.space.domain import Domain
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.rows import RowIndex


def subject_of_result(result: BaxResult) -> Subject:
    subject = _subject_of_run(_unlimited(state_of(result)[0], ledger_of(result)))
    return replace(subject, notes=lambda: result.notes)


def subject_of_campaign(campaign: Campaign) -> Subject:
    return subject_of_result(as_it_stands(campaign))


def _unlimited(planner: Planner, ledger: Ledger) -> CampaignState:
    """Return a campaign that goes on from there, with no budget and no tolerance."""
    state = CampaignState(planner, ledger.rows)
    state.ledger = ledger
    return state


def _subject_of_run(state: CampaignState) -> Subject:
    planner, data = state.planner, state.data
    labels, count = planner.domain.labels, data.Y.shape[1]
    labels = labels or Labels(tuple(f"x{i}" for i in range(planner.domain.dim)))
    outputs = list(map(str, data.names)) or [f"output {i}" for i in range(count)]
    outputs = ["value"] if count == 1 and not data.names else outputs
    return _subject(state, list(map(str, labels.names)), outputs, labels.decode)


def subject_of_ax(source: Any) -> Subject:
    from botorch_bax.ax.node import find_experiment, find_task  # Ax is slow to import
    from botorch_bax.ax.situation import Situation

    situation = Situation(find_task(source), find_experiment(source))
    columns, planner = situation.columns, situation.planner
    labels = planner.domain.labels
    inputs = list(map(str, labels.names if labels else columns.names))
    state = _unlimited(planner, situation.state.ledger)
    state.position = situation.state.position
    subject = _subject(state, inputs, situation.metrics, columns.frame, situation.within(None))
    return replace(subject, notes=lambda: [*situation.notes, *planner.notes(situation.data)])


def _subject(
    state: CampaignState,
    inputs: list[str],
    outputs: list[str],
    frame: Callable[[Tensor], pd.DataFrame],
    within: Domain | None = None,
) -> Subject:
    planner, data = state.planner, state.data
    estimate, count = planner.estimate(data), max(len(data.X) // 5, 1)
    algorithm = answered(planner.algorithm, estimate)
    index = None if algorithm.points is None else RowIndex(algorithm.points.cpu())
    latest = torch.arange(len(data.X)) >= len(data.X) - count
    traits, items = traits_of(algorithm), items_of(algorithm)
    limits = traits.limits(len(outputs))
    named = f"{outputs[0]} to {outputs[-1]}" if len(outputs) > 8 else " and ".join(outputs)
    return Subject(
        goal=without_class(traits.describe(named), algorithm),
        rounds=_rounds(data.steps),
        planner=planner,
        data=data,
        estimate=estimate,
        inputs=inputs,
        outputs=outputs,
        describe=partial(_describe, algorithm, index, frame),
        name_heading="edge" if items and items.edges else "candidate",
        suggest=lambda count: (
            data.X[:0] if planner.lacks_safe_start(data) else state.plan(count, within).X
        ),
        notes=partial(planner.notes, data),
        last_round=Round("the latest fifth of the run", latest),
        limits=[list(filter(math.isfinite, own)) for own in zip(*limits, strict=True)],
    )


def _rounds(steps: Tensor | None) -> Rounds | None:
    if steps is None:
        return None
    known, places = steps.nan_to_num(-1).unique(return_inverse=True)
    return Rounds([str(own + 1) for own in range(len(known))], places.numpy())


def _describe(
    algorithm: Algorithm, index: RowIndex | None, frame: Callable[[Tensor], pd.DataFrame], X: Tensor
) -> Described:
    names, labels = ["other point"] * len(X), labels_of(algorithm)
    if index is not None and algorithm.points is not None:
        known: Any = range(len(algorithm.points))
        if (items := items_of(algorithm)) and items.edges:
            known = [f"{edge[0]} to {edge[1]}" for edge in items.edges]
        elif labels and labels.index is not None and len(labels.index) == len(known):
            known = labels.index
        rows, found = (own.tolist() for own in index.rows(X))
        names = [
            str(known[r]) if f else name for r, f, name in zip(rows, found, names, strict=True)
        ]
    return Described(names, frame(X))
