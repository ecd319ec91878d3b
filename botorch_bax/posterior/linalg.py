"""Rank-revealing Cholesky factors of covariances whose points may be nearly dependent."""

from __future__ import annotations

from typing import NamedTuple

import torch
from scipy.linalg.lapack import dpstrf
from torch import Tensor

TOLERANCE = 1e-11
"""A point is dropped once the others leave it less than this share of the prior variance."""

JITTER = 1e-12
"""The share of the prior variance that is added to a diagonal, to outweigh its rounding errors."""


class Pivots(NamedTuple):
    """Factors of `G` covariances, padded to the largest rank `r`.

    Attributes:
        order: The points kept, `G x r`.
        factor: The lower Cholesky factor of their covariance, `G x r x r`; identity in padding.
        kept: Which entries are not padding, `G x r`.
    """

    order: Tensor
    factor: Tensor
    kept: Tensor


def pivoted_cholesky(covariance: Tensor, scale: float, valid: Tensor | None = None) -> Pivots:
    """Factorise `G x p x p` covariances, ignoring the rows that `valid` does not mark."""
    count, size, device = *covariance.shape[:2], covariance.device
    if valid is None:
        valid = torch.ones(count, size, dtype=torch.bool, device=device)
    matrix = covariance.clone() if valid.all() else covariance * (valid[:, None] & valid[..., None])
    diagonal = matrix.diagonal(dim1=1, dim2=2)
    diagonal += JITTER * scale
    # Pivoting is several times slower, and needless when no point comes near the tolerance.
    diagonal += ~valid * scale
    factor, failed = torch.linalg.cholesky_ex(matrix)
    if not failed.any() and (factor.diagonal(dim1=1, dim2=2).square() > TOLERANCE * scale).all():
        return Pivots(torch.arange(size, device=device).expand(count, -1), factor, valid)
    del factor
    diagonal *= valid
    pivot = pivot_with_lapack if device.type == "cpu" else pivot_with_tensors
    order, factor, ranks = pivot(matrix, TOLERANCE * scale)
    rank = max(int(ranks.max()), 1)
    kept = torch.arange(rank, device=device) < ranks[:, None]
    factor = factor[:, :rank, :rank].tril().masked_fill_(~kept[..., None], 0)
    factor.diagonal(dim1=1, dim2=2).add_(~kept)
    return Pivots(order[:, :rank], factor, kept)


def pivot_with_lapack(matrix: Tensor, tolerance: float) -> tuple[Tensor, Tensor, Tensor]:
    """Return the order, factors and ranks of a batch on the CPU. Overwrites `matrix`."""
    order = torch.zeros_like(matrix[:, 0], dtype=torch.long)
    ranks = torch.zeros_like(order[:, 0])
    for index, single in enumerate(matrix.numpy()):
        if single.diagonal().max() > tolerance:  # LAPACK takes a first pivot of any size
            # The upper factor of the transposed view is the lower one of ours, with no copy.
            upper, pivots, ranks[index], _ = dpstrf(single.T, tol=tolerance, overwrite_a=True)
            single[...] = upper.T
            order[index] = torch.from_numpy(pivots) - 1
    return order, matrix, ranks


def pivot_with_tensors(matrix: Tensor, tolerance: float) -> tuple[Tensor, Tensor, Tensor]:
    """Return the same on any device, a column of the whole batch at a time."""
    count, size = matrix.shape[:2]
    batch = torch.arange(count, device=matrix.device)
    columns = torch.zeros_like(matrix)
    order = torch.zeros_like(matrix[:, 0], dtype=torch.long)
    ranks = torch.zeros_like(batch)
    left = matrix.diagonal(dim1=1, dim2=2).clone()
    for step in range(size):
        largest, pivot = left.max(-1)
        active = largest > tolerance
        if not active.any():
            break
        explained = (columns[:, :, :step] @ columns[batch, pivot, :step, None])[..., 0]
        column = (matrix[batch, pivot] - explained) / largest.clamp_min(tolerance).sqrt()[:, None]
        columns[:, :, step] = column * active[:, None]
        left -= columns[:, :, step].square()
        left[batch, pivot] = 0
        order[:, step] = pivot
        ranks += active
    return order, columns.take_along_dim(order[..., None], 1), ranks


def solve_lower(factor: Tensor, columns: Tensor) -> Tensor:
    """Solve with a lower triangular factor."""
    return torch.linalg.solve_triangular(factor, columns, upper=False)


def noisy_cholesky(covariance: Tensor, noise: Tensor) -> Tensor:
    """Factorise `... x q x q` covariances plus noise, which rounding may have made indefinite.

    The noise is one variance for all, or matrices too.
    """
    eye = torch.eye(covariance.shape[-1], dtype=covariance.dtype, device=covariance.device)
    if len(eye) == 1:
        return (covariance.clamp_min(0) + noise).sqrt()
    noise = noise if noise.ndim else noise * eye
    factor, failed = torch.linalg.cholesky_ex(covariance + noise)
    if failed.any():
        spectrum = torch.linalg.eigvalsh(covariance.detach())
        lift = (2 * spectrum[..., 0].abs() + 1e-14 * spectrum[..., -1].abs()) * (failed > 0)
        factor = torch.linalg.cholesky(covariance + noise + lift[..., None, None] * eye)
    return factor
