"""The form in which a function returns its values: their shape, and the words behind codes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np


class Form(NamedTuple):
    """Inside the library a point's values are `m` numbers. This turns them back.

    Attributes:
        shape: That of one point's values, if they have several axes.
        words: For each output that gives words, those that the codes 0, 1, ... stand for.
    """

    shape: tuple[int, ...] = ()
    words: Mapping[int, tuple[Hashable, ...]] = {}

    def shown(self, Y: np.ndarray) -> np.ndarray:
        """Turn `... x m` numbers into values as `f` gives them. One output has no axis."""
        Y = self.with_words(Y)
        if self.shape:
            return Y.reshape(Y.shape[:-1] + self.shape)
        return Y[..., 0] if Y.shape[-1] == 1 else Y

    def with_words(self, Y: np.ndarray) -> np.ndarray:
        """Put words in place of their codes, and None where one is missing."""
        if not self.words:
            return Y
        if Y.shape[-1] == 1 and np.isfinite(Y).all():
            own = self.words[0]
            return np.array(own, None if len({*map(type, own)}) == 1 else object)[Y.astype(int)]
        cells = Y.astype(object)
        for output, words in self.words.items():
            codes = np.nan_to_num(Y[..., output], nan=-1, posinf=-1, neginf=-1).astype(int)
            cells[..., output] = np.array([*words, None], dtype=object)[codes]
        return cells
