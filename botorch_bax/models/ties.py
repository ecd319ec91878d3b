"""Which measured points to repeat in a new block, so that its offset and the others' are known."""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.models import priors
from botorch_bax.models.fitted import Fitted, FittedOutput
from botorch_bax.models.terms.shared_errors import BLOCKS
from botorch_bax.utils.rows import rows_in

_LEAST_OFFSET = 0.02
"""Offsets matter from this share of the values' variance, if they exceed the noise too."""

_LAST_ROWS = 400


def offsets_matter(fitted: Fitted) -> bool:
    return any(map(_offset_variance, fitted.outputs))


def best_tie(fitted: Fitted, allowed: Tensor, taken: Tensor) -> Tensor | None:
    """Return the point to repeat, `d`, or None if no output's offsets matter.

    Args:
        allowed: The `n x d` measured points that may be repeated.
        taken: The points that the block holds already.
    """
    output = max(fitted.outputs, key=_offset_variance)
    if not (offset := _offset_variance(output)):
        return None
    data, spec = output.fit.data.take(slice(-_LAST_ROWS, None)), output.fit.best()
    (gp,) = output.joined(spec).member(1.0).gps
    solves = gp.solves_at(data.X)
    # The measured points' values and the new offset are jointly Gaussian. A repeat is their sum.
    covariance = torch.block_diag(gp.covariance(solves, solves), data.X.new_tensor([[offset]]))
    eye, count = torch.eye(len(covariance), dtype=data.X.dtype, device=data.X.device), len(data.X)
    repeats, level = eye[:-1] + eye[-1], eye[:-1].mean(0)
    for repeat in repeats[rows_in(data.X, taken)]:
        column = covariance @ repeat
        covariance = covariance - column.outer(column) / (
            column @ repeat + gp.scale * 1e-6 + spec.new_noise
        )
    # What counts is how the points compare: each old one, and the block's, with the old ones' mean.
    contrasts = torch.cat(
        [eye[:-1] - level, (eye[-1:] + level) * (count / data.block_count) ** 0.5]
    )
    cross = repeats @ covariance
    gains = (cross @ contrasts.T).square().sum(-1) / (
        (cross * repeats).sum(-1) + spec.new_noise + 1e-9
    )
    is_open = rows_in(data.X, allowed) & torch.from_numpy(~data.is_at_limit)
    return data.X[gains.masked_fill(~is_open, -1).argmax()] if is_open.any() else None


def _offset_variance(output: FittedOutput) -> float:
    """Return the expected variance of a new block's offset, in latent units; 0 if slight."""
    fit, blocks = output.fit, output.fit.data.circumstances.blocks
    if blocks is None or fit.data.is_constant:
        return 0.0
    if fit.data.block_count == 1:  # nothing is known yet
        return priors.OFFSET_VARIANCE.median
    expected = noise = 0.0
    for kind in fit.fits:
        hyper = fit.evidence[kind.fit.structure.transform].natural(kind.fit)
        expected += kind.weight * sum(
            v for v, own in fit.data.circumstances.fitted(hyper) if own.part == BLOCKS
        )
        noise += kind.weight * fit.best().new_noise
    return expected if expected > max(_LEAST_OFFSET, noise) else 0.0
