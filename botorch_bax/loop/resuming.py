"""Bringing a campaign to where its checkpoint ends."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import torch
from torch import Tensor

from botorch_bax.loop.checkpoint import Checkpoint
from botorch_bax.loop.ledger import Ledger
from botorch_bax.loop.matching import held_twice
from botorch_bax.loop.queries import Pending
from botorch_bax.loop.state import CampaignState
from botorch_bax.space.observations import Observations
from botorch_bax.space.words import in_one_code


def not_stored(earlier: Observations, file: Checkpoint) -> Tensor:
    """Mark the earlier rows that the file does not hold too. The others count once, from there."""
    if file.began_with_earlier or not len(earlier.X):
        return torch.ones_like(earlier.X[:, 0], dtype=torch.bool)
    empty = Observations(earlier.X[:0], earlier.Y[:0])
    stored = reduce(Ledger.with_results, file.results, Ledger(empty, Pending(empty.X))).rows
    if stored.names != earlier.names and {*stored.names} == {*earlier.names}:
        stored = stored.of_outputs(list(map(stored.names.index, earlier.names)))
    if stored.form.words and stored.form.words.keys() == earlier.form.words.keys():
        earlier, stored = in_one_code(earlier, stored)
    return ~held_twice(earlier.without_infinities(), stored.without_infinities())


def resume(state: CampaignState, file: Checkpoint) -> None:
    """Take in what the file holds, and save to it from now on."""
    state.restore(file.results, file.pending)
    state.checkpoint, file.results = file, []


def rest_of_last_step(state: CampaignState, q: int) -> Tensor:
    """If a run was cut off within a step, make that step's other points pending again.

    They are found by asking as that run did. Returns them, `n x d`.
    """
    ledger, none = state.ledger, state.pending[:0]
    last = [own for own in ledger.queries if own.step == ledger.next_step - 1]
    if (
        not last
        or len(last) >= last[0].size
        or len(ledger.pending.X)
        or ledger.queries[-len(last) :] != tuple(last)
    ):
        return none
    count = len(ledger.rows.X) - len(last)
    before = ledger.rows.take(torch.arange(count, device=none.device))
    state.ledger = replace(
        ledger, rows=before, queries=ledger.queries[: -len(last)], next_step=last[0].step
    )
    try:
        X, asked = state.ask(q), state.ledger.without(last).pending
    finally:
        state.ledger = ledger
    places = [own.place for own in last]
    if len(X) != last[0].size or not torch.equal(X[places], ledger.rows.X[count:]):
        return none
    state.restore([], asked)
    return asked.X
