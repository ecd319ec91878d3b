"""The campaign behind every way in, on the domain's own numbers."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.loop.checkpoint import Checkpoint
from botorch_bax.loop.ledger import Ledger
from botorch_bax.loop.matching import match_pending
from botorch_bax.loop.options import check_tolerance
from botorch_bax.loop.patches import in_words
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.queries import Batch, Evaluations, Pending, Query
from botorch_bax.loop.stopping import PATIENCE, Stopping
from botorch_bax.loop.travel import Travel
from botorch_bax.space.budget import allowance, total_cost
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.utils.labels import listing

MAY_PASS = {
    "no_safe_query": "No further point is safe enough, by the model of the outputs with limits.",
    "out_of_reach": "No further point can be reached by moves within max_step.",
}
"""The reasons for having no point that a pending result may remove, each in words."""

_OVERTAKEN, _FEWEST = 5, 20
"""A point seems lost once later ones have come back, so many for each that is pending."""


class CampaignState:
    """Owns the data, the pending points, the budget, stopping and the checkpoint.

    What it asks, and when it stops, follow from its ledger and the seed alone. So a way in that
    rebuilds it for every call does just what one does that keeps it.

    Args:
        earlier: Data from elsewhere, which are free.
        budget: What the points that it asks for may cost. None sets no limit.

    Attributes:
        position: The point that the next move starts from, if the ledger does not tell.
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
        flags = bool(planner.options.blocks), planner.keeps_infinity
        self.ledger = Ledger(earlier, Pending(earlier.X[:0]), noise, *flags)
        self.checkpoint: Checkpoint | None = None
        self.position: Tensor | None = None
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
        q = q if domain.cost else int(min(q, self.budget - ledger.committed))
        if ledger.committed >= self.budget or q <= 0:
            return Batch(pending[:0])
        planner.check_safe_start(data)
        choose = self._goals if domain.max_step is None else self._moves
        batch = choose(ledger, q, domain, barred, 0 if starts_block else None)
        planner.check_room(len(data.X) + len(pending) + len(batch.X))
        return batch._replace(guesses=planner.guesses_in_use(data) if len(batch.X) else ())

    def _goals(
        self,
        ledger: Ledger,
        q: int,
        domain: Domain,
        barred: Tensor | None,
        in_block: int | None,
        position: Tensor | None = None,
    ) -> Batch:
        """Return the points that are worth measuring, however far they are from `position`."""
        X, is_settled = self._challenges(ledger, q, domain, position)
        if is_settled or (challenges := len(X)) == q:
            return Batch(X, len(X))
        others = self.planner.suggest(
            ledger.data,
            q - challenges,
            torch.cat([ledger.pending.X, X]),
            within=domain.sharing(X),
            barred=barred,
            allowance=self._allowance(ledger) - total_cost(domain, X),
            in_block=None if in_block is None else in_block + challenges,
            position=position,
        )
        return Batch(torch.cat([X, others]), challenges)

    def _moves(
        self, ledger: Ledger, q: int, domain: Domain, barred: Tensor | None, in_block: int | None
    ) -> Batch:
        """Return the first `q` stops on the way to one goal after another."""
        X, challenges, start = ledger.pending.X[:0], 0, self._position(ledger)
        while len(X) < q:
            placed = None if in_block is None else in_block + len(X)
            choose = partial(self._goals, ledger, 1, barred=barred, in_block=placed, position=start)
            travel = self._travel(ledger, domain, start)
            way = choose(domain) if travel is None else travel.way(choose)
            # The first point of a batch fixes the columns that all share.
            stops = way.X[: 1 if domain.shared and not len(X) else q - len(X)]
            if domain.cost is not None:
                stops = stops[domain.cost(stops).cumsum(0) <= self._allowance(ledger)]
            if not len(stops):
                break
            reached = Batch(stops, way.challenges * (len(stops) == len(way.X)))
            ledger = ledger.awaiting(self._as_pending(reached, ledger.next_step))
            X, challenges, start = torch.cat([X, stops]), challenges + reached.challenges, stops[-1]
            domain = domain.sharing(X)
        return Batch(X, challenges)

    def _position(self, ledger: Ledger) -> Tensor | None:
        return ledger.last_point if self.position is None else self.position

    def _travel(self, ledger: Ledger, domain: Domain, start: Tensor | None) -> Travel | None:
        left = self._allowance(ledger)
        return self.planner.travel(ledger.data, ledger.pending.X, domain, left, start)

    def _allowance(self, ledger: Ledger) -> float:
        has_limit = self.planner.domain.cost is not None and self.budget < math.inf
        return allowance(self.budget, ledger.committed) if has_limit else math.inf

    def _challenges(
        self, ledger: Ledger, q: int, within: Domain, position: Tensor | None = None
    ) -> tuple[Tensor, bool]:
        """Return up to `q x d` points that may refute the answer, and whether it has stood."""
        data, pending = ledger.data, ledger.pending
        if self._stopping is None or not (steps := self._stopping.settled_steps(data)):
            return pending.X[:0], False
        awaited = sum(own.is_challenge for own in pending.queries)
        made = awaited + sum(own.is_challenge for own in ledger.queries)
        tolerance, left = self._stopping.tolerance, self._allowance(ledger)
        waiting = (PATIENCE - 1) * max(own.size for own in ledger.queries if own.is_asked)
        X = self.planner.challenge(
            data, tolerance, made, waiting, q, left, pending.X, within, position
        )
        return X, steps >= PATIENCE and not len(X) and not awaited

    def why_none(self, within: Domain | None = None) -> str | None:
        """Return the reason, as in `BaxResult.stop_reason`, if no point would be asked for now."""
        planner, ledger, whole = self.planner, self.ledger, within or self.planner.domain
        data, pending, left = ledger.data, ledger.pending.X, self._allowance(ledger)
        if planner.lacks_safe_start(data):
            return None  # asking says what is wrong
        travel = self._travel(ledger, whole, self._position(ledger))
        domain = whole if travel is None else travel.reachable
        if self._challenges(ledger, 1, domain)[1]:
            return "tolerance"
        if ledger.committed >= self.budget:
            return "budget"
        if planner.has_open_point(data, pending, domain, left):
            return None
        if travel is not None and planner.has_open_point(data, pending, whole, left):
            return "out_of_reach"
        if planner.has_open_point(data, pending, whole, left, safe_only=False):
            return "no_safe_query"
        is_open = whole.count_open(torch.cat([data.barred, pending])) != 0
        return "budget" if left < math.inf and is_open else "exhausted"

    def settled_in_words(self) -> str:
        """Return what to say on a stop for the tolerance."""
        left_open = in_words(self.planner.unvisited(self.data))
        return f"The expected error has stayed within the tolerance. {left_open}"

    def why_fewer(self, batch: Batch) -> str | None:
        """Return why there would be no further point beside a planned batch."""
        after = copy(self)
        after.ledger = self.ledger.awaiting(self._as_pending(batch, self.ledger.next_step))
        return after.why_none()

    def hand_out(self, batch: Batch) -> Tensor:
        """Say the guesses behind some points, make them pending as one step, and return them."""
        self.planner.wording.say(batch.guesses)
        with self.lock:
            new = self._as_pending(batch, self.ledger.next_step)
            if self.checkpoint and len(new.X):  # so that a full disk shows before they are paid for
                self.checkpoint.reserve(torch.cat([self.pending, new.X]))
            self.ledger = self.ledger.awaiting(new)
        return new.X

    def _as_pending(self, batch: Batch, step: int) -> Pending:
        X, cost = batch.X, self.planner.domain.cost
        costs = [1] * len(X) if cost is None else cost(X).tolist()
        return Pending(
            X, [Query(step, i, len(X), c, i < batch.challenges) for i, c in enumerate(costs)]
        )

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
        for output in ledger.rows.form.words.keys() - self.ledger.rows.form.words.keys():
            words = listing(ledger.rows.form.words[output])
            message = f"f has given a number now, so its earlier {words} count as failures."
            warnings.warn(message, BaxWarning, stacklevel=3)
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
