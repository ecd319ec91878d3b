"""A GP's covariances among fixed points, before and after each path, a column at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import torch
from torch import Tensor

from botorch_bax.posterior.conditioning.conditioned import Conditioned
from botorch_bax.posterior.conditioning.fantasy import Fantasies
from botorch_bax.posterior.gp import GP, CachedSolves
from botorch_bax.utils.sizes import MAX_VALUES, MAX_WHOLE_COVARIANCE, POINTS_PER_PICK


def covariance_columns(gp: GP, solves: CachedSolves, expected: int) -> Callable[[int], Tensor]:
    """Return a function from one of `n` points' index to its posterior covariance with all.

    Args:
        expected: About how many will be asked for.
    """
    if len(solves.Z) <= min(MAX_WHOLE_COVARIANCE, POINTS_PER_PICK * expected):
        return gp.covariance(solves, solves).__getitem__
    prior = gp.kernel.fixing(solves.Z)
    return lambda index: prior(solves.Z[index : index + 1])[:, 0] - solves.V @ solves.V[index]


class OnPool:
    """One conditioned GP at `N` points, with `m` outputs each and `G` distinct paths.

    Attributes:
        before: Each point's posterior covariance, `N x m x m`.
        after: The same given each path, `G x N x m x m`.
        shift: As in `Moments`, `S x N x m`.
    """

    def __init__(self, conditioned: Conditioned, X: Tensor, expected: int) -> None:
        gp, paths = conditioned.gp, conditioned.paths
        self.gp, pairs = gp, gp.pairs(X)
        self.before_column = covariance_columns(gp, solves := gp.solves_at(pairs), expected)
        self.before = gp.joint(CachedSolves(*(part.unflatten(0, (len(X), -1)) for part in solves)))
        self.shift = None if conditioned.values is None else conditioned(X[:, None]).shift
        route = conditioned.route
        self.loadings = (
            [] if route is None or isinstance(route, Fantasies) else route.loadings(pairs)
        )
        on_path = paths.find(pairs)[1]
        self.off_path = pairs.new_ones(len(paths.shares), len(pairs))
        if on_path is not None:  # those are known exactly, whatever was dropped
            self.off_path.masked_fill_(on_path, 0)
        self.after = self.before.repeat(len(paths.shares), 1, 1, 1)
        for groups, loadings in self.loadings:
            self.after[groups] -= _gram(loadings, gp.outputs)
        self.after *= self.off_path.view(len(self.after), len(X), -1, 1)

    def columns(self, pair: int) -> tuple[Tensor, Tensor]:
        """Return one pair's covariance with all, `N m`, and the same given each path."""
        before = self.before_column(pair)
        after = before.repeat(len(self.after), 1)
        for groups, loadings in self.loadings:
            after[groups] -= (loadings[..., pair][:, None] @ loadings)[:, 0]
        return before, after.mul_(self.off_path).mul_(self.off_path[:, pair, None])


def _gram(loadings: Tensor, outputs: int) -> Tensor:
    if outputs == 1:
        return torch.linalg.vector_norm(loadings, dim=1).square_()[..., None, None]
    by_point = loadings.unflatten(-1, (-1, outputs)).movedim(1, -1)
    return by_point @ by_point.mT


def pool_load(conditioned: Conditioned, points: int, picks: int) -> float:
    """Return the share of the allowed memory that `OnPool` needs; infinite if it does not apply."""
    gp, route = conditioned.gp, conditioned.route
    if not isinstance(gp.noise, Tensor) or gp.bernoulli or isinstance(route, Fantasies):
        return math.inf
    rank = (0 if route is None else route.rank) + len(conditioned.paths.group) * picks * gp.outputs
    # Large factors pay only if further points will use them.
    return rank * points * gp.outputs / (MAX_VALUES if picks > 1 else MAX_VALUES // 16)
