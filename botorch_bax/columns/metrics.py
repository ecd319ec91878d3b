"""Squared distances between things that are not points of a few numeric columns.

Each is the squared distance of some Euclidean space, so that an RBF or a Matern function of it
is a kernel. Each is scaled to be about 1 between two candidates, as between two categories.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from botorch_bax.columns.bags import TOKENS, Bags
from botorch_bax.utils.sizes import MAX_TABLED

_SCALE_ROWS = 200
_EXACT_BITS = 24  # of a float32
_ENTRIES_AT_ONCE = 2**15  # so that the temporaries stay in the cache
_ROUNDING = 1e-11
_OWN_SHARE = 0.02  # of the distance is for not being the same, whatever the features say


class Metric:
    """The distance of plain categories: 1 between any two. Its subclasses know more.

    Attributes:
        coded: Whether the features are one column of codes.
        width: How many features there are, if not one for each input column.
        optional: Its name, if it seldom matters, so that a fit uses it only on good evidence.
    """

    coded = True
    optional: str | None = None
    width: int | None = None

    def __deepcopy__(self, memo: dict) -> Metric:
        """A metric never changes, may be large, and serves any device, so copies share it."""
        return self

    def features(self, X: Tensor) -> Tensor:
        """Turn `... x n` rows of this metric's input columns into what `fixing` takes."""
        return X

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        """Return a function from `b` rows of features to their distances from `A`, `b x a`."""
        return partial(_differ, A)

    def unscaled(self, A: Tensor, B: Tensor) -> Tensor:
        """Return the distances between `a` and `b` rows of features in their own unit, `a x b`."""
        return self.fixing(A)(B).T

    def remembered(self) -> Metric:
        """Return the same distance, as a table if that saves time."""
        return self


def _differ(A: Tensor, B: Tensor) -> Tensor:
    return (B != A.T).to(A)


class Euclidean(Metric):
    """The squared Euclidean distance between features, which a subclass makes."""

    coded = False

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        return partial(_squared_distances, A.contiguous(), A.square().sum(-1))


def _squared_distances(A: Tensor, norms: Tensor, B: Tensor) -> Tensor:
    distances = torch.addmm(B.square().sum(-1, keepdim=True) + norms, B, A.T, alpha=-2)
    return torch.nn.functional.threshold(distances, _ROUNDING, 0.0)


class Listed(Euclidean):
    """Each code has a row of features in a table."""

    def __init__(self, table: Tensor) -> None:
        self.table, self.width = table, table.shape[1]

    def features(self, X: Tensor) -> Tensor:
        codes = X.detach()[..., 0].round().clamp(0, len(self.table) - 1).long()
        return self.table.to(X)[codes]


class Tabled(Metric):
    """A distance between a few kinds, such as the residues at one site of some sequences.

    Args:
        kinds: Each code's row of `distances`.
    """

    def __init__(self, kinds: np.ndarray, distances: np.ndarray) -> None:
        self.kinds, self.distances = torch.from_numpy(kinds.copy()), torch.from_numpy(distances)

    def features(self, X: Tensor) -> Tensor:
        codes = X.detach().round().clamp(0, len(self.kinds) - 1).long()
        return self.kinds.to(X.device)[codes].to(X)

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        return partial(_rows, self.distances.to(A)[:, A[:, 0].long()])


def _rows(table: Tensor, B: Tensor) -> Tensor:
    return table[B[:, 0].long()]


