"""Distances between protein or DNA sequences, over the sites that vary."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from botorch_bax.columns.bags import Bags, count_tokens
from botorch_bax.columns.metrics import CodeMetric, Metric, Tabled, Tanimoto
from botorch_bax.columns.mutations import Mutation
from botorch_bax.columns.residues import BASES, LETTERS, letter_distances

MAX_SITES = 12
"""Up to this many varying sites each have a length scale. More of them share one."""

_AT_ONCE = 2_000
_POSITIONS = np.array([LETTERS.find(chr(code)) for code in range(128)], dtype=np.int8)


def aligned_metrics(texts: Sequence[str]) -> tuple[list[Metric], int]:
    """Return the metrics of sequences of one length, and how many sites vary."""
    letters = _POSITIONS[np.frombuffer("".join(texts).encode(), np.uint8)].reshape(len(texts), -1)
    protein = not {LETTERS[i] for i in np.flatnonzero(np.bincount(letters[:1000].ravel()))} <= {
        *BASES
    }
    letters = letters[:, (letters != letters[0]).any(0)]
    usual = np.array([np.bincount(site).argmax() for site in letters.T], dtype=int)
    rows, sites = np.nonzero(letters != usual)
    starts = np.searchsorted(rows, np.arange(len(texts) + 1))
    changes = Bags((sites * len(LETTERS) + letters[rows, sites]).astype(np.int32), starts)
    return _metrics(usual, changes, protein), len(usual)


def mutant_metrics(variants: Sequence[Sequence[Mutation]]) -> tuple[list[Metric], int]:
    """Return the same for mutants of one wild type."""
    wild = {own.place: own.wild for variant in variants for own in variant}
    start = {place: index * len(LETTERS) for index, place in enumerate(sorted(wild))}
    rows = [[start[own.place] + LETTERS.index(own.new) for own in variant] for variant in variants]
    changes = Bags.of([np.array(row, dtype=np.int32) for row in rows])
    used = {*wild.values(), *(own.new for variant in variants for own in variant)}
    usual = np.array([LETTERS.index(wild[place]) for place in start], dtype=int)
    return _metrics(usual, changes, not used <= {*BASES}), len(usual)


def unaligned_metric(texts: Sequence[str]) -> Metric:
    """Compare sequences of unequal lengths by the short words that they share."""
    lengths = (3, 4, 5) if {*"".join(texts[:1000])} <= {*BASES} else (1, 2, 3)

    def words(text: bytes) -> Counter[int]:
        pieces = (text[i : i + size] for size in lengths for i in range(len(text) - size + 1))
        return Counter(map(zlib.crc32, pieces))

    parts = (texts[start : start + _AT_ONCE] for start in range(0, len(texts), _AT_ONCE))
    bags = [count_tokens([words(text.encode()) for text in part]) for part in parts]
    return Tanimoto([Bags.joined(bags)])


def _metrics(usual: np.ndarray, changes: Bags, protein: bool) -> list[Metric]:
    distances = letter_distances(protein)
    if not 0 < len(usual) <= MAX_SITES:
        return [AllSites(usual, changes, distances)]
    return [Tabled(site, distances) for site in _spell_out(usual, changes).T]


def _spell_out(usual: np.ndarray, changes: Bags) -> np.ndarray:
    letters = np.tile(usual.astype(np.uint8), (len(changes.starts) - 1, 1))
    letters[changes.owners, changes.tokens // len(LETTERS)] = changes.tokens % len(LETTERS)
    return letters


class AllSites(CodeMetric):
    """The residues' distances summed over all sites, at a cost that grows with the mutations.

    Args:
        usual: The reference's letter at each site.
        changes: Where each sequence differs from it: a token for each site and letter.
    """

    def __init__(self, usual: np.ndarray, changes: Bags, distances: np.ndarray) -> None:
        self.usual, self.changes, self.distances = usual, changes, distances
        super().__init__(len(changes.starts) - 1)

    def _prepare(self, codes: np.ndarray, device: torch.device) -> Callable[[np.ndarray], Tensor]:
        letters = np.ascontiguousarray(_spell_out(self.usual, self.changes.take(codes)).T)
        return partial(
            self._distances, letters, self.distances[self.usual[:, None], letters], device
        )

    def _distances(
        self, letters: np.ndarray, from_usual: np.ndarray, device: torch.device, codes: np.ndarray
    ) -> Tensor:
        """Start from the reference's distances, and correct them for each change."""
        tokens, starts = self.changes.take(codes)
        used, rows = np.unique(tokens, return_inverse=True)
        sites, new = np.divmod(used, len(LETTERS))
        corrections = self.distances[new[:, None], letters[sites]] - from_usual[sites]
        table = torch.as_tensor(np.vstack([corrections, from_usual.sum(0)]), device=device)
        return Bags(rows, starts).sums(table).add_(table[-1])
