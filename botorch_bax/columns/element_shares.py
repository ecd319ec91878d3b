"""Numeric columns that hold the shares of elements, such as `Fe`, `Cr (wt%)` and `x_Ni`."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping

import torch
from torch import Tensor

from botorch_bax.columns.composition import MAX_OWN_SHARES, Composition
from botorch_bax.columns.elements import elements
from botorch_bax.columns.metrics import Euclidean, Metric

_UNIT = r"(?:(?:wt|at|mol|mass|weight|atomic)\.? ?(?:%|pct|frac(?:tion)?)?|%|frac(?:tion)?|share|x)"
_NAME = re.compile(rf"(?:(?i:{_UNIT})[ _]?)??([A-Z][a-z]?)(?:[ _,]*[(\[]?(?i:{_UNIT})[)\]]?)?")
_BY_WEIGHT = re.compile(r"wt|mass|weight", re.IGNORECASE)
_FEWEST = 3
_TOTALS = (1.0, 100.0)
_SLACK = 0.03  # of the total


class ElementShares:
    """Some columns that together are a composition.

    Attributes:
        columns: Their positions.
        stay_inputs: Whether they are few enough for each to be an ordinary input too.
        metrics: The distances between the compositions, each of which gets a length scale.
    """

    def __init__(self, symbols: Mapping[int, str], by_weight: bool, sample: Tensor) -> None:
        self.columns, self.symbols = list(symbols), list(symbols.values())
        weights = sample.new_tensor(elements().atomic_weight[self.symbols].to_numpy())
        self._atoms = 1 / weights if by_weight else torch.ones_like(weights)
        shares = sample[:, self.columns] * self._atoms
        self.stay_inputs = len(symbols) <= MAX_OWN_SHARES
        self._composition = Composition(self.symbols, shares, with_shares=not self.stay_inputs)
        self.metrics: list[Metric] = [_Described(self, own) for own in self._composition.groups]

    def describe(self, X: Tensor) -> Tensor:
        return self._composition(X * self._atoms.to(X))

    @classmethod
    def find(cls, names: Mapping[int, Hashable], sample: Tensor) -> ElementShares | None:
        """Return the composition among some named columns of `n x d` points, if there is one.

        Its columns are named after elements, and add up to 1 or to 100.
        """
        matches = {i: own for i, name in names.items() if (own := _NAME.fullmatch(str(name)))}
        if len(matches) < _FEWEST or all(len(own[1]) == 1 for own in matches.values()):
            return None
        symbols = {i: own[1] for i, own in matches.items() if own[1] in elements().index}
        shares = sample[:, list(symbols)]
        if len(set(symbols.values())) < max(len(symbols), _FEWEST) or shares.min() < 0:
            return None
        totals = shares.sum(-1)
        if not any(((totals / own - 1).abs() <= _SLACK).double().mean() > 0.9 for own in _TOTALS):
            return None
        return cls(symbols, any(_BY_WEIGHT.search(matches[i][0]) for i in symbols), sample)


class _Described(Euclidean):
    def __init__(self, shares: ElementShares, group: list[int]) -> None:
        self.shares, self.group, self.width = shares, group, len(group)

    def features(self, X: Tensor) -> Tensor:
        return self.shares.describe(X)[..., self.group]
