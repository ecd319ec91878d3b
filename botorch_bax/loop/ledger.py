"""What a run has measured and paid, in memory and in its checkpoint."""

from __future__ import annotations

import math
from dataclasses import replace

import torch
from torch import Tensor

from botorch_bax.loop.checkpoint import Checkpoint
from botorch_bax.loop.evaluations import Evaluations
from botorch_bax.space.observations import Observations
from botorch_bax.utils.labels import listing

_DIGITS = 14  # so that three queries at 0.1 have cost 0.3


class Ledger:
    """The earlier data, and every evaluation since.

    Args:
        in_blocks: Whether each step is a block of its own.

    Attributes:
        errors: By its row, why an evaluation broke down.
        challenges: How many of the evaluations were to refute the answer.
    """

    def __init__(self, data: Observations, in_blocks: bool, checkpoint: Checkpoint | None) -> None:
        self.data, self.in_blocks, self.checkpoint = data, in_blocks, checkpoint
        self.errors: dict[int, str] = {}
        self.challenges, self.last_step = 0, -1
        self._costs: list[float] = []
        self._unsaved: list[Evaluations] = []

    @property
    def spent(self) -> float:
        return float(f"{math.fsum(self._costs):.{_DIGITS}g}")

    @property
    def is_saved(self) -> bool:
        """Whether a checkpoint holds every evaluation."""
        return self.checkpoint is not None and not self._unsaved

    def reserve(self, X: Tensor) -> None:
        """Raise now if the results of `n x d` points could not be saved."""
        if self.checkpoint:
            self.checkpoint.reserve(X)

    def add(self, step: Evaluations, is_new: bool = True) -> None:
        """Take some evaluations in, and save them if they are new."""
        count, X = len(self.data.X), step.rows.X
        order, blocks = count + torch.arange(len(X), device=X.device).double(), None
        if self.in_blocks:
            earlier = self.data.blocks
            highest = X.new_full((1,), -1.0) if earlier is None else earlier.amax(0)
            blocks = (highest + (step.number != self.last_step)).expand(len(X), -1)
        before, rows = _matched(self.data, step.rows)
        self._unsaved += [step._replace(rows=rows)] * is_new
        self.data = before.extended(
            replace(rows, order=order, blocks=blocks, steps=0 * order + step.number)
        )
        self._costs += step.costs
        self.errors |= {count + row: error for row, error in enumerate(step.errors) if error}
        self.challenges, self.last_step = self.challenges + sum(step.challenges), step.number
        self.save()

    def save(self) -> None:
        while self._unsaved:
            if self.checkpoint:
                self.checkpoint.save(self._unsaved[0])
            del self._unsaved[0]


def _matched(old: Observations, new: Observations) -> tuple[Observations, Observations]:
    """Bring the earlier rows and the new ones to the same outputs."""
    if old.failed.all():  # a failure says nothing of the outputs
        return _blank(old, new), new
    if new.failed.all():
        return old, _blank(new, old)
    if new.Y.shape[1] != old.Y.shape[1]:
        raise ValueError(f"f returned {new.Y.shape[1]} outputs, but {old.Y.shape[1]} before.")
    if old.names != new.names and {*old.names} & {*new.names}:  # as a checkpoint may have them
        raise ValueError(f"The outputs are {listing(new.names)}, but {listing(old.names)} before.")
    return old, new


def _blank(failed: Observations, like: Observations) -> Observations:
    Y = like.Y.new_full((len(failed.X), like.Y.shape[1]), torch.nan)
    return replace(failed, Y=Y, Yvar=None, censored=None, names=like.names)
