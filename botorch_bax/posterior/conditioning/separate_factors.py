"""The cached route for paths that are short or have little in common: one factor each."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.posterior.conditioning.paths import Explained, Paths
from botorch_bax.posterior.gp import GP, CachedSolves
from botorch_bax.posterior.linalg import pivoted_cholesky, solve_lower
from botorch_bax.utils.sizes import MAX_WHOLE_COVARIANCE, chunk_rows


def gram(loadings: Tensor, shape: tuple[int, ...]) -> Tensor:
    """Turn `... x r x bq` loadings into the covariance they explain, `... x b x q x q`."""
    if shape[1] == 1:
        return (loadings * loadings if loadings.requires_grad else loadings.square_()).sum(-2)[
            ..., None, None
        ]
    by_batch = loadings.unflatten(-1, shape).movedim(-3, -1)
    return by_batch @ by_batch.mT


class SeparateFactors:
    """The inverse factor of each path's posterior covariance, padded into one batch.

    Attributes:
        work: About how many multiplications it takes to score a point.
    """

    def __init__(self, gp: GP, paths: Paths, values: Tensor | None) -> None:
        self.gp = gp
        indices, valid, self.thinned = paths.padded()
        used, indices = indices.unique(return_inverse=True)
        solves = gp.solves_at(paths.points[used])
        pivots, self.inverse = self._factorise(solves, indices, valid)
        self.work = self.inverse.numel()
        needed, self.pivots = pivots.unique(return_inverse=True)
        self.solves = solves.take(needed)
        self.cross_covariance, self.width = gp.cross_covariance_with(self.solves), len(needed)
        self.group, self.whitened, self.rank = paths.group, None, self.pivots.numel()
        if values is not None:
            residuals = values[:, used[needed]] - gp.mean(self.solves)
            own = residuals.gather(1, self.pivots[paths.group])
            # Samples of one path stand side by side, so that one product serves them all.
            same = paths.group[:, None] == paths.group
            self.slot = same.tril(-1).sum(-1)
            padded = own.new_zeros(len(pivots), int(self.slot.max()) + 1, own.shape[1])
            padded[paths.group, self.slot] = own
            self.whitened = padded @ self.inverse.mT

    def _factorise(
        self, solves: CachedSolves, indices: Tensor, valid: Tensor
    ) -> tuple[Tensor, Tensor]:
        count, size = indices.shape
        overlap = len(solves.Z) <= MAX_WHOLE_COVARIANCE and len(solves.Z) ** 2 < count * size**2
        union = self.gp.covariance(solves, solves) if overlap else None
        parts = []
        step = chunk_rows(size * max(size, solves.V.shape[1]), 1)
        for rows, real in zip(indices.split(step), valid.split(step), strict=True):
            if union is None:
                covariance = self.gp.covariance(*[solves.take(rows)] * 2)
            else:
                covariance = union[rows[..., None], rows[:, None]]
            order, factor, kept = pivoted_cholesky(covariance, self.gp.scale, real)
            parts.append((rows.gather(1, order), solve_lower(factor, kept.double().diag_embed())))
        rank = max(pivots.shape[1] for pivots, _ in parts)
        pivots, inverse = indices[:, :rank].clone(), solves.Z.new_zeros(count, rank, rank)
        for start, (rows, block) in zip(range(0, count, step), parts, strict=True):
            pivots[start : start + step, : rows.shape[1]] = rows
            inverse[start : start + step, : rows.shape[1], : rows.shape[1]] = block
        return pivots, inverse

    def explain(self, X: Tensor, on_path: Tensor | None) -> Explained:
        """Return what the paths say of `b x q` pairs; `on_path` is `G x b x q`."""
        solves, cross = self.cross_covariance(X)
        shape, explained, shifts = X.shape[:2], [], []
        step = chunk_rows(2 * self.pivots.shape[1] * cross.shape[1], 1)
        for start in range(0, len(self.pivots), step):
            pivots, inverse = self.pivots[start : start + step], self.inverse[start : start + step]
            loadings = torch.bmm(inverse, torch.embedding(cross, pivots))
            if self.whitened is not None:
                shifts.append(self.whitened[start : start + step] @ loadings)
            explained.append(gram(loadings, shape))
        shift = torch.cat(shifts)[self.group, self.slot].unflatten(1, shape) if shifts else None
        return Explained(
            solves, explained[0] if len(explained) == 1 else torch.cat(explained), shift
        )

    def loadings(self, X: Tensor) -> list[tuple[Tensor | slice, Tensor]]:
        """Return paths, with factors `L` of what they explain at `n` pairs: `L^T L`, `n x n`."""
        return [
            (
                slice(None),
                torch.bmm(self.inverse, torch.embedding(self.cross_covariance(X)[1], self.pivots)),
            )
        ]
