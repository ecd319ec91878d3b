"""Many outputs that move together, as a few latent functions and a basis.

The basis comes from a singular value decomposition, as in Higdon et al., "Computer Model
Calibration Using High-Dimensional Output", JASA 2008. The functions share one kernel, as in Gu and
Berger, "Parallel Partial Gaussian Process Emulation", 2016. A new curve has a part that the basis
lacks. Further latent functions, which are zero at the measured points, stand for that.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from botorch_bax.models.kernel_choice import KernelChoice, prior_kind
from botorch_bax.models.output_fit import Inputs
from botorch_bax.models.shared_kernel import SharedKernel, as_member, with_values
from botorch_bax.outcomes.outcome import OPEN, Outcome
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.mixture import Block
from botorch_bax.posterior.readout import Basis
from botorch_bax.utils.notes import Note
from botorch_bax.utils.sizes import MAX_COMPONENTS

_NEGLIGIBLE = 1e-6  # of the largest singular value
_FOR_THE_REST = 4
"""So many latent functions stand for what the basis misses."""

_FILLING_ROUNDS = 8


class FittedCurve:
    """The fit of `t x m` values, which may have gaps, at `t x d` points."""

    def __init__(
        self,
        X: Tensor,
        Y: Tensor,
        stated: Outcome,
        noisy: bool,
        inputs: Inputs,
        choice: KernelChoice,
        notes: tuple[Note, ...] = (),
    ) -> None:
        self.X, self.notes, self.inputs = X, notes, inputs
        values = _without_gaps(_as_modelled(Y.numpy(), stated))
        centre, scales = values.mean(0), _scales(values)
        Z = (values - centre) / scales
        size = math.sqrt(np.square(Z).sum() / len(Z)) or 1.0
        Z, scales = Z / size, scales * size
        left, singular, right = np.linalg.svd(Z, full_matrices=False)
        rank = _rank(Z, singular, noisy)
        scores, self.kernel = left[:, :rank] * singular[:rank], SharedKernel(X, inputs, noisy)
        # Unrelated outputs each add their evidence, and copies of one add none.
        worth = (singular.sum() ** 2 / np.square(singular).sum()) if Z.any() else 1.0
        self.kernel.observe([(scores[self.kernel.rows], 0.0, worth)])
        self.fits = (
            choice.fit(self.kernel.evidence) if Z.any() else [prior_kind(self.kernel.evidence[0])]
        )
        gp = self.kernel.gp(self.fits[0].fit)
        self.latent, loadings = _independent(gp, X.new_tensor(scores))
        rest, self.rest_noise = _missed(gp, left * singular, right, singular[rank:])
        if not Z.any():  # nothing has varied, so only the values' size hints at a scale
            rest = np.random.default_rng(0).normal(size=rest.shape) / _FOR_THE_REST**0.5
        vectors = np.r_[loadings.numpy() @ right[:rank], rest] * scales
        exact, limits = slice(0 if noisy else None), stated.possible or OPEN
        basis = X.new_tensor(centre), X.new_tensor(vectors)
        self.readout = Basis(X[exact], Y[exact], *basis, bool(stated.log), limits)

    def block(self, count: int, with_inflated: bool) -> Block:
        """Return that many members. The same data always give the same ones."""
        rng, members = np.random.default_rng(len(self.X)), []
        scored = int(self.readout.importance.count_nonzero())
        for fit in self.kernel.draws(self.fits, count, rng):
            gp = self.kernel.gp(fit)
            gps = [with_values(gp, y, rng.normal() * (count > 1)) for y in self.latent.T]
            rest = replace(gp, train_noise=gp.train_noise + self.rest_noise)
            gps += [with_values(rest, rest.train_y, 0.0)] * _FOR_THE_REST
            members.append(as_member(gps, 1 / count, scored))
        return Block(tuple(members), self.X, readout=self.readout)


def _as_modelled(Y: np.ndarray, stated: Outcome) -> np.ndarray:
    Y = np.where(np.isfinite(Y), Y, np.nan)
    if not stated.log:
        return Y
    return np.log(np.maximum(Y, Y[Y > 0].min(initial=1.0) / 2))


def _without_gaps(Y: np.ndarray) -> np.ndarray:
    """Fill each curve's gaps by a ridge regression on its other values, over the other curves."""
    gaps = np.isnan(Y)
    if not gaps.any():
        return Y
    Y = np.where(gaps, np.nanmean(Y, 0), Y)
    for row in np.tile(np.flatnonzero(gaps.any(1)), _FILLING_ROUNDS if len(Y) > 1 else 0):
        known, others = ~gaps[row], np.delete(Y, row, 0)
        spread = others - (centre := others.mean(0))
        gram = spread[:, known] @ spread[:, known].T
        gram += (1e-6 * gram.trace() + 1e-300) * np.eye(len(gram))
        weights = np.linalg.solve(gram, spread[:, known] @ (Y[row] - centre)[known])
        Y[row, ~known] = (centre + weights @ spread)[~known]
    return Y


