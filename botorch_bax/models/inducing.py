"""Learning from more observations than can be factorised.

The rows that decide the answer are conditioned on exactly. The others count through inducing
points, as in Snelson and Ghahramani, "Sparse Gaussian Processes using Pseudo-inputs", 2006.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_bax.models.output_data import OutputData
from botorch_bax.posterior.kernels.base import Kernel
from botorch_bax.posterior.kernels.conditioned import ConditionedKernel
from botorch_bax.posterior.linalg import solve_lower
from botorch_bax.utils.progress import stage
from botorch_bax.utils.sizes import DECIDING_ROWS, FIT_ROWS, INDUCING_POINTS

_ROWS_AT_ONCE = 1_024
_JITTER = 1e-9
_LEAST_NOISE = 1e-7  # of the prior variance; it keeps the weights' precision well conditioned


def with_exact_rows(data: OutputData) -> OutputData:
    """Return the data with the rows to keep exact marked, and in front: random ones, then others.

    Those others lie nearest to the end that is sought, or to a level at which the answer changes.
    """
    order = np.random.default_rng(0).permutation(len(data.y))
    y = data.y[order[FIT_ROWS:]]
    distances = [-end * y for end in ([data.sought] if data.sought else [-1, 1])]
    distances += [np.abs(y - level) for level in data.levels]
    ranks = np.min([own.argsort().argsort() for own in distances], 0)
    is_deciding = ranks.argsort().argsort() < DECIDING_ROWS
    order[FIT_ROWS:] = order[FIT_ROWS:][np.argsort(~is_deciding, kind="stable")]
    return replace(data.take(order), is_exact=np.arange(len(order)) < FIT_ROWS + DECIDING_ROWS)


class Features:
    """A kernel as a product of `u` features, and a variance of each point's own for the rest.

    Args:
        smooth: The part of `kernel` that is not its nugget.
        inducing: `u x e` latent points.
    """

    def __init__(self, kernel: Kernel, smooth: Kernel, inducing: Tensor) -> None:
        self.kernel, self.with_inducing = kernel, smooth.fixing(inducing)
        self.scale = float(smooth.diagonal(inducing).mean())
        covariance = self.with_inducing(inducing).clone()
        covariance.diagonal().add_(_JITTER * self.scale)
        self.factor = psd_safe_cholesky(covariance, jitter=_JITTER * self.scale, max_tries=8)

    def chunks(self, Z: Tensor) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """Yield some rows of `Z`, their features, `u x n`, and their `n` own variances."""
        with stage("Taking in the measurements", len(Z)) as advance:
            for start in range(0, len(Z), _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                features = solve_lower(self.factor, self.with_inducing(Z[rows]))
                own = self.kernel.diagonal(Z[rows]) - features.square().sum(0)
                yield rows, features, own.clamp_min(_LEAST_NOISE * self.scale)
                advance(features.shape[1])


def conditioned_on(
    kernel: Kernel, smooth: Kernel, constant: Tensor, Z: Tensor, y: Tensor, noise: Tensor
) -> ConditionedKernel:
    """Return the prior after `t` observations `y` at `t x e` points, which are in random order."""
    inducing = Z[:INDUCING_POINTS]
    features = Features(kernel, smooth, inducing)
    precision, pull = Z.new_ones(len(inducing)).diag(), Z.new_zeros(len(inducing))
    for rows, own, variances in features.chunks(Z):
        deviations = (variances + noise[rows]).sqrt()
        own = own / deviations
        precision.addmm_(own, own.T)
        pull += own @ ((y[rows] - constant) / deviations)
    values, vectors = torch.linalg.eigh(precision)
    basis = torch.linalg.solve_triangular(features.factor, vectors.T, upper=False, left=False)
    root = (1 - 1 / values).clamp_min(0).sqrt()[:, None] * basis
    weights = (pull @ vectors / values) @ basis
    return ConditionedKernel(kernel, smooth, inducing, root, constant, weights)


class LowRankPrior:
    """The function's covariance at all `t` observations, roughly, for `propagate` and the effects.

    Args:
        mean_variance: That of the constant mean.
    """

    def __init__(self, kernel: Kernel, smooth: Kernel, Z: Tensor, mean_variance: float) -> None:
        _, features, own = zip(*Features(kernel, smooth, Z[:FIT_ROWS]).chunks(Z), strict=True)
        constant = Z.new_full((1, len(Z)), mean_variance**0.5)
        self.features = torch.cat([torch.cat(features, 1), constant]).numpy()
        self.own = torch.cat(own).numpy()

    def inverse(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return `d` and `W` such that `diag(d) - W' W` inverts the noisy covariance."""
        precision = 1 / (self.own + noise)
        scaled = self.features * precision
        factor = np.linalg.cholesky(np.eye(len(scaled)) + scaled @ self.features.T)
        return precision, np.linalg.inv(factor) @ scaled

    def solve(self, values: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the inverse's diagonal, and the inverse times `t` values."""
        precision, W = self.inverse(noise)
        return precision - np.square(W).sum(0), precision * values - (W @ values) @ W
