"""The scores, each as a function of covariances.

The numbers are those of Neiswanger, Wang and Ermon, "Bayesian Algorithm Execution", ICML 2021
(arXiv:2104.09460). An acquisition function's `forward` and the fast route on a pool both call
these. Equation 5, the posterior given the data and a path, is `posterior.conditioning`.

Covariances are those of `f` at `b` batches of `q` points. `noise` is the variance of a measurement,
or `b x q x q`. There are `S` samples, which have `G` distinct paths.
"""

from __future__ import annotations

import torch
from torch import Tensor

from botorch_bax.posterior.linalg import noisy_cholesky, solve_lower


def predictive_entropy(covariance: Tensor, noise: Tensor) -> Tensor:
    """`H[y_x]` for `... x q x q` covariances, less `q log(2 pi e) / 2`, which cancels in an EIG."""
    if covariance.shape[-1] == 1:
        return covariance.clamp_min(0).add_(noise).log_().mul_(0.5).squeeze((-1, -2))
    return noisy_cholesky(covariance, noise).diagonal(dim1=-2, dim2=-1).log().sum(-1)


def execution_path_eig(
    given_data: Tensor, given_path: Tensor, shares: Tensor, noise: Tensor
) -> Tensor:
    """Equation 4: `EIG^e(x) = H[y_x | D] - E H[y_x | D, e_A]`.

    Args:
        given_data: `b x q x q`.
        given_path: The covariance given the data and each distinct path too, `G x b x q x q`.
        shares: The share of the samples that have each path, `G`.
    """
    entropies = predictive_entropy(torch.cat([given_data[None], given_path]), noise)
    entropy_given_data, entropies_given_path = entropies.split([1, len(shares)])
    return (entropy_given_data - shares @ entropies_given_path).squeeze(0)


def subsequence_eig(
    given_data: Tensor, given_subsequence: Tensor, shares: Tensor, noise: Tensor
) -> Tensor:
    """Equation 9: `EIG^v(x) = H[y_x | D] - E H[y_x | D, v_A]`. That is 4, on a part of the path."""
    return execution_path_eig(given_data, given_subsequence, shares, noise)


def covariance_given_output(
    balls: Tensor, at_one: Tensor, at_other: Tensor, mean_covariance: Tensor
) -> Tensor:
    """Equation 7: `p(y_x | D, O_A) = E p(y_x | D, e_A)`, a mixture. Return its covariance.

    Args:
        balls: For each of `K` outputs, weights on the samples whose output is near it, `K x S`.
        at_one: Each sample's mean given its path, at some places: `S x ...`.
        at_other: The same at other places. The two broadcast.
        mean_covariance: The balls' means of the samples' covariances between them, `K x ...`.
    """
    second_moment = torch.tensordot(balls, at_one * at_other, 1) + mean_covariance
    return second_moment - torch.tensordot(balls, at_one, 1) * torch.tensordot(balls, at_other, 1)


def output_eig(entropy_given_data: Tensor, entropies_given_output: Tensor) -> Tensor:
    """Equations 6 and 8: `EIG(x) = H[y_x | D] - E H[y_x | D, O_A]`, from `b` and `S x b`."""
    return entropy_given_data - entropies_given_output.mean(0)


def variance_reduction(cross: Tensor, covariance: Tensor, noise: Tensor) -> Tensor:
    """The variance that measurements remove from `r` targets, summed. It is not in the paper.

    Args:
        cross: The covariance of the points with the targets, `b x q x r`.
        covariance: That of the points, `b x q x q`.
    """
    if cross.shape[1] == 1:
        return _squared_norm(cross[:, 0]) / (covariance.clamp_min(0) + noise)[:, 0, 0]
    return solve_lower(noisy_cholesky(covariance, noise), cross).square().sum((1, 2))


def _squared_norm(rows: Tensor) -> Tensor:
    """A norm needs no temporary, but it is slow across memory."""
    if rows.is_contiguous():
        return torch.linalg.vector_norm(rows, dim=1).square()
    return rows.square().sum(1)


def own_reductions(covariance: Tensor, noise: Tensor) -> Tensor:
    """Return the variance that each of `q` measurements removes at its own point, `... x q`.

    Each counts given those before it. `covariance` is `... x q x q`.
    """
    if covariance.shape[-1] == 1:
        return (covariance.square() / (covariance + noise))[..., 0]
    noises = noise.diagonal(dim1=-2, dim2=-1) if noise.ndim else noise.expand(covariance.shape[-1])
    factor = torch.linalg.cholesky_ex(covariance + noises.diag_embed())[0]
    totals = factor.diagonal(dim1=-2, dim2=-1).square().nan_to_num().maximum(noises)
    return (totals - noises).square() / totals
