"""Random points of a box, within its constraints."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.space.extent import Extent
from botorch_bax.utils.randomness import generator, uniform


def sample(domain: Extent, count: int, rng: torch.Generator) -> Tensor:
    """Draw up to `count x d` feasible points of the box at random."""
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
    """Raise unless the constraints leave something to choose from."""
    if domain.constraints is None:
        return
    if domain.pool is not None:
        if not domain.contains(domain.pool).any():
            raise ValueError("The region is empty: no candidate keeps the constraints.")
        return
    assert domain.region is not None
    if domain.region.is_empty:
        raise ValueError("The region is empty: no point within the bounds keeps the constraints.")
    X = domain.finite_points
    X = sample(domain, 1024, generator(0, domain.bounds.device)) if X is None else X
    if not len(X) or (domain.continuous.any() and domain.region.is_a_point):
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
