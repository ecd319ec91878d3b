"""The score that says how much of some targets' variance a measurement removes."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from functools import partial

from torch import Tensor

from botorch_bax.acquisition.equations import own_reductions, variance_reduction
from botorch_bax.acquisition.score import Score, Term
from botorch_bax.acquisition.targets import Targets, split_weights
from botorch_bax.posterior.conditioning.on_pool import covariance_columns
from botorch_bax.posterior.gp import GP, CachedSolves
from botorch_bax.posterior.linalg import TOLERANCE
from botorch_bax.posterior.mixture import FrozenModel, Share, first_of_each_block
from botorch_bax.posterior.sampling.screening import Runs
from botorch_bax.utils.sizes import MAX_VALUES, ROUGH_TARGETS, chunk_rows


class VarianceScore(Score):
    """The targets' weighted squared correlations with the noisy measurements."""

    def __init__(self, targets: list[Targets], runs: Runs) -> None:
        model, self.targets = runs.f.model, targets
        terms = partial(_terms, model, runs.shares, targets)
        super().__init__(terms(rough=False), partial(terms, True))
        self.has_rough = model.is_mixture

    def most_uncertain(self, count: int) -> Tensor | None:
        for targets in self.targets:
            if targets.undecided:
                points, rows, weights = targets.undecided
                return points[rows[weights.topk(min(count, len(rows))).indices]]
        return None


def _terms(model: FrozenModel, shares: list[Share], groups: list[Targets], rough: bool) -> list:
    """Return each GP's terms; if `rough`, on fewer targets and each block's first member only."""
    groups = [targets.thinned(ROUGH_TARGETS) for targets in groups] if rough else groups
    weighted = groups if len(groups) == 1 else [own for own in groups if own.weights.any()]
    return [
        VarianceTerm(gp, targets, share.weight * weights[:, columns], columns, own_weights)
        for targets, own_weights in ((own, own.own_weights()) for own in weighted or groups[:1])
        for own, weights in split_weights(model, shares, targets)
        for index, share in enumerate(own)
        if not rough or index in first_of_each_block(own)
        for gp, columns in share.scored_gps()
    ]


