"""The first points of a campaign, which need no model."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.optim.search import Search
from botorch_bax.space.observations import Observations
from botorch_bax.space.sources import at_source, open_sources
from botorch_bax.utils.rows import distinct_rows, rows_in

_FEWEST, _MOST_PAIRS = 5, 15
_CHEAP = 0.5  # of the mean cost at the source that the answer is about


def default_initial(dim: int, algorithm: Algorithm, with_sources: bool = False) -> int:
    """Return how many space-filling points come first. Among known points, choosing pays sooner."""
    count = _FEWEST if with_sources else min(max(_FEWEST, 2 * dim), 20)
    return count if algorithm.points is None else min(count, max(8, dim))


def starting_point(data: Observations, search: Search) -> Tensor | None:
    """Return a space-filling point, `d`, at the source that the answer is about."""
    if (point := companion(data, search)) is not None:
        return point
    measured, column = data.X[data.failed | data.has_reading.all(-1)], search.domain.source
    if column is None:
        return search.space_filling(measured)
    return search.at_target().space_filling(measured[measured[:, column] == search.target])


def companion(data: Observations, search: Search) -> Tensor | None:
    """Return one of the first points of the answer's source at a cheap source, if that is due.

    Only values at equal points show quickly how far two sources agree. Without more than a few, a
    good source that has looked poor by chance would never be tried again.
    """
    column, cost, target = search.domain.source, search.domain.cost, search.target
    if column is None or cost is None or target is None:
        return None
    tried = torch.cat([data.X[~data.failed], search.pending])
    own = distinct_rows(tried[tried[:, column] == target])
    own = own[search.domain.allows(own)][:_MOST_PAIRS]
    points, costs = search.domain.costed_points, search.domain.known_costs
    usual = costs[points[:, column] == target].mean()
    for source in open_sources(search.domain):
        # The first points are chosen for their low cost, so their own costs would mislead.
        share = costs[points[:, column] == source].mean() / usual
        X = at_source(own, column, source)
        due = rows_in(X, search.open_points(X)) & ~rows_in(X, data.X)
        pairs = due.nonzero()[:, 0] + 1
        if share <= _CHEAP and len(X := X[due][(pairs <= _FEWEST) | (pairs * share <= 1)]):
            return X[0]
    return None
