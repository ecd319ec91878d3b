"""Expected information gain about the function's values on some points of each sample."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition
from botorch_bax.posterior.conditioning import Conditioned
from botorch_bax.posterior.linalg import gaussian_entropy
from botorch_bax.posterior.paths import merge_paths


class PathEIG(BaxAcquisition):
    """`H[y | D] - E H[y | D, path]`, summed over independent outputs."""

    def _condition(
        self, points: Sequence[Tensor], route: str, values: Sequence[Tensor] | None = None
    ) -> None:
        self._paths = merge_paths(points, values)
        self._shares = self._paths.shares
        self._signs = torch.nn.functional.pad(-self._shares, (1, 0), value=1.0)
        self._outputs = [
            Conditioned(gp, self._paths, output, route)
            for output, gp in enumerate(self._frozen.gps)
        ]

    def _width(self, q: int) -> int:
        return max(q * len(self._shares), *(output.width for output in self._outputs))

    def _score(self, X: Tensor) -> Tensor:
        gains = []
        for output in self._outputs:
            before, after, _ = output(X)
            gains.append(
                self._signs @ gaussian_entropy(torch.cat([before[None], after]), output.gp.noise)
            )
        return reduce(torch.add, gains).clamp_min(0)
