"""An output that is one of several labels: that whose latent function is the highest.

Each reading becomes one Gaussian observation of each function, by expectation propagation (Kim and
Ghahramani, "Bayesian Gaussian Process Classification with the EM-EP Algorithm", 2006).
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import log_ndtr, softmax
from torch import Tensor

from botorch_bax.models import priors
from botorch_bax.models.hyperparameters import Fit
from botorch_bax.models.kernel_choice import KernelChoice, prior_kind
from botorch_bax.models.output_fit import Inputs
from botorch_bax.models.shared_kernel import SharedKernel, as_member, with_values
from botorch_bax.outcomes.expectation_propagation import (
    PseudoObservations,
    propagate,
    solve_exactly,
)
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.mixture import Block
from botorch_bax.posterior.readout import Highest
from botorch_bax.utils.notes import Note

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_SOFTNESS = 1e-4
"""The variance by which an exact reading is blurred. With none, the propagation is unstable."""

_ALTERNATIONS = 2


class FittedLabel:
    """The fit of `t` codes at `t x d` points.

    Args:
        codes: The distinct ones, in an order that does not depend on the rows'.
    """

    def __init__(
        self, X: Tensor, y: Tensor, codes: Tensor, noisy: bool, inputs: Inputs, choice: KernelChoice
    ) -> None:
        self.X, self.inputs, self.notes = X, inputs, tuple[Note, ...]()
        self.is_own = (y == codes[:, None]).numpy()
        exact = slice(0 if noisy else None)
        self.readout = Highest(X[exact], y[exact, None], codes)
        self.kernel = kernel = SharedKernel(X, inputs, noisy)
        self.sites = PseudoObservations(self.is_own.ravel() - 0.5, np.ones(self.is_own.size))
        is_warm = choice.continues(kernel.evidence[0])
        self.fits = choice.fits if is_warm else [prior_kind(kernel.evidence[0])]
        for _ in range(_ALTERNATIONS * (len(codes) > 1)):
            self.sites = self._propagate(kernel.gp(self.fits[0].fit))
            values, noises = (own.reshape(len(codes), -1)[:, kernel.rows] for own in self.sites)
            kernel.observe([(y[:, None], own, 1.0) for y, own in zip(values, noises, strict=True)])
            self.fits = choice.fit(kernel.evidence)

    def _propagate(self, gp: GP) -> PseudoObservations:
        """Return the pseudo-observations, label by label, of the functions with their noise."""
        prior = gp.kernel(gp.train_Z, gp.train_Z) + gp.train_noise.diag() + priors.MEAN_VARIANCE
        solve, rows = partial(_solve_each, prior.numpy()), np.ones(self.is_own.size, dtype=bool)
        return propagate(solve, self.sites, rows, partial(_derivatives, self.is_own))

    def block(self, count: int, with_inflated: bool) -> Block:
        """Return that many members. The same data always give the same ones."""
        rng, count = np.random.default_rng(len(self.X)), count if len(self.is_own) > 1 else 1
        members = [
            as_member(self._gps(fit, rng.normal(size=len(self.is_own)) * (count > 1)), 1 / count)
            for fit in self.kernel.draws(self.fits, count, rng)
        ]
        return Block(tuple(members), self.X, readout=self.readout)

    def _gps(self, fit: Fit, offsets: np.ndarray) -> list[GP]:
        gp = self.kernel.gp(fit)
        sites = self._propagate(gp) if len(offsets) > 1 else self.sites
        values, noises = (self.X.new_tensor(own).view(len(offsets), -1) for own in sites)
        return [
            with_values(replace(gp, train_noise=gp.train_noise + noise), y, offset)
            for y, noise, offset in zip(values, noises, offsets, strict=True)
        ]


def _solve_each(
    prior: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    pairs = zip(values.reshape(-1, len(prior)), noise.reshape(-1, len(prior)), strict=True)
    diagonals, weights = zip(*(solve_exactly(prior, *pair) for pair in pairs), strict=True)
    return np.concatenate(diagonals), np.concatenate(weights)


def _derivatives(
    is_own: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope and minus the curvature of the log chance that each own label is highest.

    Given the own function's value, the others lie below it independently. So one quadrature does.
    """
    mean, spread = (own.reshape(is_own.shape) for own in (mean, np.sqrt(variance + _SOFTNESS)))
    centre, width = (mean * is_own).sum(0), (spread * is_own).sum(0)
    # A surprising label needs the far tail, so the nodes move toward its strongest rival.
    leads = np.where(is_own, 0, (mean - centre) * width / (spread**2 + width**2)).max(0)
    steps = _NODES[:, None, None] + leads
    z = (centre + width * steps - mean) / spread
    logs = np.where(is_own, 0, log_ndtr(z))
    hazard = np.where(is_own, 0, np.exp(-z * z / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi))
    shifted = np.log(_NODE_WEIGHTS)[:, None, None] - _NODES[:, None, None] * leads
    weights = softmax(logs.sum(1, keepdims=True) + shifted, 0)
    first = np.where(is_own, steps, -hazard)
    second = -z * hazard
    slope = (weights * first).sum(0)
    # A reading narrows differences. Independent functions do that only if both narrow as much.
    curvature = np.where(is_own, 0, slope**2 - (weights * second).sum(0)) * (
        1 + (width / spread) ** 2
    )
    curvature = np.where(is_own, curvature.sum(0), curvature).clip(1e-9, 0.95)
    return (slope / spread).ravel(), (curvature / spread**2).ravel()