class CodeMetric(Metric):
    """A distance between the entries of a list, which the column names by their positions."""

    def __init__(self, size: int, own_share: float = _OWN_SHARE) -> None:
        self.size, self.scale, self.own_share = size, 1.0, own_share
        some = torch.from_numpy(np.random.default_rng(0).permutation(size)[:_SCALE_ROWS, None])
        total = float(self.fixing(some.double())(some.double()).sum())
        self.scale = len(some) * (len(some) - 1) / total if total > 0 else 1.0

    def features(self, X: Tensor) -> Tensor:
        return X.detach().round().clamp(0, self.size - 1)

    def fixing(self, A: Tensor) -> Callable[[Tensor], Tensor]:
        return partial(self._against, A, self._prepare(_codes(A), A.device))

    def _against(self, A: Tensor, raw: Callable[[np.ndarray], Tensor], B: Tensor) -> Tensor:
        if not len(A) or not len(B):
            return A.new_zeros(len(B), len(A))
        distances = raw(_codes(B)).add_(self.own_share).mul_(self.scale)
        return distances.masked_fill_(B == A.T, 0)

    def unscaled(self, A: Tensor, B: Tensor) -> Tensor:
        return self._prepare(_codes(A), A.device)(_codes(B)).T

    def tabled(self, own_share: float) -> Tabled:
        """Return all distances as a table, with that share of each for not being the same."""
        codes = torch.from_numpy(np.arange(self.size, dtype=float)[:, None])
        distances = self.fixing(codes)(codes).lerp(_differ(codes, codes), own_share)
        return Tabled(np.arange(self.size), distances.numpy())

    def remembered(self) -> Metric:
        if self.size > MAX_TABLED:
            return self
        table = self.tabled(0.0)
        table.optional = self.optional
        return table

    def _prepare(self, codes: np.ndarray, device: torch.device) -> Callable[[np.ndarray], Tensor]:
        """Return a function from other codes to their unscaled distances from these."""
        raise NotImplementedError


def _codes(A: Tensor) -> np.ndarray:
    return A[:, 0].long().cpu().numpy()


class Tanimoto(CodeMetric):
    """One less the Tanimoto similarity, averaged over some fingerprints.

    On the tokens of `count_tokens` that is the min-max similarity of the counts.
    """

    def __init__(self, fingerprints: Sequence[Bags], own_share: float = _OWN_SHARE) -> None:
        self.fingerprints = fingerprints
        super().__init__(len(fingerprints[0].starts) - 1, own_share)

    def _prepare(self, codes: np.ndarray, device: torch.device) -> Callable[[np.ndarray], Tensor]:
        overlaps = [_Overlaps(own, codes) for own in self.fingerprints]
        return partial(self._distances, overlaps, device)

    @staticmethod
    def _distances(overlaps: list[_Overlaps], device: torch.device, codes: np.ndarray) -> Tensor:
        total = np.full((len(codes), len(overlaps[0].sizes)), float(len(overlaps)))
        for own in overlaps:
            own.subtract_similarity(codes, total)
        total /= len(overlaps)
        return torch.as_tensor(total, device=device)


class _Overlaps:
    """Counts the tokens that any rows share with some fixed ones. Only those are held densely."""

    def __init__(self, bags: Bags, codes: np.ndarray) -> None:
        self.bags, fixed = bags, bags.take(codes)
        self.sizes = np.diff(fixed.starts).astype(np.int32)
        used = np.flatnonzero(np.bincount(fixed.tokens, minlength=TOKENS))
        self.rows = np.full(TOKENS, len(used), dtype=np.int32)
        self.rows[used] = np.arange(len(used))
        # Several counts fit into one float, each in bits of its own, and are added up together.
        self.bits = int(self.sizes.max(initial=1)).bit_length()
        self.width = max(-(-len(codes) // (_EXACT_BITS // self.bits)), 1)
        places, columns = np.divmod(fixed.owners, self.width)
        table = np.zeros((len(used) + 1, self.width), dtype=np.float32)
        np.add.at(
            table, (self.rows[fixed.tokens], columns), np.ldexp(np.float32(1), self.bits * places)
        )
        self.table = torch.from_numpy(table)

    def subtract_similarity(self, codes: np.ndarray, total: np.ndarray) -> None:
        """Take the similarity of `b` other rows with the `a` fixed ones from `total`, `b x a`."""
        tokens, starts = self.bags.take(codes)
        packed = Bags(self.rows[tokens], starts).sums(self.table).int().numpy()
        sizes, step = np.diff(starts).astype(np.int32), max(_ENTRIES_AT_ONCE // self.width, 1)
        for start in range(0, len(codes), step):
            rows = slice(start, start + step)
            for place, first in enumerate(range(0, len(self.sizes), self.width)):
                own = self.sizes[first : first + self.width]
                both = (packed[rows, : len(own)] >> (self.bits * place)) & (2**self.bits - 1)
                union = sizes[rows, None] + own - both
                if not (sizes[rows].all() or own.all()):  # two empty sets are alike
                    both, union = both + (union == 0), union.clip(1)
                total[rows, first : first + self.width] -= both / union
