"""Posterior samples of all outputs, in the user's units, and algorithms run on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from botorch_bax._checks import as_count
from botorch_bax._limits import MAX_EXACT_POINTS, MAX_VALUES, check_size, chunk_rows
from botorch_bax._random import derive_seed, generator
from botorch_bax.algorithms import Algorithm, Execution, Functions
from botorch_bax.algorithms.base import (
    check_algorithm,
    check_dimension,
    traits_of,
)
from botorch_bax.algorithms.functions import PointFunction, SampledFunctions, evaluate_point
from botorch_bax.posterior.exact import ExactSamples
from botorch_bax.posterior.fourier import FREQUENCIES, FourierSamples
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels import StationaryKernel
from botorch_bax.posterior.model import FrozenModel
from botorch_bax.posterior.pointwise import BlockPoint, LatentPoint, evaluate_blocks
from botorch_bax.posterior.units import Constant

FEW_POINTS = 600
"""Up to this many known points, an exact draw costs about as much as Fourier features."""

_EXACT_STEP = 1_024


class ModelFunctions(SampledFunctions):
    """Functions made of one latent function per output."""

    def __init__(
        self, model: FrozenModel, latents: Sequence[Callable[[Tensor], Tensor]], num_samples: int
    ) -> None:
        self.model, self.latents, self.num_samples = model, latents, num_samples
        self.device, self.observed = model.device, model.observed

    def __call__(self, X: Tensor) -> Tensor:
        X = torch.as_tensor(X, dtype=torch.float64, device=self.device)
        samples, dim = self.num_samples, self.model.dim
        if X.ndim < 2 or X.shape[-1] != dim or X.shape[:-2] not in ((), (samples,)):
            raise ValueError(
                f"f takes points of shape n x {dim} or {samples} x n x {dim}, got {tuple(X.shape)}."
            )
        if not X.isfinite().all():
            raise ValueError("The algorithm asked for f at a point that is NaN or infinite.")
        count = X.shape[-2]
        self.check_points(count)
        values = X.new_empty(samples, count, len(self.latents))
        width = max(FREQUENCIES, *(len(gp.train_Z) for gp in self.model.gps))
        step = chunk_rows(width * samples) if X.ndim == 3 else chunk_rows(width, 256)
        if any(isinstance(latent, ExactSamples) for latent in self.latents) and X.ndim == 2:
            step = _EXACT_STEP
        for start in range(0, count, step):
            points = X[..., start : start + step, :]
            latent = torch.stack([function(points) for function in self.latents], -1)
            values[:, start : start + step] = self.model.to_user(latent, points)
        return values

    def check_points(self, count: int) -> None:
        """Refuse more points than memory holds."""
        what = "num_samples times the algorithm's points times the outputs"
        size = self.num_samples * count * len(self.latents)
        check_size(size, MAX_VALUES, what, "lower num_samples or the number of points")
        if not all(isinstance(gp.kernel, StationaryKernel) for gp in self.model.gps):
            remedy = "use fewer, or an RBF or Matern kernel, which has Fourier features"
            check_size(count, MAX_EXACT_POINTS, "The number of points to sample exactly", remedy)

    def mean(self) -> Functions:
        return posterior_mean(self.model)

    def single(self, index: int) -> PointFunction:
        latents: Sequence[Any] = self.latents
        if self.device.type == "cpu" and all(
            isinstance(latent, FourierSamples) and isinstance(latent.gp.prior_mean, Constant)
            for latent in latents
        ):
            points = (LatentPoint(latent, index) for latent in latents)
            blocks = [BlockPoint(b, [next(points) for _ in b.gps]) for b in self.model.blocks]
            return blocks[0] if len(blocks) == 1 else partial(evaluate_blocks, blocks)
        if self.num_samples > 1:
            latents = [latent.single(index) for latent in latents]
        return partial(evaluate_point, ModelFunctions(self.model, latents, 1))


def _latent_mean(gp: GP, X: Tensor) -> Tensor:
    Z = gp.encode(X.flatten(0, -2))
    return (gp.prior_mean(Z) + gp.weights @ gp.data_kernel(Z))[None]


def posterior_mean(model: FrozenModel) -> ModelFunctions:
    """Return the posterior mean (the median, under a non-linear outcome transform)."""
    return ModelFunctions(model, [partial(_latent_mean, gp) for gp in model.gps], 1)


def posterior_samples(
    model: FrozenModel, num_samples: int, seed: int, points: Tensor | None = None
) -> ModelFunctions:
    """Draw functions, knowing that they will be evaluated at `points` if those are given."""
    num_samples = as_count(num_samples, "num_samples")
    check_size(num_samples, MAX_VALUES // 2048, "num_samples", "lower it")
    few = points is not None and len(points) <= FEW_POINTS
    latents = []
    for output, gp in enumerate(model.gps):
        has_features = isinstance(gp.kernel, StationaryKernel)
        kind = FourierSamples if has_features and not few else ExactSamples
        latents.append(kind(gp, num_samples, generator(derive_seed(seed, output), model.device)))
    return ModelFunctions(model, latents, num_samples)


def widened_samples(
    model: FrozenModel, algorithm: Algorithm, num_samples: int, seed: int, factor: float
) -> ModelFunctions:
    """Draw functions that stray `factor` times as far from the mean as the posterior's do."""

    def widen(sample: Callable[[Tensor], Tensor], gp: GP, X: Tensor) -> Tensor:
        return torch.lerp(_latent_mean(gp, X).view(-1, X.shape[-2]), sample(X), factor)

    samples = posterior_samples(model, num_samples, seed, algorithm.points).latents
    latents = [partial(widen, *pair) for pair in zip(samples, model.gps, strict=True)]
    return ModelFunctions(model, latents, num_samples)


def check_fit(algorithm: Algorithm, model: FrozenModel) -> None:
    """Raise unless `algorithm` can run on `model`."""
    check_algorithm(algorithm)
    check_dimension(algorithm, model.dim, "the model")
    traits_of(algorithm).check_outputs(len(model.gps))


@torch.no_grad()
def execute(algorithm: Algorithm, f: Functions) -> list[Execution]:
    """Run `algorithm` on `f`, and check what a custom one may get wrong."""
    executions = list(algorithm.execute(f))
    if len(executions) != f.num_samples or not all(isinstance(e, Execution) for e in executions):
        raise ValueError(
            f"{type(algorithm).__name__}.execute must return one Execution for each of the "
            f"{f.num_samples} samples, got {len(executions)} of {set(map(type, executions))}."
        )
    return executions


def sample_executions(
    model: FrozenModel, algorithm: Algorithm, num_samples: int, seed: int
) -> list[Execution]:
    """Run `algorithm` on fresh posterior samples."""
    check_fit(algorithm, model)
    return execute(algorithm, posterior_samples(model, num_samples, seed, algorithm.points))
