"""The entropy of measurements given a ball of samples with nearly the same output."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from botorch_bax._limits import chunk_rows
from botorch_bax._random import derive_seed, generator, normal
from botorch_bax.acquisition.yes_or_no import yes_or_no_gain
from botorch_bax.posterior.conditioning import Conditioned
from botorch_bax.posterior.linalg import gaussian_entropy, noisy_cholesky, solve_lower
from botorch_bax.posterior.paths import Moments

_DRAWS = 4  # from each component of the mixture, in antithetic pairs


class BallGain:
    """The information about the output, for samples that all come from the same members.

    Args:
        conditioned: Each GP, given the samples' paths and their values.
        balls: As `abc_balls` returns them.
        entropy: As in `qOutputEIG`.
    """

    def __init__(
        self, conditioned: list[Conditioned], balls: Tensor, entropy: str, seed: int
    ) -> None:
        self.balls, self.entropy, self.seed = balls, entropy, seed
        self.conditioned, self.paths = conditioned, conditioned[0].paths
        self.gaussian = [part for part in conditioned if not part.gp.yes_or_no]
        self.group_weights = balls.new_zeros(len(balls), len(self.paths.shares))
        self.group_weights.index_add_(1, self.paths.group, balls)

    def width(self, q: int) -> int:
        samples, outputs = len(self.balls), sum(part.gp.outputs for part in self.conditioned)
        own = samples * outputs * (q * outputs if self.entropy == "moment" else samples * _DRAWS)
        return max(own, *(part.width for part in self.conditioned))

    def __call__(self, X: Tensor) -> Tensor:
        gain = self._gaussian_gain(X).clamp_min(0) if self.gaussian else X.new_zeros(len(X))
        for part in self.conditioned:
            if part.gp.yes_or_no:
                gain = gain + yes_or_no_gain(part, X, self.seed, self.balls)
        return gain

    def _gaussian_gain(self, X: Tensor) -> Tensor:
        # In units of each GP's noise, the joint covariance over GPs is block diagonal.
        befores, afters, shifts = zip(*(_whiten(part(X)) for part in self.gaussian), strict=True)
        means, covariances = torch.cat(shifts, -1), _block_diagonal(afters)
        if self.entropy == "moment":
            return self._moment_matched_gain(means, covariances)
        entropy = gaussian_entropy(_block_diagonal(befores), X.new_ones(()))
        return entropy - self._mixture_entropy(means, covariances)

    def _moment_matched_gain(self, means: Tensor, covariances: Tensor) -> Tensor:
        """Match moments for `H[y | D]` too: its sampling error then cancels that of the balls."""
        means = means - means.mean(0)
        squares = means[..., None] * means[..., None, :]
        overall = squares.mean(0) + torch.tensordot(self.paths.shares, covariances, 1)
        centres = torch.tensordot(self.balls, means, 1)
        within = torch.tensordot(self.balls, squares, 1)
        within = within + torch.tensordot(self.group_weights, covariances, 1)
        within = within - centres[..., None] * centres[..., None, :]
        unit = means.new_ones(())
        return gaussian_entropy(overall, unit) - gaussian_entropy(within, unit).mean(0)

    def _mixture_entropy(self, means: Tensor, covariances: Tensor) -> Tensor:
        """Return the mean entropy of the balls' mixtures, on `gaussian_entropy`'s scale."""
        samples, _, size = means.shape
        factors = noisy_cholesky(covariances, means.new_ones(()))[self.paths.group]
        source = generator(derive_seed(self.seed, len(self.gaussian), size), means.device)
        half = normal(source, samples, 1, size, _DRAWS // 2)
        half = half / half.square().mean().sqrt()
        draws = means[..., None] + factors @ torch.cat([half, -half], -1)
        log_norms = factors.diagonal(dim1=-2, dim2=-1).log().sum(-1, keepdim=True)
        entropy = means.new_zeros(means.shape[1])
        step = chunk_rows(means.numel() * _DRAWS, 1)
        for own, weights in zip(draws.split(step), self.balls.split(step, 1), strict=True):
            offsets = own.permute(1, 2, 0, 3).flatten(2) - means[..., None]
            whitened = offsets / factors if size == 1 else solve_lower(factors, offsets)
            densities = (-whitened.square().sum(-2) / 2 - log_norms).clamp_min(-600).exp()
            mixtures = torch.tensordot(self.balls, densities, 1).log()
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


def _whiten(moments: Moments) -> tuple[Tensor, Tensor, Tensor]:
    """Return the covariances before and after, and the shift, in units of the noise."""
    _, before, after, shift, noise = moments
    assert shift is not None
    if not noise.ndim:
        return before / noise, after / noise, shift / noise.sqrt()
    root = torch.linalg.inv(torch.linalg.cholesky(noise))
    return root @ before @ root.mT, root @ after @ root.mT, (root @ shift[..., None])[..., 0]


def _block_diagonal(blocks: tuple[Tensor, ...]) -> Tensor:
    if len(blocks) == 1:
        return blocks[0]
    rows, start, size = [], 0, sum(block.shape[-1] for block in blocks)
    for block in blocks:
        end = start + block.shape[-1]
        rows.append(torch.nn.functional.pad(block, (start, size - end)))
        start = end
    return torch.cat(rows, -2)
