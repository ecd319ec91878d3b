"""The information in measurements that are 1 with probability `Phi(f)`, and else 0."""

from __future__ import annotations

import math

import torch
from torch import Tensor
from torch.special import log_ndtr

from botorch_bax.posterior.conditioning.conditioned import Conditioned
from botorch_bax.posterior.linalg import noisy_cholesky
from botorch_bax.utils.randomness import generator, uniform
from botorch_bax.utils.sizes import chunk_rows

_LATENT_DRAWS = 128
_PATTERNS = 256
"""Up to this many patterns of answers are all summed over; beyond, this many are drawn."""


def bernoulli_gain(
    conditioned: Conditioned, X: Tensor, seed: int, balls: Tensor | None = None
) -> Tensor:
    """Return what the answers at `b x q x d` candidates say about the sampled paths, in nats.

    With `balls`, `S x S`, it is what they say about the ball that a sample lies in. Both
    entropies come from the same samples, so that most of their sampling error cancels.
    """
    q, samples = X.shape[1], len(conditioned.paths.group)
    size = samples * (2 if q == 1 else _LATENT_DRAWS * min(2**q, _PATTERNS))
    gains = []
    for part in X.split(chunk_rows(size // 8, 1)):
        solves, _, after, shift, _ = conditioned(part)
        assert shift is not None
        mean = conditioned.gp.mean(solves) + shift
        log_given, log_weights = _log_chances(mean, after, conditioned.paths.group, seed)
        if balls is not None:
            peak = log_given.detach().amax(0)
            mixed = torch.tensordot(balls, (log_given - peak).exp(), 1)
            log_given = mixed.clamp_min(1e-300).log() + peak
        log_overall = log_given.logsumexp(0) - math.log(samples)
        gains.append(((log_given + log_weights).exp() * (log_given - log_overall)).sum(-1).mean(0))
    return torch.cat(gains)


def _log_chances(
    mean: Tensor, covariance: Tensor, group: Tensor, seed: int
) -> tuple[Tensor, Tensor]:
    """Return each sample's log chance of each pattern, `S x b x P`, and the patterns' log weights.

    Args:
        mean: The latent means given each sample's path, `S x b x q`.
        covariance: The covariances given each distinct path, `G x b x q x q`.
    """
    q, no_weight = mean.shape[-1], mean.new_zeros(())
    if q == 1:
        z = mean / (1 + covariance[group, ..., 0].clamp_min(0)).sqrt()
        return log_ndtr(torch.cat([z, -z], -1)), no_weight
    from scipy.stats import qmc  # slow to import, and seldom needed

    half = torch.special.ndtri(mean.new_tensor(qmc.Sobol(q, rng=seed).random(_LATENT_DRAWS // 2)))
    normals = torch.cat([half, -half]) / half.square().mean(0).sqrt()
    f = mean[..., None, :] + (normals @ noisy_cholesky(covariance, no_weight + 1e-9).mT)[group]
    log_yes, log_no = log_ndtr(f), log_ndtr(-f)
    listed = 2**q <= _PATTERNS
    if listed:
        bits = torch.arange(q, device=f.device)
        patterns = ((torch.arange(2**q, device=f.device)[:, None] >> bits) & 1).to(f)
    else:
        rng, turn = generator(seed, f.device), torch.arange(_PATTERNS, device=f.device)
        draw = (uniform(rng, _PATTERNS) * _LATENT_DRAWS).long()
        chance = log_yes[turn % len(f), :, draw].exp().transpose(0, 1)
        patterns = (uniform(rng, _PATTERNS, q) < chance).to(f)
    joint = (log_yes - log_no) @ patterns.mT + log_no.sum(-1, keepdim=True)
    log_given = joint.logsumexp(-2) - math.log(_LATENT_DRAWS)
    if listed:
        return log_given, no_weight
    # Patterns were drawn by their overall chance, which the sum must not count again.
    return log_given, math.log(len(f) / _PATTERNS) - log_given.detach().logsumexp(0)
