"""Distances between compositions: by the elements' shares, and by their properties.

The share-weighted mean and spread of a few properties relate compounds that have no element in
common (Ward et al. 2016, "A general-purpose machine learning framework for predicting properties of
inorganic materials").
"""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from botorch_bax.columns.elements import PROPERTIES, elements

MAX_OWN_SHARES = 16
"""Up to this many elements each have a length scale for their share. More of them share one."""

_TOTAL = 2.0
"""The mean squared distance of two compositions, as much as for two columns of categories."""

_LEAST_SPREAD = 1e-9


class Composition:
    """Turns the shares of some elements into features, in groups that each get a length scale.

    Args:
        sample: The shares of some candidates, `n x elements`.
        with_shares: Whether the shares are features too, or only what follows from them.

    Attributes:
        groups: The positions of each group's features.
    """

    def __init__(self, symbols: Sequence[str], sample: Tensor, with_shares: bool = True) -> None:
        table = elements()[list(PROPERTIES)]
        self.properties = sample.new_tensor((table / table.std()).loc[list(symbols)].to_numpy())
        raw, count = self._raw(sample), 2 * len(PROPERTIES)
        variances = raw.var(0, correction=0)
        varied = (variances > _LEAST_SPREAD**2).nonzero()[:, 0].tolist()
        shares = [index for index in varied if index >= count] * with_shares
        self.groups = [[index] for index in varied if index < count]
        self.groups += [shares] if len(shares) > MAX_OWN_SHARES else [[own] for own in shares]
        self.centre, self.factor = raw.mean(0), torch.zeros_like(variances)
        for group in self.groups:
            self.factor[group] = (_TOTAL / len(self.groups) / 2 / variances[group].sum()).sqrt()

    def __call__(self, shares: Tensor) -> Tensor:
        """Return the features of `... x elements` shares, which need not add up to 1."""
        return (self._raw(shares) - self.centre.to(shares)) * self.factor.to(shares)

    def _raw(self, shares: Tensor) -> Tensor:
        shares = shares.clamp_min(0)
        shares = shares / shares.sum(-1, keepdim=True).clamp_min(1e-300)
        properties = self.properties.to(shares)
        means = shares @ properties
        variances = (shares @ properties.square() - means.square()).clamp_min(0)
        # The offset keeps the root's slope finite, and its rounding errors small.
        return torch.cat([means, (variances + 1e-6).sqrt(), shares], -1)
