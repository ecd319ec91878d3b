"""What should I measure next, and why each row?"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_bax.loop.estimate import labelling_of
from botorch_bax.reporting.answer import SURE
from botorch_bax.reporting.rows import Cell, candidate_table, chance_cells, percent
from botorch_bax.reporting.subject import Subject
from botorch_bax.utils.rows import rows_in

_UNDECIDED = 200
_RELATED = 0.5
_MOST_SETTINGS = 100  # more are descriptors, which nobody sets by hand


def section(subject: Subject, batch: int) -> dict[str, Any]:
    found: dict[str, Any] = {"table": None, "space": subject.space, "error": None}
    if subject.of_new_settings is not None:
        subject = subject.of_new_settings
        found |= {"space": subject.space, "error": subject.estimate.expected_error}
    X, members = subject.suggest(batch), subject.members
    if not len(X):
        return found
    table, chances = candidate_table(subject, X, most=_MOST_SETTINGS), np.full(len(X), np.nan)
    is_chosen = np.zeros(len(X), dtype=bool)
    if members is not None:
        chances, is_chosen = members.look_up(X)
    is_repeat = rows_in(X, subject.data.X).tolist()
    # Other points of a space have no names that the reader could look up.
    neighbours = [[]] * len(X) if subject.space else _neighbours(subject, X)
    reasons = map(_reason, chances.tolist(), is_repeat, is_chosen, neighbours)
    if labelling_of(subject.estimate) is not None:
        reasons = map(str, ["Its label, or those near it, could still be another."] * len(X))
    if subject.planner.is_starting(subject.data):
        reasons = map(
            str, ["Unlike the rows so far. The first measurements fill the space."] * len(X)
        )
    table.add("why", list(map(Cell, reasons)))
    if not np.isnan(chances).all():
        heading = "its setting's probability" if subject.is_about_settings else "probability"
        table.add(heading, chance_cells(chances), 1)
    return found | {"table": table}


def _reason(chance: float, is_repeat: bool, is_chosen: bool, neighbours: list[str]) -> str:
    others = ""
    if neighbours:
        more = f" and {len(neighbours) - 2} more" * (len(neighbours) > 2)
        others = f" It also helps to decide on {', '.join(neighbours[:2])}{more}."
    if is_repeat:
        own = "A repeat, to tell its value from noise and offsets."
    elif chance >= SURE:
        own = "Very likely in the answer, but not measured yet."
    elif is_chosen:
        own = "In the answer for now, but on a prediction only."
    elif chance > 1 - SURE:
        own = "A contender for a place in the answer."
    elif neighbours:
        return ("" if math.isnan(chance) else "Unlikely itself. ") + others.replace(
            " also", ""
        ).strip()
    elif math.isnan(chance):
        own = "The answer depends on values near it, which are still uncertain."
    else:
        own = f"A long shot ({percent(chance)}): little is known of rows like it."
    return own + others


def _neighbours(subject: Subject, X: Tensor) -> list[list[str]]:
    """Return for each point the undecided candidates that correlate with it, closest first."""
    if (members := subject.members) is None or subject.is_about_settings:
        return [[] for _ in X]
    doubts = members.chances * (1 - members.chances)
    rows = np.argsort(-doubts, kind="stable")[: min((doubts > SURE * (1 - SURE)).sum(), _UNDECIDED)]
    others, model = members.points[rows], subject.model
    both, strongest = torch.cat([X, others]).to(model.device), X.new_zeros(len(X), len(rows))
    for gp in (gp for block in model.blocks for gp in block.members[0].gps if gp.outputs == 1):
        covariance = gp.covariance(solves := gp.solves_at(both), solves).cpu()
        spread = covariance.diagonal().clamp_min(1e-6 * gp.scale).sqrt()
        strongest = strongest.maximum((covariance / spread.outer(spread))[: len(X), len(X) :].abs())
    strongest[(X[:, None] == others).all(-1)] = 0
    names = subject.names_in_text(others)
    return [
        [names[i] for i in own.argsort(descending=True)[: (own >= _RELATED).sum()]]
        for own in strongest
    ]