class VarianceTerm(Term):
    """One GP's part of the score.

    Args:
        weights: Those of the `r` targets, for the `columns` of the outputs that the GP covers.
        own_weights: What `Targets.own_weights` returned.

    Attributes:
        scales: For each target, the root of its weight over its variance before any pending point.
    """

    def __init__(
        self,
        gp: GP,
        targets: Targets,
        weights: Tensor,
        columns: slice,
        own_weights: Callable[[Tensor], Tensor] | None,
    ) -> None:
        self.before_pending, self.own_weights = gp, own_weights
        self.gp, self.targets, self.pairs = gp, targets, gp.pairs(targets.points)
        solves, self.weight, self.sums = gp.solves_at(self.pairs), weights.sum(), None
        variances = gp.variance(solves).clamp_min(TOLERANCE * gp.scale)
        if targets.sums is not None:
            self.sums, weights = targets.sums[..., columns].flatten(1), weights.sum(-1)
            self.sums = self.sums / variances.sqrt() if targets.standardised else self.sums
        self.cross_covariance = gp.cross_covariance_with(solves, self.sums)
        if self.sums is not None:
            floor = TOLERANCE * gp.scale * self.sums.square().sum(-1) + 1e-300
            variances = (self.in_chunks(self.pairs)[1] * self.sums).sum(-1).maximum(floor)
        self.scales = (weights.flatten() / variances).sqrt()[:, None]

    def in_chunks(self, X: Tensor) -> tuple[CachedSolves, Tensor]:
        """Return `n` pairs' solves, and their covariance with the targets, `r x n`."""
        step = chunk_rows(len(self.pairs), 512)
        solves, cross = self.cross_covariance(X[:step])
        if len(X) <= step:
            return solves, cross
        # Small results that were kept between the big temporaries would fragment the heap.
        Z, V, whole = (X.new_empty(len(X), part.shape[1]) for part in (*solves, cross.T))
        for start in range(0, len(X), step):
            rows = slice(start, start + step)
            solves, cross = self.cross_covariance(X[rows]) if start else (solves, cross)
            Z[rows], V[rows], whole[rows] = *solves, cross.T
        return CachedSolves(Z, V), whole.T

    def __call__(self, X: Tensor) -> Tensor:
        gp, pairs = self.gp, self.gp.readings(X)
        solves, cross = self.cross_covariance(pairs)
        cross = cross.mul_(self.scales).T.unflatten(0, pairs.shape[:2])
        covariance, noise = gp.joint(solves), gp.noise_at(solves)
        score = variance_reduction(cross, covariance, noise)
        if self.own_weights is None:
            return score
        values = (slice(None), slice(None, None, 1 + gp.derivatives))
        before = covariance.diagonal(dim1=-2, dim2=-1)[values]
        if gp is not self.before_pending:
            before = self.before_pending.variance(self.before_pending.solves_at(gp.pairs(X)))
        own = self.own_scales(X.flatten(0, 1), before.flatten()).view_as(before)
        return score + (own * own_reductions(covariance, noise)[values]).sum(-1)

    def own_scales(self, X: Tensor, variances: Tensor) -> Tensor:
        """Return the own weights of `n x d` points' pairs, over those pairs' variances."""
        assert self.own_weights is not None
        weights = self.own_weights(X)[:, None].expand(-1, self.gp.outputs).flatten()
        floor = TOLERANCE * self.before_pending.scale
        return self.weight / self.gp.outputs * weights / variances.clamp_min(floor)

    def width(self, q: int) -> int:
        return self.gp.per_point * max(q * self.gp.per_point, len(self.pairs), len(self.gp.train_Z))

    def given_pending(self, X: Tensor) -> VarianceTerm:
        given = copy(self)
        given.gp = gp = self.gp.given_pending(X)
        given.cross_covariance = gp.cross_covariance_with(gp.solves_at(self.pairs), self.sums)
        return given

    def pool_load(self, points: int, picks: int) -> float:
        is_plain = self.gp.outputs == 1 and isinstance(self.gp.noise, Tensor)
        return 4 * points * len(self.scales) / MAX_VALUES if is_plain else math.inf

    def on_pool(self, X: Tensor, picks: int) -> PoolVariance:
        return PoolVariance(self, X, picks)


class PoolVariance:
    """A `VarianceTerm` on `N` fixed points, given those that have joined the batch.

    Attributes:
        cross: The points' covariance with the scaled targets, `N x r`.
        own_scales: As in the term.
        loadings: The whitened covariance of each point of the batch with the points, `picks x N`.
    """

    def __init__(self, term: VarianceTerm, X: Tensor, picks: int) -> None:
        gp, (solves, cross) = term.gp, term.in_chunks(X)
        self.cross = cross.mul_(term.scales).T.contiguous()
        self.noise, self.variance = gp.noise_at(solves), gp.variance(solves)
        self.own_scales = term.own_weights and term.own_scales(X, self.variance)
        self.column = covariance_columns(gp, solves, picks) if picks > 1 else None
        self.loadings, self.rank = X.new_empty(picks, len(X)), 0

    def add(self, row: int) -> None:
        assert self.column is not None
        earlier = self.loadings[: self.rank]
        deviation = (self.variance[row] + self.noise).sqrt()
        loading = (self.column(row) - earlier[:, row] @ earlier) / deviation
        self.cross.addmm_(loading[:, None], self.cross[row, None] / deviation, alpha=-1)
        self.variance = (self.variance - loading.square()).clamp_min(0)
        self.loadings[self.rank] = loading
        self.rank += 1

    def gains(self) -> Tensor:
        variance = self.variance[:, None, None]
        of_targets = variance_reduction(self.cross[:, None], variance, self.noise)
        if self.own_scales is None:
            return of_targets
        return of_targets + self.own_scales * own_reductions(variance, self.noise)[:, 0]
