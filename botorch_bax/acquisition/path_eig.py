"""Expected information gain about the function's values on some points of each sample."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition
from botorch_bax.acquisition.yes_or_no import yes_or_no_gain
from botorch_bax.algorithms import Execution
from botorch_bax.algorithms.base import pinned_points
from botorch_bax.posterior.conditioning import Conditioned
from botorch_bax.posterior.linalg import gaussian_entropy
from botorch_bax.posterior.mixture import Share
from botorch_bax.posterior.paths import Paths, merge_paths


class PathEIG(BaxAcquisition):
    """`H[y | D] - E H[y | D, path]`: summed over independent GPs, and averaged over members."""

    def _condition(self, route: str, whole: bool) -> None:
        """Condition each member on its own samples' paths: all of each, or its subsequence."""
        points = [e.X if whole else pinned_points(e) for e in self.executions]
        merged: dict[tuple[int, ...], Paths] = {}
        self._gains = []
        for share in self._shares:
            own = [points[sample] for sample in share.samples]
            if any(gp.yes_or_no for gp in share.member.gps):  # its entropy depends on the values
                executions = [self.executions[sample] for sample in share.samples]
                paths = merge_paths(own, latent_values(share, executions, whole))
            elif (paths := merged.get(share.samples)) is None:  # type: ignore[assignment]
                paths = merged[share.samples] = merge_paths(own)
            for conditioned in condition_member(share, paths, route):
                self._gains.append(_Gain(conditioned, share.weight, self._seed))

    def _width(self, q: int) -> int:
        return max(gain.width(q) for gain in self._gains)

    def _score(self, X: Tensor) -> Tensor:
        return reduce(torch.add, (gain(X) for gain in self._gains)).clamp_min(0)


class _Gain:
    """One GP's term of the score."""

    def __init__(self, conditioned: Conditioned, weight: float, seed: int) -> None:
        self.conditioned, self.weight, self.seed = conditioned, weight, seed
        self.signs = weight * torch.nn.functional.pad(-conditioned.paths.shares, (1, 0), value=1.0)

    def width(self, q: int) -> int:
        return max(
            q * self.conditioned.gp.outputs**2 * (len(self.signs) - 1), self.conditioned.width
        )

    def __call__(self, X: Tensor) -> Tensor:
        if self.conditioned.gp.yes_or_no:
            return self.weight * yes_or_no_gain(self.conditioned, X, self.seed)
        _, before, after, _, noise = self.conditioned(X)
        return self.signs @ gaussian_entropy(torch.cat([before[None], after]), noise)


def latent_values(share: Share, executions: Sequence[Execution], whole: bool) -> list[Tensor]:
    """Return a member's outputs on each path or subsequence, in its latent units."""
    values, outputs = [], share.columns.stop - share.columns.start
    for e in executions:
        X, Y = (e.X, e.Y) if whole else (e.X[e.subsequence], e.Y[e.subsequence])
        own = share.member.units(Y[:, share.columns], X) if len(X) else Y.new_zeros(0, outputs)
        values.append(own)
    return values


def condition_member(share: Share, paths: Paths, route: str) -> list[Conditioned]:
    """Condition each GP of a member on paths that hold that member's values, if any."""
    first = share.columns.start
    return [
        Conditioned(gp, paths, slice(columns.start - first, columns.stop - first), route)
        for gp, columns in share.gps()
    ]
