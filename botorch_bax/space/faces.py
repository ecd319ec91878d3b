"""Finding and keeping to the points of a box that pass a test of the user's.

A test such as "at most three ingredients" leaves no volume: its points lie on the box's faces,
where some columns are at a bound or at zero.
"""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.space.extent import Extent
from botorch_bax.utils.randomness import uniform

_HALVINGS = 6
_ROUNDS = 3


def onto_faces(domain: Extent, X: Tensor, rng: torch.Generator) -> Tensor:
    """Put a random part of the columns of each of `n x d` points at zero or at a bound."""
    count, (lower, upper) = len(X), domain.bounds
    kinds, sizes = uniform(rng, 2, count, 1)
    # Few free columns are asked for most often, and are rarest by chance.
    free = (sizes.square() * (domain.dim - 0.5) + 0.5).ceil() - (sizes < 0.02).double()
    is_held = uniform(rng, count, domain.dim).argsort().argsort() >= free
    is_held[:, list(domain.categorical)] = False
    either = lower.where(uniform(rng, count, domain.dim) < 0.5, upper)
    least = torch.zeros_like(lower).clamp(lower, upper)
    ends = least.where(kinds < 0.7, lower.where(kinds < 0.8, upper.where(kinds < 0.9, either)))
    return _on_equalities(domain, ends.where(is_held, X), is_held)


def held_columns(domain: Extent, X: Tensor) -> Tensor:
    """Mark the entries of `n x d` points that put them on a face."""
    return (X == 0) | (domain.bounds[0] == X) | (domain.bounds[1] == X)


def _on_equalities(domain: Extent, X: Tensor, is_held: Tensor) -> Tensor:
    """Snap points, and meet the equalities by moving the columns that are not held."""
    X = domain.snap(X)
    for _ in range(_ROUNDS if domain.region is not None and domain.region.is_flat else 0):
        assert domain.region is not None
        moved = domain.region.flatten(X, is_held)
        X = domain.snap(moved)
        is_held = is_held | (moved != X)
    return X


def toward(domain: Extent, starts: Tensor, X: Tensor) -> Tensor:
    """Go from `n x d` points of the domain toward `X`, and return the farthest that is in it too.

    Where the straight way fails the test, the way along the start's face is tried.
    """
    X = domain.snap(X if domain.region is None else domain.region.toward(starts, X))
    result, left = X.clone(), (~domain.contains(X)).nonzero()[:, 0]
    result[left], share = starts[left], 1.0
    for _ in range(_HALVINGS):
        for along_face in (False, True) if share < 1 else (True,):
            own = starts[left]
            is_held = held_columns(domain, own) & along_face
            tried = _on_equalities(domain, own.where(is_held, own.lerp(X[left], share)), is_held)
            works = domain.contains(tried)
            result[left[works]], left = tried[works], left[~works]
        if not len(left):
            break
        share /= 2
    return result
