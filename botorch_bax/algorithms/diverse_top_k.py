"""The k best of a finite set that lie apart, or that come from different groups."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms.base import labels_of
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.selection import with_listing
from botorch_bax.algorithms.spaces import AnySpace, Listing, Rivals, listing_in
from botorch_bax.algorithms.top_k import CUTS, TopK, TopKTraits
from botorch_bax.algorithms.traits import probabilities
from botorch_bax.columns.distances import RowDistances
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.labels import by_label, listing
from botorch_bax.utils.randomness import generator
from botorch_bax.utils.types import Limits, Numbers, Points, Score

_GROWTH = 8
_SAMPLED_ROWS = 256
_ROUNDING = 1e-9  # on a grid with steps of 0.1, neighbours are 0.1 apart


class _DiverseTraits(TopKTraits["DiverseTopK"]):
    def _proposals(self, membership: Tensor, mean: Functions) -> Tensor:
        chances = probabilities(membership)
        likely = chances > chances.new_tensor(CUTS)[:, None]
        proposals = torch.zeros_like(likely)
        chosen = self.algorithm._best_apart(chances.where(likely, -torch.inf))
        for mask, rows in zip(proposals, chosen, strict=True):
            mask[rows] = True
        return torch.cat([proposals, membership])


class DiverseTopK(TopK, traits=_DiverseTraits):
    """Find the best candidate, then the best that is unlike it, and so on, up to `k` of them.

    The output is their row indices, best first. The other arguments are those of `TopK`.

    Args:
        min_distance: How far apart any two must be: Euclidean, in the units of the columns. Two
            categories are 1 apart, molecules their Tanimoto distance (0 to 1), and aligned
            sequences about 1 for each site at which they differ. With neither this nor `groups`,
            columns are divided by their ranges, and each pick rules out about `1 / (2 k)` of
            the candidates.
        groups: A label for each candidate, or the name of a column of the candidates. At most
            one candidate of each group is taken. With a space, it must be such a name.
    """

    _keeps_apart = True
    _reach: float

    def __init__(
        self,
        candidates: Points | AnySpace,
        k: int,
        min_distance: float | None = None,
        groups: Sequence[Hashable] | pd.Series | Numbers | str | None = None,
        *,
        maximize: bool = True,
        score: Score = None,
        lower: Limits = None,
        upper: Limits = None,
        target: float | None = None,
    ) -> None:
        super().__init__(
            candidates, k, maximize=maximize, score=score, lower=lower, upper=upper, target=target
        )
        self.min_distance = None if min_distance is None else _as_distance(min_distance)
        self.groups: Any = groups
        self._group_of: Tensor | None = None
        self._distances: RowDistances | None = None
        self._is_spaced = min_distance is not None or groups is None
        if (listing := listing_in(self)) is not None:
            _check_group_column(groups, listing)
            self._take(listing)
        else:
            self._read_list(candidates)
        if self._group_of is not None and self.k > (count := len(self._group_of.unique())):
            raise ValueError(f"k={k} exceeds the {count} groups; each gives at most one.")
        if self._distances is not None:
            given = self.min_distance
            self._reach = self._usual_distance(self._distances) if given is None else given

    def _read_list(self, candidates: Any) -> None:
        if self.groups is not None:
            self.groups = _read_groups(self.groups, candidates, len(self.points))
            self._group_of = torch.from_numpy(pd.factorize(pd.Series(self.groups, dtype=object))[0])
        if self._is_spaced:
            ranges = self._ranges(self.points)
            self._distances = RowDistances(self.points, labels_of(self), ranges)

    def _take(self, listing: Listing) -> None:
        super()._take(listing)
        domain, X = listing.domain, listing.points
        if self.groups is not None and domain.labels is not None:
            self._group_of = X[:, domain.labels.names.index(self.groups)]
        if self._is_spaced:
            encoders = {column: domain.encoders.get(column) for column in domain.categorical}
            ranges = self._ranges(domain.bounds)
            self._distances = RowDistances(X, None, ranges, encoders, domain.periods)

    def _ranges(self, X: Tensor) -> Tensor | None:
        return X.amax(0) - X.amin(0) if self.min_distance is None else None

    def _to_beat(self, X: Tensor, rivals: Rivals, last: Tensor) -> Tensor:
        """A point must also beat every member that would rule it out."""
        if not (count := len(rivals.X)):
            return last
        both = torch.cat([rivals.X, X])
        rows = torch.arange(len(both), device=X.device)
        twin = with_listing(self, self._bax_listing._replace(points=both))
        excluded = twin._exclude(rows[:count], rows[count:])
        return self._merit(rivals.Y)[:, None].where(excluded, last).amax(0)

    def _usual_distance(self, distances: RowDistances) -> float:
        rng = generator(0, torch.device("cpu"))
        rows = torch.randperm(len(self.points), generator=rng, device="cpu")[:_SAMPLED_ROWS]
        apart = distances(rows, rows)
        apart = apart[apart > 0]
        return float(apart.quantile(1 / (2 * self.k))) if len(apart) else 1.0

    def _can_screen(self) -> bool:
        return False  # a poor candidate belongs if the better ones are all alike

    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        return self._best_apart(self._merit(Y))

    def _select_working(self, Y: Tensor, works: Tensor) -> Sequence[Tensor]:
        return self._best_apart(self._merit(Y).masked_fill(~works, -torch.inf))

    def _best_apart(self, merits: Tensor) -> Sequence[Tensor]:
        """Pick greedily by `S x n` merits, among ever more leaders until those are enough."""
        size = self.k
        while True:
            size = min(_GROWTH * size, merits.shape[1])
            leaders = merits.topk(size)
            is_open = leaders.values > -torch.inf
            picks = self._first_apart(leaders.indices, is_open)
            if size == merits.shape[1] or not (is_open[:, -1] & (picks[:, -1] < 0)).any():
                return picks[picks >= 0].split((picks >= 0).sum(-1).tolist())

    def _first_apart(self, ranked: Tensor, is_open: Tensor) -> Tensor:
        """Return each sample's picks among `S x r` ranked rows: `S x k`, and -1 for none."""
        rows, places = ranked.unique(return_inverse=True)
        picks = []
        for _ in range(self.k):
            found, first = is_open.max(-1, keepdim=True)
            best = ranked.gather(1, first)
            picks.append(best.where(found, -1))
            distinct, which = best.unique(return_inverse=True)
            is_open = is_open & ~self._exclude(distinct, rows)[which, places]
        return torch.cat(picks, -1)

    def _exclude(self, picked: Tensor, rows: Tensor) -> Tensor:
        """Tell which of `b` rows each of `a` picked rows rules out, `a x b`."""
        excluded = picked[:, None] == rows
        if self._group_of is not None:
            groups = self._group_of.to(rows.device)
            excluded |= groups[picked, None] == groups[rows]
        if self._distances is not None:
            excluded |= self._distances(picked, rows) < self._reach * (1 - _ROUNDING)
        return excluded


