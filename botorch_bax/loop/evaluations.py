"""What one step of a run has paid for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from botorch_bax.space.observations import Observations


class Evaluations(NamedTuple):
    """Some or all of a step's rows, as `f` returned them.

    Attributes:
        number: The step's place in the run, from 0.
        size: How many rows the whole step has.
        costs: What each row cost; 1 without costs.
        errors: For each row, why the evaluation broke down, or None.
        challenges: Which rows were chosen to refute the answer.
    """

    rows: Observations
    number: int
    size: int
    costs: Sequence[float]
    errors: Sequence[str | None]
    challenges: Sequence[bool]
