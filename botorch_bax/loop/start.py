"""The first points of a campaign, which need no model."""

from __future__ import annotations

from dataclasses import replace

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.utility import has_utility
from botorch_bax.optim.search import Search
from botorch_bax.space.budget import cost_factor
from botorch_bax.space.observations import Observations
from botorch_bax.space.sources import at_source, open_sources
from botorch_bax.utils.rows import distinct_rows, rows_in

_FEWEST, _FEWEST_WITH_SOURCES = 5, 4
_WITH_GRADIENTS = 3  # each says d + 1 things, so that is more than 2 d values do
_FEWEST_CHEAP, _MOST_PAIRS = 8, 15
_CHEAP = 0.5  # of the mean cost at the source that the answer is about


def default_initial(
    dim: int, algorithm: Algorithm, with_sources: bool = False, with_gradients: bool = False
) -> int:
    """Return how many space-filling points come first. Among known points, choosing pays sooner."""
    if with_gradients:
        return _WITH_GRADIENTS
    count = _FEWEST_WITH_SOURCES if with_sources else min(max(_FEWEST, 2 * dim), 20)
    return count if algorithm.points is None or has_utility(algorithm) else min(count, max(8, dim))


def starting_point(data: Observations, count: int, search: Search) -> Tensor | None:
    """Return a point of the start, `d`. These fill the space, and with sources compare those.

    Args:
        count: How many points of the answer's source the start has.
    """
    measured, column = data.X[data.failed | data.has_reading.all(-1)], search.domain.source
    if column is None:
        return search.space_filling(measured)
    for source, share in list(_cheap_sources(search).items())[:1]:
        assert search.target is not None
        own = replace(search, target=source).at_target()
        tried = torch.cat([data.X[~data.failed], search.pending])[:, column]
        is_due = (tried == source).sum() < min(max(_FEWEST_CHEAP, 1 / share), _MOST_PAIRS)
        # The rest of a large batch is cheap too. Some of the budget must be left for the pairs.
        is_due |= (tried == search.target).sum() >= count
        is_due &= search.allowance > 2 * search.domain.high_cost or (tried == search.target).any()
        if (
            is_due
            and (point := own.space_filling(measured[measured[:, column] == source])) is not None
        ):
            return point
        if (point := _telling_point(data, search, source)) is not None:
            return point
    if (point := companion(data, search)) is not None:
        return point
    return search.at_target().space_filling(measured[measured[:, column] == search.target])


def _telling_point(data: Observations, search: Search, source: float) -> Tensor | None:
    """Return a point of the answer's source whose value at a cheap one is unlike those so far.

    Pairs that span the cheap source's range show best how far the two agree.
    """
    column, target = search.domain.source, search.target
    assert column is not None
    assert target is not None
    cheap = data.take(data.values.isfinite().all(-1)).of_source(column, source)
    X, tried = at_source(cheap.X, column, target), torch.cat([data.X, search.pending])
    is_open = rows_in(X, search.open_points(X)) & ~rows_in(X, tried)
    if not is_open.any():
        return None
    ranks, paired = cheap.values.argsort(0).argsort(0).double(), rows_in(X, tried)
    others = ranks[paired] if paired.any() else ranks.mean(0, keepdim=True)
    room = torch.cdist(ranks[is_open], others).amin(-1) + 0.5
    return X[is_open][(room * cost_factor(search.domain, X[is_open]).sqrt()).argmax()]


def companion(data: Observations, search: Search) -> Tensor | None:
    """Return one of the first points of the answer's source at a cheap source, if that is due.

    Only values at equal points show quickly how far two sources agree. Without more than a few, a
    good source that has looked poor by chance would never be tried again.
    """
    if not (shares := _cheap_sources(search)):
        return None
    column, tried = search.domain.source, torch.cat([data.X[~data.failed], search.pending])
    assert column is not None
    own = distinct_rows(tried[tried[:, column] == search.target])
    own = own[search.domain.allows(own)][:_MOST_PAIRS]
    for source, share in shares.items():
        X = at_source(own, column, source)
        due = rows_in(X, search.open_points(X)) & ~rows_in(X, data.X)
        pairs = due.nonzero()[:, 0] + 1
        if len(X := X[due][(pairs <= _FEWEST_CHEAP) | (pairs * share <= 1)]):
            return X[0]
    return None


def _cheap_sources(search: Search) -> dict[float, float]:
    """Return their mean costs over that of the answer's source, the cheapest first."""
    domain, column = search.domain, search.domain.source
    if column is None or domain.cost is None:
        return {}
    sources, costs = domain.costed_points[:, column], domain.known_costs
    usual = costs[sources == search.target].mean()
    shares = {own: float(costs[sources == own].mean() / usual) for own in open_sources(domain)}
    return {
        own: shares[own] for own in sorted(shares, key=shares.__getitem__) if shares[own] <= _CHEAP
    }
