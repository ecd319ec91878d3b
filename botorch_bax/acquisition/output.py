"""EIG for the algorithm output, by approximate Bayesian computation.

Neiswanger, Wang and Ermon, "Bayesian Algorithm Execution", ICML 2021, section 3.2.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax._checks import as_count, check_choice
from botorch_bax._limits import MAX_PAIRWISE_SAMPLES, check_size, chunk_rows
from botorch_bax._random import derive_seed, generator, normal
from botorch_bax._types import Output
from botorch_bax.acquisition.path_eig import PathEIG
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import (
    traits_of,
)
from botorch_bax.algorithms.distances import pairwise
from botorch_bax.posterior.conditioning import ROUTES
from botorch_bax.posterior.linalg import gaussian_entropy, noisy_cholesky, solve_lower

_DRAWS = 4  # from each component of the mixture, in antithetic pairs


class qOutputEIG(PathEIG):
    """Information, in nats, about the algorithm's output itself.

    Samples with nearly the same output form a ball, and `y` given that output is the mixture
    of their Gaussians. The first six arguments are those of `qSubseqEIG`.

    Args:
        distance: Compares two outputs. The default is the algorithm's.
        entropy: `"moment"` takes the entropy of the Gaussian with the mixture's mean and
            covariance. `"mixture"` is the paper's Monte Carlo estimate.
        min_ball_size: The radius is the smallest that gives every ball this many other
            samples. The default is 30, or a third of the samples if that is less.
    """

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        num_samples: int = 64,
        seed: int | None = None,
        X_pending: Tensor | None = None,
        conditioning: str = "auto",
        *,
        distance: Callable[[Output, Output], float] | None = None,
        entropy: str = "moment",
        min_ball_size: int | None = None,
    ) -> None:
        check_choice(conditioning, "conditioning", ROUTES)
        check_choice(entropy, "entropy", ("moment", "mixture"))
        others = as_count(num_samples, "num_samples", 2) - 1
        check_size(num_samples, MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")
        if min_ball_size is None:
            min_ball_size = min(30, max(others // 3, min(others, 2)))
        if as_count(min_ball_size, "min_ball_size") > others:
            raise ValueError(
                f"min_ball_size={min_ball_size} needs more than num_samples={num_samples}."
            )
        super().__init__(model, algorithm, num_samples, seed, X_pending)
        self._entropy = entropy
        frozen, executions = self._frozen, self.executions
        if distance is None:
            distances = traits_of(algorithm).distances(executions)
        else:
            distances = pairwise(distance, [e.output for e in executions], frozen.device)
        self._balls = abc_balls(distances, min_ball_size)
        empty = distances.new_zeros(0, len(frozen.gps))
        values = [frozen.to_latent(e.Y, e.X) if e.X.shape[0] else empty for e in executions]
        self._condition([e.X for e in executions], conditioning, values)
        self._group_weights = self._balls.new_zeros(num_samples, len(self._shares))
        self._group_weights.index_add_(1, self._paths.group, self._balls)

    def _width(self, q: int) -> int:
        samples, outputs = len(self._balls), len(self._outputs)
        own = samples * outputs * (q * outputs if self._entropy == "moment" else samples * _DRAWS)
        return max(own, super()._width(q))

    def _score(self, X: Tensor) -> Tensor:
        # In units of each output's noise, the joint covariance over outputs is block diagonal.
        befores, afters, shifts = [], [], []
        for output in self._outputs:
            before, after, shift = output(X)
            assert shift is not None
            befores.append(before / output.gp.noise)
            afters.append(after / output.gp.noise)
            shifts.append(shift / output.gp.noise.sqrt())
        means, covariances = torch.cat(shifts, -1), _block_diagonal(afters)
        if self._entropy == "moment":
            return self._moment_matched_gain(means, covariances).clamp_min(0)
        entropy = gaussian_entropy(_block_diagonal(befores), X.new_ones(()))
        return (entropy - self._mixture_entropy(means, covariances)).clamp_min(0)

    def _moment_matched_gain(self, means: Tensor, covariances: Tensor) -> Tensor:
        """Match moments for `H[y | D]` too: its sampling error then cancels that of the balls."""
        means = means - means.mean(0)
        squares = means[..., None] * means[..., None, :]
        overall = squares.mean(0) + torch.tensordot(self._shares, covariances, 1)
        centres = torch.tensordot(self._balls, means, 1)
        within = torch.tensordot(self._balls, squares, 1)
        within = within + torch.tensordot(self._group_weights, covariances, 1)
        within = within - centres[..., None] * centres[..., None, :]
        unit = means.new_ones(())
        return gaussian_entropy(overall, unit) - gaussian_entropy(within, unit).mean(0)

    def _mixture_entropy(self, means: Tensor, covariances: Tensor) -> Tensor:
        """Return the mean entropy of the balls' mixtures, on `gaussian_entropy`'s scale."""
        samples, _, size = means.shape
        factors = noisy_cholesky(covariances, means.new_ones(()))[self._paths.group]
        source = generator(derive_seed(self._seed, len(self._outputs), size), means.device)
        half = normal(source, samples, 1, size, _DRAWS // 2)
        half = half / half.square().mean().sqrt()
        draws = means[..., None] + factors @ torch.cat([half, -half], -1)
        log_norms = factors.diagonal(dim1=-2, dim2=-1).log().sum(-1, keepdim=True)
        entropy = means.new_zeros(means.shape[1])
        step = chunk_rows(means.numel() * _DRAWS, 1)
        for own, weights in zip(draws.split(step), self._balls.split(step, 1), strict=True):
            offsets = own.permute(1, 2, 0, 3).flatten(2) - means[..., None]
            whitened = offsets / factors if size == 1 else solve_lower(factors, offsets)
            densities = (-whitened.square().sum(-2) / 2 - log_norms).clamp_min(-600).exp()
            mixtures = torch.tensordot(self._balls, densities, 1).log()
            per_component = mixtures.unflatten(-1, (-1, _DRAWS)).mean(-1)
            entropy = entropy - (per_component * weights[:, None]).sum(-1).mean(0)
        return entropy - size / 2


def abc_balls(distances: Tensor, min_size: int) -> Tensor:
    """Return each ball's weights on the other samples, `S x S`."""
    distances = distances.nan_to_num(posinf=1e300).fill_diagonal_(math.inf)
    radii = distances.kthvalue(min_size, keepdim=True).values
    inside = distances <= radii.max()
    # One rare output can stretch the common radius over everything, which would say nothing.
    if inside.sum() > 0.9 * len(inside) * (len(inside) - 1):
        inside = distances <= radii
    return inside.double() / inside.sum(-1, keepdim=True)


def _block_diagonal(blocks: list[Tensor]) -> Tensor:
    if len(blocks) == 1:
        return blocks[0]
    q, last = blocks[0].shape[-1], len(blocks) - 1
    pad = torch.nn.functional.pad
    return torch.cat([pad(b, (i * q, (last - i) * q)) for i, b in enumerate(blocks)], -2)
