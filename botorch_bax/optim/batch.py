"""Picking a batch under an acquisition function."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import torch
from torch import Tensor

from botorch_bax.acquisition.base import (
    BaxAcquisition,
    growing_terms,
    has_rough_score,
    rough_scores,
)
from botorch_bax.acquisition.greedy import Growing
from botorch_bax.acquisition.variance_reduction import most_uncertain
from botorch_bax.optim.search import Search
from botorch_bax.utils.rows import distinct, distinct_rows, row_keys

NOTHING = 1e-12
"""A score this small is rounding error."""

_FINALISTS = 150
_SHARED_SETTINGS = 4
_JOINT_ASCENT = 16  # larger batches cover the box so densely that climbing adds little


def pick_batch(acquisition: BaxAcquisition, search: Search, q: int) -> Tensor:
    """Return up to `q` points, each the best given the earlier ones; fewer if none has any gain."""
    hints = search.at_every_source(acquisition.path_points)
    if q > 1 and search.is_undecided:
        return _best_shared(acquisition, search, hints, q)
    in_box = search.domain.finite_points is None
    if in_box and q == 1:
        return _one_by_one(acquisition, search, hints, q)
    X = search.options(hints)
    if in_box:
        X = distinct_rows(search.climb(acquisition, X)[0])
    elif q > 1 or has_rough_score(acquisition):
        X = shortlist(acquisition, search, X, hints, q)
    pending = search.planned_around()
    terms = (
        growing_terms(acquisition, torch.cat([X, pending]), q + len(pending)) if len(X) else None
    )
    if terms is None:
        within = search.domain if in_box else replace(search.domain, pool=X)
        return _one_by_one(acquisition, replace(search, domain=within), hints, q)
    costs = torch.zeros_like(X[:, 0]) if search.domain.cost is None else search.domain.cost(X)
    batch = X[grow(terms, search.worth(X), len(pending), q, costs / search.allowance)]
    return (
        search.refine(acquisition, batch) if in_box and 1 < len(batch) <= _JOINT_ASCENT else batch
    )


def _best_shared(acquisition: BaxAcquisition, search: Search, hints: Tensor, q: int) -> Tensor:
    """Build a batch for each of a few promising shared settings, and return the best."""
    X = search.options(hints)
    if not len(X):
        return X
    X, gains = search.climb(acquisition, X)
    X, gains = X[gains.argsort(descending=True)], gains.sort(descending=True).values
    first, group = distinct(row_keys(X[:, list(search.domain.shared)]))
    if search.domain.finite_points is not None:  # then a setting with few open points counts less
        order = group.argsort(stable=True)
        places = order.argsort() - torch.searchsorted(group[order], group)
        gains = gains.new_zeros(len(X)).index_add_(0, first[group], gains * (places < q))
    leaders = X[first[gains[first].topk(min(_SHARED_SETTINGS, len(first))).indices]]
    batches = [pick_batch(acquisition, search.sharing(x), q) for x in leaders]
    acquisition.set_X_pending(search.planned_around())
    with torch.no_grad():
        return max(batches, key=lambda b: float(search.joint(acquisition, b)) if len(b) else 0.0)


def _one_by_one(acquisition: BaxAcquisition, search: Search, hints: Tensor, q: int) -> Tensor:
    start = len(search.pending)
    for _ in range(q):
        best = search.best(acquisition, hints)
        if best is None or best[1] <= NOTHING:
            break
        search = search.taking(best[0])
    return search.pending[start:]


def shortlist(
    acquisition: BaxAcquisition, search: Search, X: Tensor, hints: Tensor, q: int
) -> Tensor:
    """Return the options `X` that are worth scoring in full.

    Those are the best by a rough score, the most doubted candidates, and some of the hints
    besides, because the best may all lie close together.
    """
    size = _FINALISTS + q
    if len(X) <= 2 * size:
        return X
    best = X[(rough_scores(acquisition, X) * search.worth(X)).topk(size).indices]
    doubted = search.open_points(most_uncertain(acquisition, 4 * size + len(search.barred)))
    doubted = doubted[: size + q]
    others = search.some(
        search.open_points(search.some(hints, 8 * size)), size * (1 + (q > 1)) - len(doubted) // 2
    )
    return distinct_rows(torch.cat([best, doubted, others]))


@torch.no_grad()
def grow(
    terms: Sequence[Growing], worth: Tensor, pending: int, q: int, shares: Tensor | None = None
) -> list[int]:
    """Pick rows greedily. The terms' last `pending` points are taken already.

    Args:
        worth: A factor on the gain of each of the other points.
        shares: What each of those costs, as a share of what may be spent.
    """
    worth, chosen, left = worth.clone(), [], 1.0
    taken = list(range(len(worth), len(worth) + pending))
    for _ in range(q):
        for row in taken:
            for term in terms:
                term.absorb(row)
        gains = reduce(torch.add, (term.gains() for term in terms))
        best, place = (gains[: len(worth)].nan_to_num() * worth).max(0)
        if best <= NOTHING:
            break
        taken = [int(place)]
        chosen += taken
        worth[place] = 0
        if shares is not None:
            left -= float(shares[place])
            worth[shares > left] = 0
    return chosen