def _as_distance(value: Any) -> float:
    distance = as_tensor(value, "min_distance")
    if distance.ndim or distance < 0:
        raise ValueError(f"min_distance must be one number of at least zero, got {value!r}.")
    return float(distance)


def _check_group_column(groups: Any, space: Listing) -> None:
    labels = space.domain.labels
    names = [] if labels is None else list(labels.names)
    named = [own for own, free in zip(names, space.domain.continuous, strict=False) if not free]
    if groups is not None and not (isinstance(groups, str) and groups in named):
        raise ValueError(
            f"With a space, groups must name a column that has levels: {listing(named) or 'none'}."
        )


def _read_groups(groups: Any, candidates: Points, count: int) -> list[Hashable]:
    if isinstance(groups, str):
        names = list(candidates.columns) if isinstance(candidates, pd.DataFrame) else []
        if groups not in names:
            known = f"they are {listing(names)}" if names else "they have names only in a DataFrame"
            raise ValueError(f"groups names {groups!r}, which is none of the columns; {known}.")
        groups = cast(pd.DataFrame, candidates)[groups]
    groups = by_label(groups, candidates, "groups")
    labels = groups.tolist() if hasattr(groups, "tolist") else list(groups)
    if len(labels) != count or not all(isinstance(label, Hashable) for label in labels):
        raise ValueError(f"groups must hold one label for each of the {count} candidates.")
    if (missing := np.flatnonzero(pd.Series(labels, dtype=object).isna())).size:
        raise ValueError(f"groups has no label for the candidate at position {missing[0]}.")
    # Dates and the like become text, so that they can be stored.
    return [v if isinstance(v, str | int | float | tuple | np.number) else str(v) for v in labels]
