"""The entropy of measurements given a ball of samples with nearly the same output."""

from __future__ import annotations

import math
from typing import cast

import torch
from torch import Tensor

from botorch_bax.acquisition.bernoulli import bernoulli_gain
from botorch_bax.acquisition.equations import (
    covariance_given_output,
    output_eig,
    predictive_entropy,
)
from botorch_bax.acquisition.on_pool import PoolEIG
from botorch_bax.acquisition.score import Term
from botorch_bax.posterior.conditioning.conditioned import Conditioned
from botorch_bax.posterior.conditioning.on_pool import OnPool, pool_load
from botorch_bax.posterior.conditioning.paths import Moments
from botorch_bax.posterior.linalg import noisy_cholesky, solve_lower
from botorch_bax.utils.randomness import derive_seed, generator, normal
from botorch_bax.utils.sizes import chunk_rows

_DRAWS = 4  # from each component of the mixture, in antithetic pairs


class BallTerm(Term):
    """The information about the output, for `S` samples that all come from the same members.

    Args:
        conditioned: Each GP, given the samples' paths or subsequences, and their values.
        balls: As `abc_balls` or `tight_balls` returns them.
        entropy: As in `qOutputEIG`.
        weight: Those members' share of all samples.
    """

    def __init__(
        self, conditioned: list[Conditioned], balls: Tensor, entropy: str, weight: float, seed: int
    ) -> None:
        self.balls, self.entropy, self.weight, self.seed = balls, entropy, weight, seed
        self.conditioned, self.paths = conditioned, conditioned[0].paths
        self.gaussian = [part for part in conditioned if not part.gp.bernoulli]
        # Moments are matched for `H[y | D]` too: its sampling error then cancels that of the balls.
        self.mixtures = torch.cat([torch.full_like(balls[:1], 1 / len(balls)), balls])
        self.path_weights = balls.new_zeros(len(self.mixtures), len(self.paths.shares))
        self.path_weights.index_add_(1, self.paths.group, self.mixtures)

    def sketches(self) -> list[BallTerm]:
        """Return this term alone, on a few points of each long path."""
        sketches = [part.sketch() for part in self.conditioned]
        return [BallTerm(sketches, self.balls, self.entropy, 1.0, self.seed)]

    def width(self, q: int) -> int:
        samples, outputs = len(self.balls), sum(part.gp.outputs for part in self.conditioned)
        own = samples * outputs * (q * outputs if self.entropy == "moment" else samples * _DRAWS)
        return max(own, *(part.width for part in self.conditioned))

    def __call__(self, X: Tensor) -> Tensor:
        gain = self._gaussian_gain(X).clamp_min(0) if self.gaussian else X.new_zeros(len(X))
        for part in self.conditioned:
            if part.gp.bernoulli:
                gain = gain + bernoulli_gain(part, X, self.seed, self.balls)
        return self.weight * gain

    def _gaussian_gain(self, X: Tensor) -> Tensor:
        # In units of each GP's noise, the joint covariance over GPs is block diagonal.
        befores, afters, shifts = zip(*(_whiten(part(X)) for part in self.gaussian), strict=True)
        means, covariances = torch.cat(shifts, -1), _block_diagonal(afters)
        if self.entropy == "moment":
            means = means - means.mean(0)
            return _moment_eig(self._mixed(means[..., None], means[..., None, :], covariances))
        entropy = predictive_entropy(_block_diagonal(befores), X.new_ones(()))
        return output_eig(entropy, self._mixture_entropies(means, covariances))

    def _mixed(self, at_one: Tensor, at_other: Tensor, covariances: Tensor) -> Tensor:
        """Return the covariance over all samples, and then within each ball: `1 + S x ...`."""
        mean_covariance = torch.tensordot(self.path_weights, covariances, 1)
        return covariance_given_output(self.mixtures, at_one, at_other, mean_covariance)

    def pool_load(self, points: int, picks: int) -> float:
        outputs = sum(part.gp.outputs for part in self.conditioned)
        load = sum(pool_load(part, points, picks * outputs) for part in self.conditioned)
        return load if self.entropy == "moment" else math.inf

    def on_pool(self, X: Tensor, picks: int) -> PoolEIG:
        pools = [OnPool(part, X, picks) for part in self.conditioned]
        noises = [cast(Tensor, pool.gp.noise) for pool in pools]
        means = torch.cat(
            [cast(Tensor, p.shift) / n.sqrt() for p, n in zip(pools, noises, strict=True)], -1
        )
        means = means - means.mean(0)
        afters = _block_diagonal(tuple(p.after / n for p, n in zip(pools, noises, strict=True)))
        owners = [(index, own) for index, p in enumerate(pools) for own in range(p.gp.outputs)]

        def column(pair: int) -> Tensor:
            row, output = divmod(pair, len(owners))
            index, own = owners[output]
            count, after = pools[index].gp.outputs, torch.zeros_like(afters[..., 0])
            values = pools[index].columns(row * count + own)[1] / noises[index]
            after[..., output - own : output - own + count] = values.view(len(after), -1, count)
            return self._mixed(means[:, row, output, None, None], means, after).flatten(1)

        blocks = self._mixed(means[..., None], means[..., None, :], afters)
        return PoolEIG(lambda own: self.weight * _moment_eig(own), blocks, column, X.new_ones(()))

    def _mixture_entropies(self, means: Tensor, covariances: Tensor) -> Tensor:
        """Return the entropy of each ball's mixture, `S x b`, on `predictive_entropy`'s scale."""
        samples, _, size = means.shape
        factors = noisy_cholesky(covariances, means.new_ones(()))[self.paths.group]
        rng = generator(derive_seed(self.seed, len(self.gaussian), size), means.device)
        half = normal(rng, samples, 1, size, _DRAWS // 2)
        half = half / half.square().mean().sqrt()
        draws = means[..., None] + factors @ torch.cat([half, -half], -1)
        log_norms = factors.diagonal(dim1=-2, dim2=-1).log().sum(-1, keepdim=True)
        entropy = means.new_zeros(means.shape[:2])
        step = chunk_rows(means.numel() * _DRAWS, 1)
        for own, weights in zip(draws.split(step), self.balls.split(step, 1), strict=True):
            offsets = own.permute(1, 2, 0, 3).flatten(2) - means[..., None]
            whitened = offsets / factors if size == 1 else solve_lower(factors, offsets)
            densities = (-whitened.square().sum(-2) / 2 - log_norms).clamp_min(-600).exp()
            mixtures = torch.tensordot(self.balls, densities, 1).log()
            per_component = mixtures.unflatten(-1, (-1, _DRAWS)).mean(-1)
            entropy = entropy - (per_component * weights[:, None]).sum(-1)
        return entropy - size / 2


def _moment_eig(covariances: Tensor) -> Tensor:
    """Return the EIG from what `_mixed` returns, in units of the noise."""
    entropies = predictive_entropy(covariances, covariances.new_ones(()))
    return output_eig(entropies[0], entropies[1:])


def abc_balls(distances: Tensor, min_size: int) -> Tensor:
    """Return the paper's balls, each as weights on the other samples: `S x S`."""
    distances = distances.nan_to_num(posinf=1e300).fill_diagonal_(math.inf)
    radii = distances.kthvalue(min_size, keepdim=True).values
    inside = distances <= radii.max()
    # One rare output can stretch the common radius over everything, which would say nothing.
    if inside.sum() > 0.9 * len(inside) * (len(inside) - 1):
        inside = distances <= radii
    return inside.double() / inside.sum(-1, keepdim=True)


def tight_balls(distances: Tensor, min_size: int) -> Tensor:
    """Return `S x S` balls that hold their own sample, its nearest, and all that tie with those.

    Samples of equal output then form a ball exactly. A ball of unequal outputs is too small to be
    as varied as the posterior, so the score stays informative where no output repeats.
    """
    distances = distances.nan_to_num(posinf=1e300).fill_diagonal_(0)
    inside = distances <= distances.kthvalue(min_size + 1, keepdim=True).values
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
