"""Random points of a box, within its constraints."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.space.extent import Extent
from botorch_bax.space.faces import onto_faces, toward
from botorch_bax.utils.randomness import generator, uniform
from botorch_bax.utils.rows import distinct_rows

_TRIES, _SEARCHES, _ENOUGH = 8_192, 25, 64
"""A test gets this many points at a time, so many times at most, until enough have passed."""

_WALK = 2


def sample(domain: Extent, count: int, rng: torch.Generator) -> Tensor:
    """Draw up to `count x d` feasible points of the box at random."""
    if domain.test is None:
        return _within_constraints(domain, count, rng)
    X = _passing(domain, max(4 * count, 256), rng, count)
    known = torch.cat([X, _found_once(domain)])
    if len(known) and len(X) < count:  # a small region is explored from its known points
        starts = known[(uniform(rng, count) * len(known)).long()]
        for _ in range(_WALK):
            ends = _within_constraints(domain.untested, count, rng)
            others = known[(uniform(rng, count) * len(known)).long()]
            ends = ends[torch.arange(count, device=X.device) % len(ends)].lerp(
                others, uniform(rng, count, 1).sqrt()
            )
            starts = toward(domain, starts, ends)
        X = distinct_rows(torch.cat([X, starts]))
    return X[:count]


def _passing(domain: Extent, tries: int, rng: torch.Generator, enough: int) -> Tensor:
    """Return those of so many points of the box, and if they are few of its faces, that pass."""
    X = _within_constraints(domain.untested, tries, rng)
    inside = X[domain.contains(X)]
    if 4 * len(inside) >= enough or not len(X):
        return inside
    X = onto_faces(domain, X, rng)
    return distinct_rows(torch.cat([inside, X[domain.contains(X)]]))


def _found_once(domain: Extent) -> Tensor:
    """Search hard for points that pass the test, and keep them with the domain."""
    if "_passing" not in vars(domain):
        rng, X = generator(0, domain.bounds.device), domain.bounds[:0]
        for _ in range(_SEARCHES):
            if len(X := torch.cat([X, _passing(domain, _TRIES, rng, _ENOUGH)])) >= _ENOUGH:
                break
        vars(domain)["_passing"] = X
    return vars(domain)["_passing"]


def _within_constraints(domain: Extent, count: int, rng: torch.Generator) -> Tensor:
    if domain.region is None:
        return _draw(domain, count, rng)
    X = domain.bounds[:0] if domain.region.is_flat else _draw(domain, max(8 * count, 4096), rng)
    X = X[domain.contains(X)]
    if len(X) < count:  # too thin for rejection
        spare = 1 if domain.continuous.all() else 4  # rounding loses some
        walked = domain.settle(domain.region.sample(max(spare * count, 256), rng))
        X = torch.cat([X, walked[domain.contains(walked)]])
    return X[:count]


def check_not_empty(domain: Extent) -> None:
    """Raise unless the constraints and the test leave something to choose from."""
    if not domain.has_rules:
        return
    rules = "keeps the constraints" if domain.test is None else "is feasible"
    if domain.pool is not None:
        if not domain.contains(domain.pool).any():
            raise ValueError(f"The region is empty: no candidate {rules}.")
        return
    if domain.region is not None and domain.region.is_empty:
        raise ValueError("The region is empty: no point within the bounds keeps the constraints.")
    X = domain.finite_points
    X = sample(domain, 1024, generator(0, domain.bounds.device)) if X is None else X
    if not len(X) and domain.test is not None:
        raise ValueError(
            "The region is empty, or too thin: feasible accepts no point that was tried, within "
            "the box or on its faces. Loosen it, state equalities as constraints, or list the "
            "feasible points as candidates."
        )
    is_a_point = domain.continuous.any() and domain.region is not None and domain.region.is_a_point
    if not len(X) or is_a_point:
        found = "only one point" if len(X) else "no point with the columns' allowed values"
        raise ValueError(f"The region is too thin: the constraints leave {found}; loosen them.")


def _draw(domain: Extent, count: int, rng: torch.Generator) -> Tensor:
    U = uniform(rng, count, domain.dim)
    X = domain.from_unit(U)
    for column in domain.decades:  # half of the draws are even in the logarithm
        (lower, upper), twice = domain.bounds[:, column], 2 * U[:, column]
        even = lower + (twice - 1) * (upper - lower)
        X[:, column] = torch.where(twice < 1, lower * (upper / lower) ** twice, even)
    for column in set(domain.integers) - {*domain.log, *domain.decades}:
        lower, upper = domain.bounds[:, column]
        X[:, column] = (lower + U[:, column] * (upper - lower + 1)).floor()
    for column, values in domain.levels.items():
        X[:, column] = values[(U[:, column] * len(values)).long()]
    return domain.snap(X)
