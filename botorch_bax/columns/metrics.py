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

_SCALE_ROWS = 200
_ROUNDING = 1e-11
_OWN_SHARE = 0.02  # of the distance is for not being the same, whatever the features say


class Metric:
    """The distance of plain categories: 1 between any two. Its subclasses know more.

    Attributes:
        coded: Whether the features are one column of codes.
        width: How many features there are, if not one for each input column.
    """

    coded = True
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
        return partial(
            self._distances, [_Overlaps(own, codes, device) for own in self.fingerprints]
        )

    @staticmethod
    def _distances(overlaps: list[_Overlaps], codes: np.ndarray) -> Tensor:
        total = overlaps[0].similarity(codes)
        for other in overlaps[1:]:
            total += other.similarity(codes)
        return total.mul_(-1 / len(overlaps)).add_(1)


class _Overlaps:
    """Counts the tokens that any rows share with some fixed ones. Only those are held densely."""

    def __init__(self, bags: Bags, codes: np.ndarray, device: torch.device) -> None:
        self.bags, fixed = bags, bags.take(codes)
        used, rows = np.unique(fixed.tokens, return_inverse=True)
        self.rows = np.full(TOKENS, len(used))
        self.rows[used] = np.arange(len(used))
        table = np.zeros((len(used) + 1, len(codes)), dtype=np.float32)  # exact for counts
        table[rows, fixed.owners] = 1
        self.table = torch.as_tensor(table, device=device)
        self.sizes = self.table.sum(0)

    def similarity(self, codes: np.ndarray) -> Tensor:
        tokens, starts = self.bags.take(codes)
        shared = Bags(self.rows[tokens], starts).sums(self.table)
        union = (shared.new_tensor(np.diff(starts))[:, None] + self.sizes).sub_(shared)
        if not (self.sizes.all() and np.diff(starts).all()):  # two empty sets are alike
            shared = shared + (union == 0)
        return shared.double().div_(union.clamp_min_(1))
