"""Points near good ones, drawn from a known density, and all that differ from one in one column."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.space.extent import Extent
from botorch_bax.space.faces import toward
from botorch_bax.space.hierarchy import idle
from botorch_bax.utils.randomness import uniform
from botorch_bax.utils.sizes import chunk_rows

INTERVAL_POINTS = 100_000
"""When points are counted, a space's intervals together count as so many."""

_BINS = 32
_WIDEST, _NARROWEST = 0.3, 1e-5  # moves along an ordered column, as shares of its range
_EVEN_LEVELS = 0.3
"""So often a redrawn column takes any value, and not one that good points have."""

_ANYWHERE = 0.15  # of the draws ignore the good points


class Neighbours:
    """A density on the unit cube, in which each value of a column has an equal part.

    A draw starts from one of the centres. It redraws some columns, mostly to values that good
    points have, and moves the ordered ones a little. So it finds single changes and crosses alike.

    Args:
        centres: `c x d` points. With none, the density is uniform.
        good: `n x d` points, whose values are favoured.
    """

    def __init__(self, domain: Extent, centres: Tensor, good: Tensor, rng: torch.Generator) -> None:
        self.domain, self.rng, self.centres, count = domain, rng, centres, len(centres)
        is_ordered = torch.ones_like(domain.continuous)
        is_ordered[list(domain.categorical)] = False
        reach = _WIDEST * (_NARROWEST / _WIDEST) ** uniform(rng, count, 1)
        reach = (reach * is_ordered).maximum(0.5 / domain.counts)
        places = self._places(centres)
        self.low, self.high = (places - reach).clamp_min(0), (places + reach).clamp_max(1)
        varied = max(int((domain.counts > 1).sum()), 1)
        self.redrawn = (0.5 / varied) ** uniform(rng, count, 1)
        bins = domain.counts.where(~is_ordered, domain.counts.clamp_max(_BINS)).long().tolist()
        self.shares = list(map(_histogram, self._places(good).T, bins))

    def _places(self, X: Tensor) -> Tensor:
        domain = self.domain
        ranks = X - domain.bounds[0]
        for column, values in domain.levels.items():
            ranks[:, column] = torch.searchsorted(values, X[:, column].contiguous())
        return domain.to_unit(X).where(domain.continuous, (ranks + 0.5) / domain.counts).clamp(0, 1)

    def _draw(self, count: int) -> tuple[Tensor, Tensor]:
        """Return `count x d` places, and the centre that each started from."""
        anywhere, near, change, which = uniform(self.rng, 4, count, self.domain.dim)
        if not len(self.centres):
            return anywhere, which[:, 0].long()
        rows = (uniform(self.rng, count) * len(self.centres)).long()
        favoured = torch.stack(list(map(_from_histogram, self.shares, which.T, near.T)), -1)
        U = favoured.where(change < self.redrawn[rows], self.low[rows].lerp(self.high[rows], near))
        return anywhere.where(uniform(self.rng, count, 1) < _ANYWHERE, U), rows

    def _density(self, U: Tensor) -> Tensor:
        if not len(self.centres):
            return torch.ones_like(U[:, 0])
        product = U.new_ones(len(U), len(self.centres))
        for u, low, high, shares in zip(U.T, self.low.T, self.high.T, self.shares, strict=True):
            near = ((low <= u[:, None]) & (u[:, None] <= high)) / (high - low)
            favoured = shares[_bins(u, len(shares)), None] * len(shares)
            product *= near.lerp(favoured, self.redrawn.T)
        return _ANYWHERE + (1 - _ANYWHERE) * product.mean(-1)

    def points(self, count: int) -> Tensor:
        """Draw up to `count x d` points of the domain. On intervals, rules push them back in."""
        domain, (U, rows) = self.domain, self._draw(count)
        X = at_places(domain, U)
        if domain.has_rules and domain.continuous.any() and len(self.centres):
            outside = ~domain.contains(X := domain.settle(X))
            X[outside] = toward(domain, self.centres[rows[outside]], X[outside])
        return X[domain.contains(X)]

    def weighted(self, count: int) -> tuple[Tensor, Tensor]:
        """Draw up to `count x d` points, each with the number of points that it stands for.

        So a weighted sum over them is an unbiased estimate of the sum over the whole domain.
        """
        domain, U = self.domain, self._draw(count)[0]
        X = at_places(domain, U)
        X, U = X[valid := domain.contains(X)], U[valid]
        is_plain = domain.continuous | idle(domain.conditions, X)
        sizes = domain.counts.where(~is_plain, 1).prod(-1)
        if domain.continuous.any():
            # Every combination of levels has its intervals, or else weighs as if it had.
            sizes = torch.full_like(sizes, INTERVAL_POINTS)
        densities = torch.cat([self._density(own) for own in U.split(chunk_rows(len(self.low)))])
        return X, sizes / densities / count


def at_places(domain: Extent, U: Tensor) -> Tensor:
    """Return the points at `n x d` places of the unit cube, where each value has an equal part."""
    counts = domain.counts.where(~domain.continuous, 1)
    ranks = (U * counts).floor().minimum(counts - 1)
    X = domain.from_unit(U).where(domain.continuous, domain.bounds[0] + ranks)
    for column, values in domain.levels.items():
        X[:, column] = values[ranks[:, column].long()]
    return domain.snap(X)


def one_change(domain: Extent, X: Tensor) -> Tensor:
    """Return the points of the domain that differ from one of `X` in the level of one column."""
    parts = [X[:0]]
    for column, values in domain.levels.items():
        parts.append(X.repeat_interleave(len(values), 0))
        parts[-1][:, column] = values.repeat(len(X))
    changed = domain.settle(torch.cat(parts))
    return changed[domain.contains(changed)]


def _bins(u: Tensor, count: int) -> Tensor:
    return (u * count).long().clamp_max(count - 1)


def _histogram(u: Tensor, count: int) -> Tensor:
    found = torch.bincount(_bins(u, count), minlength=count).double()
    shares = (1 - _EVEN_LEVELS) * found / max(len(u), 1) + _EVEN_LEVELS / count
    return shares / shares.sum()


def _from_histogram(shares: Tensor, which: Tensor, within: Tensor) -> Tensor:
    bins = torch.searchsorted(shares.cumsum(0), which.contiguous()).clamp_max(len(shares) - 1)
    return (bins + within) / len(shares)
