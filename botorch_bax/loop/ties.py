"""Repeating a few measured points in each block, which ties the blocks together."""

from __future__ import annotations

from dataclasses import replace

from torch import Tensor

from botorch_bax.models.belief import Belief
from botorch_bax.models.fitted import Fitted
from botorch_bax.models.ties import best_tie, offsets_matter
from botorch_bax.optim.search import Search

PLACES = (4, 16, 40, 90)
"""A block has one more repeat from each of these sizes on."""


def ties_due(belief: Belief, in_block: int, q: int) -> int:
    """Return how many of `q` more points, in a block that has so many already, are repeats."""
    count = sum(in_block < place <= in_block + q for place in PLACES)
    return count if count and isinstance(belief.fit, Fitted) and offsets_matter(belief.fit) else 0


def tie(belief: Belief, search: Search) -> Tensor | None:
    """Pick a measured point, `d`, although those are barred."""
    assert isinstance(belief.fit, Fitted)
    allowed = replace(search, barred=search.failed).open_points(belief.data.X)
    return best_tie(belief.fit, allowed, search.pending)
