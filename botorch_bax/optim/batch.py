"""Picking a batch under an acquisition function."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import torch
from torch import Tensor

from botorch_bax.acquisition.on_pool import PoolTerm
from botorch_bax.optim.objective import Objective
from botorch_bax.optim.search import Search
from botorch_bax.utils.rows import distinct, distinct_rows, row_keys
from botorch_bax.utils.sizes import MAX_JOINT_ASCENT, SHORTLIST

NOTHING = 1e-12
"""A score this small is rounding error."""

_SHARED_SETTINGS = 4


def pick_batch(objective: Objective, search: Search, q: int) -> Tensor:
    """Return up to `q x d` points, each the best given the earlier ones; fewer if none gains."""
    if q > 1 and search.is_undecided:
        return _best_shared(objective, search, q)
    in_box = search.domain.finite_points is None and bool(search.domain.continuous.any())
    if in_box and q == 1:
        return _one_by_one(objective, search, q)
    X = search.options(objective.hints)
    if in_box:
        X = distinct_rows(search.climb(objective, X)[0])
    elif q > 1 or objective.has_rough_score:
        X = shortlist(objective, search, X, q)
    pending = search.planned_around()
    terms = objective.on_pool(torch.cat([X, pending]), q + len(pending)) if len(X) else None
    if terms is None:
        within = search.domain if in_box else replace(search.domain, pool=X)
        return _one_by_one(objective, replace(search, domain=within), q)
    batch = X[grow(terms, search.discount(X), len(pending), q, search.shares(X))]
    is_small = 1 < len(batch) <= MAX_JOINT_ASCENT
    return search.refine(objective, batch) if in_box and is_small else batch


def _best_shared(objective: Objective, search: Search, q: int) -> Tensor:
    """Build a batch for each of a few promising shared settings, and return the best."""
    X = search.options(objective.hints)
    if not len(X):
        return X
    X, gains = search.climb(objective, X)
    X, gains = X[gains.argsort(descending=True)], gains.sort(descending=True).values
    first, group = distinct(row_keys(X[:, list(search.domain.shared)]))
    if search.domain.finite_points is not None:  # then a setting with few open points counts less
        order = group.argsort(stable=True)
        places = order.argsort() - torch.searchsorted(group[order], group)
        gains = gains.new_zeros(len(X)).index_add_(0, first[group], gains * (places < q))
    leaders = X[first[gains[first].topk(min(_SHARED_SETTINGS, len(first))).indices]]
    batches = [pick_batch(objective, search.sharing(x), q) for x in leaders]
    objective.set_pending(search.planned_around())
    with torch.no_grad():
        return max(batches, key=lambda b: float(search.joint(objective, b)) if len(b) else 0.0)


def _one_by_one(objective: Objective, search: Search, q: int) -> Tensor:
    start = len(search.pending)
    for _ in range(q):
        if (best := search.best(objective, above=NOTHING)) is None:
            break
        search = search.taking(best)
    return search.pending[start:]


def shortlist(objective: Objective, search: Search, X: Tensor, q: int) -> Tensor:
    """Return those of the `n x d` options that are scored in full.

    They are the best by a rough score, the most uncertain candidates, and some of the hints
    besides, because the best may all lie close together.
    """
    size = SHORTLIST + q
    if len(X) <= 2 * size:
        return X
    best = X[(objective.rough(X) * search.discount(X)).topk(size).indices]
    uncertain = search.open_points(objective.most_uncertain(4 * size + len(search.barred)))
    uncertain = uncertain[: size + q]
    hints = search.open_points(search.some(objective.hints, 8 * size))
    others = search.some(hints, size * (1 + (q > 1)) - len(uncertain) // 2)
    return distinct_rows(torch.cat([best, uncertain, others]))


@torch.no_grad()
def grow(
    terms: Sequence[PoolTerm], discount: Tensor, pending: int, q: int, shares: Tensor
) -> list[int]:
    """Pick rows greedily. The terms' last `pending` points are taken already.

    Args:
        discount: A factor on the gain of each of the other points, `n`.
        shares: What each of those costs, as a share of what may be spent.
    """
    discount, chosen, left = discount.clone(), [], 1.0
    taken = list(range(len(discount), len(discount) + pending))
    for _ in range(q):
        for row in taken:
            for term in terms:
                term.add(row)
        gains = reduce(torch.add, (term.gains() for term in terms)).cpu()
        best, place = (gains[: len(discount)].nan_to_num() * discount).max(0)
        if best <= NOTHING:
            break
        taken = [int(place)]
        chosen += taken
        left -= float(shares[place])
        discount[place] = discount[shares > left] = 0
    return chosen
