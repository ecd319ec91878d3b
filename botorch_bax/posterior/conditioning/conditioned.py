"""The posterior given noisy data and a noiseless path: the paper's equation 5, and appendix A.1."""

from __future__ import annotations

import warnings
from copy import copy
from dataclasses import replace

import torch
from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.posterior.conditioning.fantasy import Fantasies
from botorch_bax.posterior.conditioning.paths import Moments, Paths
from botorch_bax.posterior.conditioning.separate_factors import SeparateFactors
from botorch_bax.posterior.conditioning.shared_factors import SharedFactors, plan_tree
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.mixture import Share
from botorch_bax.utils.sizes import SKETCH_POINTS

ROUTES = ("auto", "cached", "fantasy")


class Conditioned:
    """One GP, given each of the paths.

    Attributes:
        width: About how many numbers are held for each point scored.
    """

    @torch.no_grad()
    def __init__(self, gp: GP, paths: Paths, columns: slice, route: str) -> None:
        paths = paths.of_outputs(columns)
        self.gp, self.paths = gp, paths
        self.values = None if paths.values is None else paths.values[..., 0]
        self.route: Fantasies | SeparateFactors | SharedFactors | None = None
        self.width = max(len(gp.train_Z), len(paths.group))
        if not len(paths.keys):
            return
        if route == "fantasy":
            self.route = Fantasies(gp, paths, self.values)
        elif root := plan_tree(paths):
            self.route = SharedFactors(gp, paths, self.values, root)
        else:
            self.route = SeparateFactors(gp, paths, self.values)
        self.width = gp.per_point * max(self.width, self.route.width)
        if self.route.thinned:
            warnings.warn(
                "The paths are too long to condition on whole, so each was thinned to an even "
                "subset. Information is exact on a path and a lower bound off it. Fewer samples "
                "keep more of each path, and the membership method needs no thinning.",
                BaxWarning,
                stacklevel=2,
            )

    @property
    def is_costly(self) -> bool:
        """Whether scoring takes many times longer than with a sketch."""
        if self.route is None or isinstance(self.route, Fantasies):
            return False
        return self.route.work > 16 * len(self.paths.shares) * SKETCH_POINTS**2

    @torch.no_grad()
    def sketch(self) -> Conditioned:
        """Return this, or if it is costly, the same on a few points of each path.

        That is exact on a path and a lower bound off it, which will do for a shortlist.
        """
        if not self.is_costly:
            return self
        sketch = copy(self)
        sketch.route = SeparateFactors(
            self.gp, replace(self.paths, longest=SKETCH_POINTS), self.values
        )
        return sketch

    def __call__(self, X: Tensor) -> Moments:
        """Return the moments at `b x q x d` candidates."""
        X = self.gp.readings(X)
        if self.route is None:
            solves = self.gp.solves_at(X)
            before = self.gp.joint(solves)
            shift = None if self.values is None else X.new_zeros(len(self.values), *X.shape[:2])
            return Moments(solves, before, before[None], shift, self.gp.noise_at(solves))
        position, on_path = self.paths.find(X)
        solves, explained, shift = self.route.explain(X, on_path)
        before = self.gp.joint(solves)
        after = before - explained
        if on_path is not None:  # these are known exactly, whatever was dropped or skipped
            after.masked_fill_(on_path[..., None] | on_path[..., None, :], 0)
            if shift is not None and self.values is not None:
                error = self.values[:, position] - self.gp.mean(solves) - shift
                shift = shift + error.detach() * on_path[self.paths.group]
        return Moments(solves, before, after, shift, self.gp.noise_at(solves))


def condition_member(share: Share, paths: Paths, route: str) -> list[Conditioned]:
    """Condition each GP of a member on paths that hold that member's values, if any."""
    first = share.columns.start
    return [
        Conditioned(gp, paths, slice(columns.start - first, columns.stop - first), route)
        for gp, columns in share.scored_gps()
    ]
