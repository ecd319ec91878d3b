"""The part of a box that linear constraints leave, which may be flat or very thin."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

_FLAT = 1e-8
"""A constraint that never has more slack than this share of the box is an equality."""

_STEPS_PER_DIMENSION = 8
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Polytope:
    """The points of `bounds` with `A x <= b`. Inside, it works in the unit cube.

    Attributes:
        tight: Which rows hold with equality everywhere, whether or not they were written so.
        centre: A point well inside, or None if there is no point at all.
        axes: Directions that span it, as columns, scaled to its extent along each.
    """

    def __init__(self, bounds: np.ndarray, A: np.ndarray, b: np.ndarray) -> None:
        self.lower, self.span, dim = bounds[0], bounds[1] - bounds[0], bounds.shape[1]
        norms = np.linalg.norm(A * self.span, axis=1)
        norms = np.where(norms > 0, norms, np.abs(A) @ np.abs(self.lower) + np.abs(b) + 1e-300)
        self.G = np.vstack([A * self.span / norms[:, None], np.eye(dim), -np.eye(dim)])
        self.h = np.r_[(b - A @ self.lower) / norms, self.span > 0, np.zeros(dim)]
        # The point with the most slack in each row. Their mean has slack wherever any point has.
        options = {"A_ub": self.G, "b_ub": self.h + _FLAT / 100, "options": _TOLERANCES}
        extremes = [linprog(row, bounds=(None, None), **options).x for row in self.G]
        self.centre: np.ndarray | None = None
        if any(point is None for point in extremes):
            return
        self._flat = self.h - np.einsum("ij,ij->i", self.G, extremes) < _FLAT
        self.tight = self._flat[: len(A)]
        G, h, centre = self.G[self._flat], self.h[self._flat], np.mean(extremes, 0)
        self.centre = centre + np.linalg.lstsq(G, h - G @ centre, rcond=1e-10)[0]
        self.axes = null_space(G, 1e-10) if len(G) else np.eye(dim)
        # Dikin's ellipsoid has the region's shape, so a thin slab mixes as fast as a cube.
        scaled = (self.G[~self._flat] @ self.axes) / self._slack(self.centre)[:, None]
        if self.axes.size:
            _, sizes, turn = np.linalg.svd(scaled, full_matrices=False)
            self.axes = self.axes @ turn.T / sizes

    def _slack(self, U: np.ndarray) -> np.ndarray:
        return np.maximum(self.h[~self._flat] - U @ self.G[~self._flat].T, 1e-300)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw nearly uniform points, each at the end of a hit-and-run walk of its own."""
        assert self.centre is not None
        U, dimensions = np.tile(self.centre, (count, 1)), self.axes.shape[1]
        for _ in range(_STEPS_PER_DIMENSION * dimensions + 8 * bool(dimensions)):
            directions = rng.normal(size=(count, dimensions)) @ self.axes.T
            rates = directions @ self.G[~self._flat].T / self._slack(U).clip(1e-100)
            back, forth = 1 / rates.min(1), 1 / rates.max(1)
            U += rng.uniform(back, forth)[:, None] * directions
        return self.lower + self.span * U
