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
        factor: The lower Cholesky factor of their covariance, `G x r x r`; diagonal in padding.
        kept: Which entries are not padding, `G x r`.
    """

    order: Tensor
    factor: Tensor
    kept: Tensor


def pivoted_cholesky(covariance: Tensor, scale: float, valid: Tensor | None = None) -> Pivots:
    """Factorise `G x p x p` covariances, ignoring the rows that `valid`, `G x p`, does not mark.

    Only the CPU has a pivoted factorisation. Another device drops just the points that have no
    variance, and leaves the rest to the jitter, unless that fails.
    """
    count, size, device = *covariance.shape[:2], covariance.device
    on_cpu = device.type == "cpu"
    if not on_cpu:
        varies = covariance.diagonal(dim1=1, dim2=2) > TOLERANCE * scale
        valid = varies if valid is None else valid & varies
    if valid is None:
        matrix, valid = covariance.clone(), covariance.new_ones(count, size, dtype=torch.bool)
    else:
        matrix = covariance * (valid[:, None] & valid[..., None])
    diagonal = matrix.diagonal(dim1=1, dim2=2)
    diagonal += JITTER * scale
    diagonal += ~valid * scale
    # Pivoting is several times slower, and needless when no point comes near the tolerance.
    factor, failed = torch.linalg.cholesky_ex(matrix)
    pivots = factor.diagonal(dim1=1, dim2=2)
    if not failed.any() and not (on_cpu and (pivots.square() <= TOLERANCE * scale).any()):
        return Pivots(torch.arange(size, device=device).expand(count, -1), factor, valid)
    del factor, pivots
    diagonal *= valid
    return Pivots(*(part.to(device) for part in _pivot(matrix.cpu(), TOLERANCE * scale)))


def _pivot(matrix: Tensor, tolerance: float) -> Pivots:
    """Factorise a batch with LAPACK, in place."""
    order = torch.zeros_like(matrix[:, 0], dtype=torch.long)
    ranks = torch.zeros_like(order[:, 0])
    for index, single in enumerate(matrix.numpy()):
        if single.diagonal().max() > tolerance:  # LAPACK takes a first pivot of any size
            # The upper factor of the transposed view is the lower one of ours, with no copy.
            upper, pivots, ranks[index], _ = dpstrf(single.T, tol=tolerance, overwrite_a=True)
            single[...] = upper.T
            order[index] = torch.from_numpy(pivots) - 1
    rank = max(int(ranks.max()), 1)
    kept = torch.arange(rank, device=ranks.device) < ranks[:, None]
    factor = matrix[:, :rank, :rank].tril().masked_fill_(~kept[..., None], 0)
    factor.diagonal(dim1=1, dim2=2).add_(~kept)
    return Pivots(order[:, :rank], factor, kept)


def solve_lower(factor: Tensor, columns: Tensor) -> Tensor:
    """Solve `... x r x n` columns with `... x r x r` lower triangular factors."""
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
