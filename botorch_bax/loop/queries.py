"""Points that a campaign has asked for, and their results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from torch import Tensor

from botorch_bax.space.observations import Observations
from botorch_bax.utils.notes import Note


class Batch(NamedTuple):
    """The `n x d` points of one step.

    Attributes:
        challenges: How many of the first ones are to refute the answer.
        guesses: Those of the model that chose them.
    """

    X: Tensor
    challenges: int = 0
    guesses: Sequence[Note] = ()


class Query(NamedTuple):
    """Where one point stands in a campaign.

    Attributes:
        step: Which call of `ask` gave it, in rising numbers.
        place: Its position among the `size` points of that call.
        cost: What it counts against the budget; 1 without costs.
        is_challenge: Whether it was chosen to refute the answer.
        is_asked: False if it was told unasked. Then it is free, and counts as earlier data.
    """

    step: int
    place: int
    size: int
    cost: float
    is_challenge: bool = False
    is_asked: bool = True


class Pending(NamedTuple):
    """The `n x d` points whose results are awaited, with a query for each."""

    X: Tensor
    queries: Sequence[Query] = ()

    def take(self, rows: Sequence[int]) -> Pending:
        return Pending(self.X[list(rows)], [self.queries[row] for row in rows])


class Evaluations(NamedTuple):
    """Some results, with a query for each, and why it broke down or else None."""

    rows: Observations
    queries: Sequence[Query]
    errors: Sequence[str | None]
