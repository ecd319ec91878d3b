"""What a campaign has asked, been told and paid."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import torch
from torch import Tensor

from botorch_bax.loop.queries import Evaluations, Pending, Query
from botorch_bax.space.observations import Observations
from botorch_bax.space.words import in_one_code
from botorch_bax.utils.labels import listing
from botorch_bax.utils.types import Noise

_DIGITS = 14  # so that three queries at 0.1 have cost 0.3


@dataclass(frozen=True)
class Ledger:
    """One moment of a campaign. It never changes, so a fit may use it while results arrive.

    Attributes:
        rows: The earlier data, and then every result in the order of arrival.
        noise: The option of that name, unless the results bring their own variances.
        in_blocks: Whether each step is a block of its own.
        keeps_infinity: Whether an infinite value is one of the function, and no failure.
        queries: One for each of those results.
        errors: By its row, why an evaluation broke down.
    """

    rows: Observations
    pending: Pending
    noise: Noise = None
    in_blocks: bool = False
    keeps_infinity: bool = False
    queries: tuple[Query, ...] = ()
    errors: Mapping[int, str] = field(default_factory=dict)
    next_step: int = 0

    @cached_property
    def as_arrived(self) -> Observations:
        """`rows`, with the stated noise."""
        rows = self.rows if self.keeps_infinity else self.rows.without_infinities()
        return rows.with_noise(self.noise, list(map(str, rows.names)) or None)

    @cached_property
    def data(self) -> Observations:
        """The same in the order of asking, so that the order of arrival changes nothing."""
        rows, count = self.as_arrived, self.earlier_rows
        asked = sorted(
            (own[:2], row) for row, own in enumerate(self.queries, count) if own.is_asked
        )
        if not asked:
            return rows
        others = [row for row, own in enumerate(self.queries, count) if not own.is_asked]
        places = [*range(count), *others, *(row for _, row in asked)]
        steps = rows.X.new_tensor([-1] * (count + len(others)) + [step for (step, _), _ in asked])
        order = (steps >= 0).double().cumsum(0).where(steps >= 0, torch.nan)
        return replace(rows.take(rows.X.new_tensor(places).long()), steps=steps, order=order)

    @property
    def earlier_rows(self) -> int:
        return len(self.rows.X) - len(self.queries)

    @property
    def last_point(self) -> Tensor | None:
        """The one that was last asked for or told unasked, `d`; or else the last earlier one."""
        places = [(-1, row) for row in range(self.earlier_rows)]
        places += [own[:2] for own in (*self.queries, *self.pending.queries)]
        X = torch.cat([self.rows.X, self.pending.X])
        return X[places.index(max(places))] if places else None

    @property
    def spent(self) -> float:
        """What the results have cost."""
        return _total(self.queries)

    @property
    def committed(self) -> float:
        """The same with the pending points."""
        return _total([*self.queries, *self.pending.queries])

    def awaiting(self, new: Pending) -> Ledger:
        """Return the ledger with more pending points."""
        pending = Pending(torch.cat([self.pending.X, new.X]), [*self.pending.queries, *new.queries])
        return replace(self, pending=pending, next_step=self._after(new.queries))

    def without(self, queries: Sequence[Query]) -> Ledger:
        """Return the ledger in which these are no longer pending."""
        gone = {own[:2] for own in queries}
        kept = [row for row, own in enumerate(self.pending.queries) if own[:2] not in gone]
        return replace(self, pending=self.pending.take(kept))

    def with_results(self, new: Evaluations) -> Ledger:
        """Return the ledger with more results, or raise if their outputs are not the others'."""
        before, rows = _matched(self.rows, new.rows)
        if self.in_blocks and rows.blocks is None:
            earlier = None if self.rows.blocks is None else self.rows.blocks[: self.earlier_rows]
            first = earlier.amax(0) + 1 if earlier is not None and len(earlier) else 0
            steps = rows.X.new_tensor([[own.step] for own in new.queries])
            rows = replace(rows, blocks=first + steps)
        errors = {row: own for row, own in enumerate(new.errors, len(self.rows.X)) if own}
        return replace(
            self.without(new.queries),
            rows=before.extended(rows),
            queries=(*self.queries, *new.queries),
            errors={**self.errors, **errors},
            next_step=self._after(new.queries),
        )

    def _after(self, queries: Sequence[Query]) -> int:
        return max([self.next_step, *(own.step + 1 for own in queries)])


def _total(queries: Sequence[Query]) -> float:
    return float(f"{math.fsum(own.cost for own in queries):.{_DIGITS}g}")


def _matched(old: Observations, new: Observations) -> tuple[Observations, Observations]:
    """Bring the earlier rows and the new ones to the same outputs."""
    if new.failed.all() and (old.names or not old.failed.all()):  # which says nothing of them
        return old, _blank(new, old)
    if old.failed.all():
        return _blank(old, new), new
    if new.Y.shape[1] != old.Y.shape[1]:
        raise ValueError(f"f returned {new.Y.shape[1]} outputs, but {old.Y.shape[1]} before.")
    if old.names != new.names and {*old.names} & {*new.names}:  # as a checkpoint may have them
        raise ValueError(f"The outputs are {listing(new.names)}, but {listing(old.names)} before.")
    if old.form.shape and new.form.shape and old.form.shape != new.form.shape:
        raise ValueError(
            f"f returned values of shape {new.form.shape}, but {old.form.shape} before."
        )
    return in_one_code(old, new)


def _blank(failed: Observations, like: Observations) -> Observations:
    Y = like.Y.new_full((len(failed.X), like.Y.shape[1]), torch.nan)
    Y = failed.Y if failed.Y.shape == Y.shape else Y  # which may be infinite
    return replace(failed, Y=Y, Yvar=None, censored=None, names=like.names, dY=None, form=like.form)
