"""The first points of a campaign, which need no model."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax._rows import rows_in
from botorch_bax.algorithms import Algorithm
from botorch_bax.loop.search import Search
from botorch_bax.space.observations import Observations
from botorch_bax.space.sources import at_source, open_sources

_FEWEST = 5
_CHEAP = 0.5  # of the cost of the same point at the source that the answer is about


def default_initial(dim: int, algorithm: Algorithm, with_sources: bool = False) -> int:
    """Return how many space-filling points come first. Among known points, choosing pays sooner."""
    count = _FEWEST if with_sources else min(max(_FEWEST, 2 * dim), 20)
    return count if algorithm.points is None else min(count, max(8, dim))


def starting_point(data: Observations, search: Search) -> Tensor | None:
    """Fill the space at the source that the answer is about, and repeat each point at cheap ones.

    Only values at equal points show quickly how far two sources agree.
    """
    measured, column = data.X[data.failed | data.Y.isfinite().all(-1)], search.domain.source
    if column is None:
        return search.space_filling(measured)
    own = torch.cat([measured, search.pending])
    own = own[own[:, column] == search.target]
    if (cost := search.domain.cost) is not None:
        assert search.target is not None
        for source in open_sources(search.domain):
            X = search.open_points(at_source(own, column, source))
            X = X[~rows_in(X, measured)]
            if len(X := X[cost(X) <= _CHEAP * cost(at_source(X, column, search.target))]):
                return X[0]
    return search.at_target().space_filling(own)
