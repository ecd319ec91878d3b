"""Sparse sets of tokens, such as the features of molecules or the mutations of proteins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

TOKENS = 2**15
"""Features are folded into this many tokens."""

_ROWS_AT_ONCE = 20_000


class Bags(NamedTuple):
    """A sparse matrix of ones: row `i` has them at `tokens[starts[i] : starts[i + 1]]`."""

    tokens: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[np.ndarray]) -> Bags:
        return cls(np.concatenate(rows), np.cumsum([0, *map(len, rows)]))

    @classmethod
    def joined(cls, parts: Sequence[Bags]) -> Bags:
        """Return the rows of all parts, in turn."""
        sizes = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(np.concatenate([part.tokens for part in parts]), sizes.cumsum())

    def take(self, rows: np.ndarray) -> Bags:
        if len(rows) and (np.diff(rows) == 1).all():
            starts = self.starts[rows[0] : rows[-1] + 2]
            return Bags(self.tokens[starts[0] : starts[-1]], starts - starts[0])
        if len(rows) > _ROWS_AT_ONCE:  # the positions take four times the tokens' memory
            cuts = range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)
            return Bags.joined([self.take(part) for part in np.split(rows, cuts)])
        sizes = self.starts[rows + 1] - self.starts[rows]
        starts = np.r_[0, sizes.cumsum()]
        positions = np.repeat(self.starts[rows] - starts[:-1], sizes) + np.arange(starts[-1])
        return Bags(self.tokens[positions], starts)

    @property
    def owners(self) -> np.ndarray:
        """The row of each token."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def hashes(self) -> np.ndarray:
        """Return a number for each row, which equal rows share and others hardly ever."""
        totals = np.concatenate([np.zeros(1, np.uint64), _mixed(self.tokens).cumsum()])
        return np.diff(totals[self.starts])

    def sums(self, table: Tensor) -> Tensor:
        """Multiply the matrix by `table`, which has a row for each token."""
        tokens, starts = (
            torch.tensor(part, dtype=torch.long, device=table.device) for part in self
        )
        return embedding_bag(tokens, table, starts[:-1], mode="sum")


def count_tokens(rows: Sequence[Mapping[int, int]]) -> Bags:
    """Give each occurrence of a feature a token, so that shared tokens are the smaller counts."""
    keys = np.fromiter(chain.from_iterable(rows), np.uint64)
    times = np.fromiter(chain.from_iterable(row.values() for row in rows), np.int64)
    owners = np.repeat(np.repeat(np.arange(len(rows)), list(map(len, rows))), times)
    turns = np.arange(times.sum()) - np.repeat(times.cumsum() - times, times)
    mixed = _mixed(np.repeat(keys, times) + (turns.astype(np.uint64) << np.uint64(40)))
    places = np.sort(owners * TOKENS + (mixed >> np.uint64(40)).astype(np.int64) % TOKENS)
    places = places[np.diff(places, prepend=-1) > 0]
    starts = np.searchsorted(places, np.arange(len(rows) + 1) * TOKENS)
    return Bags((places % TOKENS).astype(np.uint16), starts)


def _mixed(keys: np.ndarray) -> np.ndarray:
    keys = keys.astype(np.uint64)
    for _ in range(2):
        keys = (keys ^ (keys >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return keys
