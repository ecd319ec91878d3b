"""What a report is about, whichever way the campaign is run."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from torch import Tensor

from botorch_bax.algorithms.answers import items_of
from botorch_bax.algorithms.base import traits_of
from botorch_bax.loop.estimate import Estimate, members_of_estimate
from botorch_bax.loop.members import Members
from botorch_bax.loop.planner import Planner
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.space.observations import Observations


class Described(NamedTuple):
    """Some points as their user knows them: a name for each, and their inputs."""

    names: list[str]
    inputs: pd.DataFrame


class Rounds(NamedTuple):
    """What the rounds of a campaign are called, and each row's place among them."""

    names: list[str]
    of_rows: np.ndarray


class Round(NamedTuple):
    """The latest measurements: what to call them, and a mask of their rows in the data."""

    name: str
    rows: Tensor


@dataclass
class Subject:
    """A campaign as it stands.

    Attributes:
        goal: The question, in words.
        describe: Takes `n x d` points.
        name_heading: What the points' names are, such as the user's column of IDs.
        suggest: Returns up to so many points to measure next.
        notes: What was read and guessed.
        columns: For a table, each column's name, its role, and the option that changes it.
        limits: For each output, the values at which the answer changes.
        unclear: The columns of a table that may be results, or may be inputs.
        of_new_settings: The same campaign on the space that a table spans, if it has run out.
        space: That space, in words.
    """

    goal: str
    planner: Planner
    data: Observations
    estimate: Estimate
    inputs: list[str]
    outputs: list[str]
    describe: Callable[[Tensor], Described]
    name_heading: str
    suggest: Callable[[int], Tensor]
    notes: Callable[[], Sequence[str]]
    last_round: Round | None
    file: str = ""
    columns: Sequence[tuple[str, str, str]] = ()
    limits: Sequence[Sequence[float]] = field(default_factory=list)
    rounds: Rounds | None = None
    unclear: Sequence[str] = ()
    of_new_settings: Subject | None = None
    space: str = ""

    def names_in_text(self, X: Tensor) -> list[str]:
        """Return the names of `n x d` points for a sentence, where a bare number would not do."""
        names = self.describe(X).names if len(X) else []
        return [f"{self.name_heading} {own}" if own.isdecimal() else own for own in names]

    @property
    def model(self) -> FrozenModel:
        return self.planner.belief(self.data).for_answers

    @cached_property
    def measured(self) -> Observations:
        """The rows with a value, of the source that the answer is about."""
        own = self.planner.on_target(self.data)
        return own.take(~own.failed)

    def readings_of(self, output: int) -> Tensor:
        """Return an output's value in each row of the data; NaN in those of another source."""
        values, column = self.data.values[:, output], self.planner.domain.source
        if column is None:
            return values
        return values.where(self.data.X[:, column].eq(self.planner.target or 0.0), math.nan)

    @cached_property
    def single_outputs(self) -> dict[int, str]:
        """The names of the outputs that are no part of a curve, by their places."""
        model, found = self.model, dict[int, str]()
        for block, columns in model.placed_blocks():
            if block.readout is None or block.width == 1:
                start = model.as_read(columns).start
                found |= dict(enumerate(self.outputs[start : start + block.width], start))
        return found

    @property
    def ends(self) -> list[int]:
        """For each output, 1 if high values are sought, -1 if low ones are, and else 0."""
        return traits_of(self.planner.algorithm).sought(len(self.outputs))

    @property
    def is_about_settings(self) -> bool:
        items = items_of(self.planner.algorithm)
        return items is not None and items.noun == "setting"

    @property
    def member_width(self) -> int:
        """How many of the first inputs make a member of the answer. Others are conditions."""
        items = items_of(self.planner.algorithm)
        return len(self.inputs) if items is None else items.width

    @cached_property
    def members(self) -> Members | None:
        return self.members_of(self.estimate)

    def members_of(self, estimate: Estimate) -> Members | None:
        """Return an answer as a set of points, if it is one."""
        members = members_of_estimate(estimate)
        return members if members and members.points.shape[1] == len(self.inputs) else None
