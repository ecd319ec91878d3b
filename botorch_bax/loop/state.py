"""The campaign behind every way in, on the domain's own numbers."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from botorch_bax.loop.checkpoint import Checkpoint
from botorch_bax.loop.ledger import Ledger
from botorch_bax.loop.matching import match_pending
from botorch_bax.loop.options import check_tolerance
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.queries import Evaluations, Pending, Query
from botorch_bax.loop.stopping import PATIENCE, Stopping
from botorch_bax.space.budget import allowance, total_cost
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations

_OVERTAKEN, _FEWEST = 5, 20
"""A point seems lost once later ones have come back, so many for each that is pending."""


class Batch(NamedTuple):
    """The `n x d` points of one step. The first `challenges` are to refute the answer."""

    X: Tensor
    challenges: int = 0


class CampaignState:
    """Owns the data, the pending points, the budget, stopping and the checkpoint.

    What it asks, and when it stops, follow from its ledger and the seed alone. So a way in that
    rebuilds it for every call does just what one does that keeps it.

    Args:
        earlier: Data from elsewhere, which are free.
        budget: What the points that it asks for may cost. None sets no limit.
    """

    def __init__(
        self,
        planner: Planner,
        earlier: Observations,
        budget: float | None = None,
        tolerance: float | None = None,
    ) -> None:
        check_tolerance(tolerance)
        self.planner, self.budget = planner, math.inf if budget is None else budget
        noise = None if planner.options.returns_noise else planner.options.noise
        self.ledger = Ledger(earlier, Pending(earlier.X[:0]), noise, bool(planner.options.blocks))
        self.checkpoint: Checkpoint | None = None
        self.lock = threading.RLock()
        self._stopping = None if tolerance is None else Stopping(planner, tolerance)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock())

    @property
    def data(self) -> Observations:
        return self.ledger.data

    @property
    def pending(self) -> Tensor:
        return self.ledger.pending.X

    @property
    def spent(self) -> float:
        """How many of the points that it asked for have results, or what those cost."""
        return self.ledger.spent if self.planner.domain.cost else int(self.ledger.spent)

    def restore(self, results: Sequence[Evaluations], pending: Pending | None = None) -> None:
        """Take in what was asked and told in another process, or is kept elsewhere."""
        for own in results:
            self.ledger = self.ledger.with_results(own)
        if pending is not None:
            self.ledger = self.ledger.awaiting(pending)

    def check(self) -> None:
        """Raise unless the outputs so far suit the algorithm and the options."""
        if (data := self.data).names or not data.failed.all():
            self.planner.check_outputs(data)

    def plan(
        self,
        q: int,
        within: Domain | None = None,
        barred: Tensor | None = None,
        starts_block: bool = True,
    ) -> Batch:
        """Return up to `q` points to measure next; none if `why_none` has a reason.

        Args:
            within: The part of the domain that they must lie in.
            barred: Replaces the data's own rule for which points are not asked again.
            starts_block: False if they join a block that has measurements.
        """
        planner, ledger = self.planner, self.ledger
        data, pending, domain = ledger.data, ledger.pending.X, within or planner.domain
        left = self._allowance(ledger)
        q = q if domain.cost else int(min(q, self.budget - ledger.committed))
        if ledger.committed >= self.budget or q <= 0:
            return Batch(pending[:0])
        X, is_settled = self._challenges(ledger, q, within)
        if is_settled:
            return Batch(X)
        if (challenges := len(X)) < q:
            others = planner.suggest(
                data,
                q - challenges,
                torch.cat([pending, X]),
                within=domain.sharing(X),
                barred=barred,
                allowance=left - total_cost(domain, X),
                in_block=challenges if starts_block else None,
            )
            X = torch.cat([X, others])
        planner.check_room(len(data.X) + len(pending) + len(X))
        return Batch(X, challenges)

    def _allowance(self, ledger: Ledger) -> float:
        has_limit = self.planner.domain.cost is not None and self.budget < math.inf
        return allowance(self.budget, ledger.committed) if has_limit else math.inf

    def _challenges(self, ledger: Ledger, q: int, within: Domain | None) -> tuple[Tensor, bool]:
        """Return up to `q x d` points that may refute the answer, and whether it has stood."""
        data, pending = ledger.data, ledger.pending
        if self._stopping is None or not (steps := self._stopping.settled_steps(data)):
            return pending.X[:0], False
        awaited = sum(own.is_challenge for own in pending.queries)
        made = awaited + sum(own.is_challenge for own in ledger.queries)
        tolerance, left = self._stopping.tolerance, self._allowance(ledger)
        X = self.planner.challenge(data, tolerance, made, q, left, pending.X, within)
        return X, steps >= PATIENCE and not len(X) and not awaited

    def why_none(self, within: Domain | None = None) -> str | None:
        """Return `"tolerance"`, `"budget"` or `"exhausted"` if no point would be asked for now."""
        ledger, domain = self.ledger, within or self.planner.domain
        data, pending = ledger.data, ledger.pending.X
        if self._challenges(ledger, 1, within)[1]:
            return "tolerance"
        if ledger.committed >= self.budget:
            return "budget"
        if self.planner.has_open_point(data, pending, within, self._allowance(ledger)):
            return None
        is_open = domain.count_open(torch.cat([data.barred, pending])) != 0
        return "budget" if self._allowance(ledger) < math.inf and is_open else "exhausted"

    def hand_out(self, batch: Batch) -> Tensor:
        """Make some points pending, as one step, and return them."""
        X, cost = batch.X, self.planner.domain.cost
        costs = [1] * len(X) if cost is None else cost(X).tolist()
        with self.lock:
            step = self.ledger.next_step
            queries = [Query(step, i, len(X), c, i < batch.challenges) for i, c in enumerate(costs)]
            if self.checkpoint and len(X):  # so that a full disk shows before they are paid for
                self.checkpoint.reserve(torch.cat([self.pending, X]))
            self.ledger = self.ledger.awaiting(Pending(X, queries))
        return X

    def ask(self, q: int) -> Tensor:
        """Return up to `q x d` points, which are pending until they are told or abandoned."""
        return self.hand_out(self.plan(q))

    def tell(self, rows: Observations, error: str | None = None) -> Tensor:
        """Take in results, of pending points or of others, and put them on the disk.

        Args:
            error: Why their evaluation broke down, if it did.

        Returns:
            Their `n x d` points as the model takes them; see `match_pending`.
        """
        with self.lock:
            ledger, count = self.ledger, len(rows.X)
            X, places = match_pending(rows.X, ledger.pending.X, self.planner)
            queries = [
                Query(ledger.next_step, row, count, 0, is_asked=False)
                if place is None
                else ledger.pending.queries[place]
                for row, place in enumerate(places)
            ]
            new = Evaluations(replace(rows, X=X), queries, [error] * count)
            self.ledger = ledger.with_results(new)
            if self.checkpoint:  # which gets them with the outputs of the others
                latest = torch.arange(-count, 0, device=X.device)
                self.checkpoint.save(new._replace(rows=self.ledger.rows.take(latest)))
        return X

    def tell_accident(self, X: Tensor, error: str) -> None:
        """Take in that the evaluation of `n x d` points broke down, which says nothing of `f`."""
        Y, accidents = X.new_full((len(X), 1), torch.nan), X[:, 0].isfinite()
        self.tell(Observations(X, Y, accidents=accidents), error)

    def abandon(self, X: Tensor) -> None:
        """Forget `n x d` pending points that were never run. They may be asked for again."""
        with self.lock:
            pending = self.ledger.pending
            places = match_pending(X, pending.X, self.planner)[1]
            if None in places:
                raise ValueError(
                    f"Row {places.index(None)} of X is not pending, so it cannot be abandoned: "
                    "it has been told or abandoned already, or was never asked for."
                )
            self.ledger = self.ledger.without([pending.queries[p] for p in places if p is not None])

    def abandon_overtaken(self) -> None:
        """Give up the points that seem lost, where nobody says if their results will come."""
        pending, told = self.ledger.pending.queries, self.ledger.queries
        most = max(_OVERTAKEN * len(pending), _FEWEST)
        later = sorted(own[:2] for own in told if own.is_asked)[-most - 1 :]
        if len(later) > most:
            self.ledger = self.ledger.without([own for own in pending if own[:2] < later[0]])

    def replace_results(self, rows: Observations | None) -> None:
        """Let these take the place of all results so far. Those that stay keep their steps."""
        old, count = self.ledger, self.ledger.earlier_rows
        asked = [row for row, own in enumerate(old.queries) if own.is_asked]
        told = Pending(old.rows.X[count:], old.queries).take(asked)
        earlier = old.rows.take(torch.arange(count, device=old.rows.X.device))
        self.ledger = replace(old, rows=earlier, queries=(), errors={}).awaiting(told)
        if rows is not None:
            self.tell(rows)
        self.ledger = self.ledger.without(told.queries)