def _scales(Y: np.ndarray) -> np.ndarray:
    """Return a scale for each output: its spread, or more if few rows make up that spread.

    So outputs in different units count alike, but a peak's far tail counts less than the peak.
    """
    spreads, typical = Y.std(0), np.median(np.abs(Y - np.median(Y, 0)), 0)
    if not (largest := spreads.max()):
        return np.full_like(spreads, np.abs(Y).max() or 1.0)
    is_even = (typical * largest > spreads**2) & (spreads > 1e-13 * np.abs(Y).max(0))
    return np.where(is_even, spreads**2 / np.where(is_even, typical, 1), largest)


def _rank(Z: np.ndarray, singular: np.ndarray, noisy: bool) -> int:
    """Count the singular values that are neither rounding nor, if there is any, noise."""
    least = _NEGLIGIBLE * singular[0]
    if noisy and Z.shape[1] > 2:
        # A smooth curve shows its noise along itself, and any other in its small singular values.
        along = np.median(np.abs(np.diff(Z, 2))) / 0.6745 / 6**0.5
        noise = min(along, np.median(singular) / max(Z.shape) ** 0.5)
        least = max(least, noise * (len(Z) ** 0.5 + Z.shape[1] ** 0.5))
    return int(np.clip((singular > least).sum(), 1, MAX_COMPONENTS))


def _independent(gp: GP, scores: Tensor) -> tuple[Tensor, Tensor]:
    """Factorise `t x k` scores into independent draws from the kernel, and `k x k` loadings."""
    residuals = torch.stack([with_values(gp, y, 0.0).whitened_data for y in scores.T], 1)
    _, sizes, axes = torch.linalg.svd(residuals / max(len(scores) - 1, 1) ** 0.5, False)
    sizes = sizes.clamp_min(1e-12)
    return scores @ axes.T / sizes, sizes[:, None] * axes


def _missed(
    gp: GP, scores: np.ndarray, right: np.ndarray, dropped: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return vectors like the part of each curve that a basis of the others lacks.

    They are shifted along the curve, since the next one may differ where none has so far. Beside
    them comes the noise that leaves the dropped components open at the measured points too.
    """
    count, rng = len(scores), np.random.default_rng(0)
    ridge = max(dropped[:1].sum() ** 2, _NEGLIGIBLE**2 * count)
    axes, sizes, _ = np.linalg.svd(np.c_[scores, np.ones(count)])
    inverse = axes / (np.square(np.r_[sizes, np.zeros(count)][:count]) + ridge) @ axes.T
    misses = inverse @ scores / inverse.diagonal()[:, None]
    misses *= torch.cholesky_inverse(gp.factor).diagonal().sqrt().numpy()[:, None]
    mixed = rng.choice([-1.0, 1.0], (_FOR_THE_REST, count)) @ misses @ right
    shifts = right.shape[1] * np.arange(_FOR_THE_REST) // _FOR_THE_REST
    vectors = np.array([np.roll(own, shift) for own, shift in zip(mixed, shifts, strict=True)])
    vectors /= (count * _FOR_THE_REST) ** 0.5
    left_out = np.square(dropped).sum() / count
    return vectors, left_out / max(np.square(vectors).sum(), 1e-300)
