"""Moving within linear constraints."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from botorch_bax.space.polytope import Polytope
from botorch_bax.utils.randomness import uniform


class Feasible:
    """The points of a box with `A x <= b`, of which the `continuous` columns can be moved.

    Attributes:
        is_flat: Whether it has equalities, so that a random point of the box is never in it.
    """

    def __init__(self, bounds: Tensor, A: Tensor, b: Tensor, continuous: Tensor) -> None:
        self.bounds = bounds
        self.polytope = Polytope(*(part.cpu().numpy() for part in (bounds, A, b)))
        self.is_empty = self.is_flat = self.polytope.centre is None
        if self.is_empty:
            return
        tight = A.new_tensor(self.polytope.tight).bool()
        self._moves = moves = (bounds[1] - bounds[0]) * continuous
        self.is_flat = bool(((A[tight] * (bounds[1] - bounds[0])) != 0).any())
        self.is_a_point = not self.polytope.axes.size
        self._equalities = A[tight], b[tight]
        self._correction = moves[:, None] * torch.linalg.pinv(A[tight] * moves, rtol=1e-10)
        eye = torch.eye(len(moves), dtype=A.dtype, device=A.device)
        self._walls = (
            torch.cat([A[~tight], eye, -eye]),
            torch.cat([b[~tight], bounds[1], -bounds[0]]),
        )

    def sample(self, count: int, generator: torch.Generator) -> Tensor:
        """Draw `count x d` points, as if all columns were continuous."""
        if self.is_empty:
            return self.bounds[:0]
        rng = np.random.default_rng(int(uniform(generator, 1) * 2**52))
        return self.bounds.new_tensor(self.polytope.sample(count, rng))

    def flatten(self, X: Tensor, is_held: Tensor | None = None) -> Tensor:
        """Move `n x d` points onto the equalities, by the shortest way in the unit cube.

        Args:
            is_held: The entries that may not move.
        """
        if self.is_empty or not self.is_flat:
            return X
        A, b = self._equalities
        if is_held is None:
            return X + (b - X @ A.T) @ self._correction.T
        moves = self._moves * ~is_held
        steps = torch.linalg.pinv(A * moves[:, None], rtol=1e-10) @ (b - X @ A.T)[..., None]
        return X + moves * steps[..., 0]

    def toward(self, starts: Tensor, X: Tensor) -> Tensor:
        """Go straight from `n x d` feasible `starts` toward `X`, as far as constraints allow."""
        X, (A, b) = self.flatten(X), self._walls
        room, used = (b - starts @ A.T).clamp_min(0) * (1 - 1e-9), (X - starts) @ A.T
        crosses = used > room + 1e-14 * b.abs()
        share = torch.where(crosses, room / used.where(crosses, 1), 1)
        return starts + share.amin(-1, keepdim=True) * (X - starts)
