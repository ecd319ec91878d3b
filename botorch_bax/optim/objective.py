"""What the search maximises."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from botorch_bax.acquisition.on_pool import PoolTerm


class Objective:
    """Any acquisition function, as the search sees it. A subclass may offer shortcuts.

    The search keeps its lists of points on the CPU, and only scores are computed on `device`.

    Args:
        function: Scores `b x q x d` points, and has BoTorch's `set_X_pending`.
        hints: `n x d` points near which high scores are expected.

    Attributes:
        of_pending: The part of every score that is the pending points' own.
        has_rough_score: Whether `rough` is much cheaper than the score itself.
        is_climbed_in_logs: Whether an ascent takes the gain's logarithm. Then a start that lies
            orders of magnitude below the others still reaches its own peak.
    """

    of_pending = 0.0
    has_rough_score = is_climbed_in_logs = _has_pending = False

    def __init__(self, function: Any, device: torch.device, hints: Tensor) -> None:
        self.function, self.device, self.hints = function, device, hints

    def __call__(self, X: Tensor) -> Tensor:
        """Score `b x q x d` points, and return `b` values."""
        return self.function(X.to(self.device)).cpu()

    def gain(self, X: Tensor) -> Tensor:
        """Return what `b x q x d` points add to the pending ones, to set against their cost."""
        return self(X) - self.of_pending

    def set_pending(self, pending: Tensor) -> None:
        """Name the `p x d` points that are being measured."""
        if len(pending) or self._has_pending:  # analytic acquisition functions refuse even None
            self.function.set_X_pending(pending.to(self.device) if len(pending) else None)
        self._has_pending = bool(len(pending))

    def rough(self, X: Tensor) -> Tensor:
        """Score `n x d` single points well enough to make a shortlist."""
        return self(X[:, None])

    def most_uncertain(self, count: int) -> Tensor:
        """Return up to `count x d` points that belong on any shortlist."""
        return self.hints[:0]

    def on_pool(self, X: Tensor, picks: int) -> list[PoolTerm] | None:
        """Return the score's terms on `N x d` fixed points, if it has such; see `Score.on_pool`."""
        return None
