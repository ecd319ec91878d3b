"""Expected information gain about the function's values on some points of each sample."""

from __future__ import annotations

from functools import cached_property, reduce
from typing import cast

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition, first_of_each_block
from botorch_bax.acquisition.bernoulli import bernoulli_gain
from botorch_bax.acquisition.greedy import Entropies, Growing
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import all_pinned_points
from botorch_bax.posterior.conditioning.conditioned import ROUTES, Conditioned
from botorch_bax.posterior.conditioning.on_pool import OnPool, fit_on_pool
from botorch_bax.posterior.conditioning.paths import Paths, merge_paths
from botorch_bax.posterior.linalg import gaussian_entropy
from botorch_bax.posterior.mixture import Share
from botorch_bax.posterior.sampling.screening import Runs, Sampler
from botorch_bax.utils.options import check_choice


class PathEIG(BaxAcquisition):
    """`H[y | D] - E H[y | D, path]`: summed over independent GPs, and averaged over members."""

    _whole = True
    """Whether the path is all that a sample's run evaluates, or only its subsequence."""

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        num_samples: int = 64,
        seed: int | None = None,
        X_pending: Tensor | None = None,
        conditioning: str = "auto",
    ) -> None:
        check_choice(conditioning, "conditioning", ROUTES)
        self._route = conditioning
        super().__init__(model, algorithm, num_samples, seed, X_pending)

    def _paths(self, share: Share) -> list[Tensor]:
        own = [self.executions[sample] for sample in share.samples]
        return [e.X for e in own] if self._whole else all_pinned_points(own)

    def _prepare(self, sampler: Sampler, runs: Runs) -> None:
        """Condition each member on the paths of its own samples."""
        merged: dict[tuple[int, ...], Paths] = {}
        self._gains, self._first_gains = [], []
        for index, (draw, share) in enumerate(zip(runs.f.draws, self._shares, strict=True)):
            if share.member.gps[0].bernoulli:  # only that entropy depends on the values
                paths = merge_paths(points := self._paths(share), draw.latent_on_paths(points))
            else:
                if share.samples not in merged:
                    merged[share.samples] = merge_paths(self._paths(share))
                paths = merged[share.samples]
            own = [
                _Gain(c, share.weight, self._seed)
                for c in condition_member(share, paths, self._route)
            ]
            self._gains += own
            if index in first_of_each_block(self._shares):
                self._first_gains += own

    @cached_property
    def _rough_gains(self) -> list[_Gain]:
        return [_Gain(gain.conditioned.sketch(), 1.0, self._seed) for gain in self._first_gains]

    def _is_costly(self) -> bool:
        return any(gain.conditioned.is_costly for gain in self._gains)

    def _rough_score(self, X: Tensor) -> Tensor:
        return reduce(torch.add, (gain(X) for gain in self._rough_gains))

    def _growing(self, X: Tensor, expected: int) -> list[Growing] | None:
        if not fit_on_pool([gain.conditioned for gain in self._gains], len(X), expected):
            return None
        return [gain.growing(X, expected) for gain in self._gains]

    def _width(self, q: int) -> int:
        return max(gain.width(q) for gain in self._gains)

    def _score(self, X: Tensor) -> Tensor:
        return reduce(torch.add, (gain(X) for gain in self._gains)).clamp_min(0)


class _Gain:
    """One GP's term of the score."""

    def __init__(self, conditioned: Conditioned, weight: float, seed: int) -> None:
        self.conditioned, self.weight, self.seed = conditioned, weight, seed
        shares = conditioned.paths.shares
        self.signs = weight * torch.cat([shares.new_ones(1), -shares])

    def width(self, q: int) -> int:
        return max(q * self.conditioned.gp.outputs**2 * len(self.signs), self.conditioned.width)

    def growing(self, X: Tensor, expected: int) -> Entropies:
        pool = OnPool(self.conditioned, X, expected)
        blocks, noise = torch.cat([pool.before[None], pool.after]), cast(Tensor, pool.gp.noise)
        return Entropies(self.signs, blocks, lambda pair: torch.vstack(pool.columns(pair)), noise)

    def __call__(self, X: Tensor) -> Tensor:
        if self.conditioned.gp.bernoulli:
            return self.weight * bernoulli_gain(self.conditioned, X, self.seed)
        _, before, after, _, noise = self.conditioned(X)
        return self.signs @ gaussian_entropy(torch.cat([before[None], after]), noise)


def condition_member(share: Share, paths: Paths, route: str) -> list[Conditioned]:
    """Condition each GP of a member on paths that hold that member's values, if any."""
    first = share.columns.start
    return [
        Conditioned(gp, paths, slice(columns.start - first, columns.stop - first), route)
        for gp, columns in share.gps()
    ]
