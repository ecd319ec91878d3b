"""Variance reduction on the output of any algorithm."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition
from botorch_bax.acquisition.reduction import VarianceScore
from botorch_bax.acquisition.regression import fit_dependence
from botorch_bax.acquisition.targets import Targets, point_targets, resample
from botorch_bax.algorithms import Execution
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.execution import all_pinned_points, shared_path
from botorch_bax.algorithms.output_kinds import Vectors
from botorch_bax.algorithms.traits import output_vectors, probabilities
from botorch_bax.posterior.conditioning.paths import merge_paths
from botorch_bax.posterior.labels import label_codes
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.sampling.screening import Runs
from botorch_bax.utils.sizes import MAX_OUTPUT_COLUMNS, MAX_REGRESSORS, MAX_TARGETS, chunk_rows


class qOutputVarianceReduction(BaxAcquisition):
    """The share of the output's variance that a measurement would remove, from 0 to 1.

    It needs only the algorithm's outputs. Each becomes a vector: a set as zeros and ones, numbers
    standardised part by part, and anything else by the algorithm's `distance`. A shrunk regression
    of those vectors on the sampled values says which values the output depends on, and the exact
    posterior covariance says how much a measurement anywhere tells of them.
    If all samples give one output, the points that the runs read are the targets.
    The arguments are the first five of `qSubseqEIG`.
    """

    _screens = False

    def _build_score(self, runs: Runs) -> VarianceScore:
        return VarianceScore(output_targets(runs), runs)


def output_targets(runs: Runs) -> list[Targets]:
    """Return the sums of values, and the single values, that the sampled outputs depend on."""
    model, traits = runs.f.model, traits_of(runs.sampler.algorithm)
    if (codes := label_codes(model, runs.sampler.algorithm, runs.executions)) is not None:
        return [_contested_labels(runs.executions[0].X, codes[..., None] == model.labels[0])]
    vectors = output_vectors(traits, runs.executions)
    X, prior = _path_points(runs.executions, model)
    if not (vectors.variance and len(X)):
        return [point_targets(X, prior[:, None] * model.importance)]
    if shared_path(runs.executions) is not None and not model.has_readout:
        Y = torch.stack([execution.Y for execution in runs.executions]).to(X)
    elif not runs.f.is_spent:
        Y = runs.as_scored(X)
    else:  # exact samples have forgotten the runs, so these points are drawn before new ones
        runs = runs.again(first=X)
        Y, vectors = runs.as_scored(X), output_vectors(traits, runs.executions)
    return _explain(model, X, Y, prior, vectors)


def _contested_labels(X: Tensor, is_label: Tensor) -> Targets:
    """Where the output is each point's label, weigh each label's function by the doubt about it."""
    chances = is_label.double().mean(0)
    doubt = chances * (1 - chances)
    return point_targets(X, doubt if doubt.any() else chances)


def _path_points(executions: list[Execution], model: FrozenModel) -> tuple[Tensor, Tensor]:
    """Return `n x d` points of the paths, and weights by how often runs read them or pin them."""
    if (X := shared_path(executions)) is not None:
        rows = torch.cat([execution.subsequence for execution in executions[:64]])
        pinned = torch.bincount(rows % max(len(X), 1), minlength=len(X)).double()
        return X.to(model.device).double(), _mean_shares(torch.ones_like(pinned), pinned)
    paths = merge_paths([e.X for e in executions] + all_pinned_points(executions))
    read, pinned = map(probabilities, paths.holds[paths.group].split(len(executions)))
    rows, weights = resample(_mean_shares(read, pinned), MAX_TARGETS)
    return paths.points[rows], weights


def _mean_shares(first: Tensor, second: Tensor) -> Tensor:
    weights = first / first.sum() + (second / second.sum()).nan_to_num()
    return weights / weights.sum()


def _explain(
    model: FrozenModel, X: Tensor, Y: Tensor, prior: Tensor, vectors: Vectors
) -> list[Targets]:
    """Turn outputs and the `S x n x m` values behind them into targets."""
    E, positions = _main_columns(vectors, X)
    rows = _relevant_rows(Y, E, positions)
    X, Y, prior, outputs = X[rows], Y[:, rows], prior[rows], Y.shape[-1]
    Z = _standardised(Y)
    chances = prior[:, None] * model.importance * Z.any(0)
    if not (chances.any() and E.any()):  # the outputs differ by the algorithm's own chance
        return [point_targets(X, prior[:, None] * model.importance)]
    own = (rows[:, None] == positions).repeat_interleave(outputs, 0) & chances.bool().view(-1, 1)
    fit = fit_dependence(Z.flatten(1), E, chances.flatten() / chances.sum(), own)

    coefficients = X.new_zeros(len(X) * outputs, E.shape[1])
    coefficients[fit.rows] = fit.coefficients
    sums = coefficients.T.unflatten(1, (len(X), outputs))
    used = sums.any(0).any(-1)
    sums = sums[:, used]
    # Each output's part of each sum weighs by its variance.
    parts = torch.einsum("snm,pnm->spm", Z[:, used], sums).square().mean(0)
    explained = (Z.flatten(1)[:, fit.rows] @ fit.coefficients).square().mean(0)
    weights = parts * (explained / parts.sum(-1).clamp_min(1e-300))[:, None]

    # Where samples take a penalty, whether they do matters more than the value.
    single = fit.unexplained.view(len(X), outputs)
    penalised = _penalty_shares(model, Y)
    mass = sums.square().sum(0)
    moved = penalised[used] * mass / mass.sum().clamp_min(1e-300) * weights.sum()
    weights = weights * (1 - moved.sum() / weights.sum().clamp_min(1e-300))
    of_penalties = single * penalised
    of_penalties[used] += moved
    return [
        Targets(X[used], weights, sums, standardised=True),
        point_targets(X, single * (1 - penalised), normalise=False),
        point_targets(X, of_penalties, normalise=False)._replace(of_penalties=True),
    ]


def _main_columns(vectors: Vectors, like: Tensor) -> tuple[Tensor, Tensor]:
    """Return columns that stand for all, `S x p` of total variance 1, and their positions."""
    E = torch.from_numpy(np.ascontiguousarray(vectors.values)).to(like)
    variances = E.square().mean(0)
    columns, shares = resample(variances, MAX_OUTPUT_COLUMNS)
    positions = torch.from_numpy(vectors.positions).to(like.device)
    return E[:, columns] * (shares / variances[columns]).sqrt(), positions[columns]


def _standardised(Y: Tensor) -> Tensor:
    """Give the samples at each point mean 0 and variance 1, or all zeros if they are equal."""
    if (infinite := Y.isinf()).any():  # whether a value is infinite outweighs how large it is
        Y = Y.where(~infinite.any(0), Y.sign() * infinite)
    deviation, mean = torch.std_mean(Y, 0, correction=0)
    return ((Y - mean) / deviation).where(deviation > 1e-12 * mean.abs(), 0)


def _relevant_rows(Y: Tensor, E: Tensor, positions: Tensor) -> Tensor:
    """Of many points, keep those that correlate most with the output, and an even spread."""
    rows = torch.arange(Y.shape[1], device=Y.device)
    if len(rows) <= MAX_REGRESSORS:
        return rows
    parts = Y.split(chunk_rows(Y.shape[2] * max(len(Y), E.shape[1])), 1)
    fits = [(_standardised(part).permute(1, 2, 0) @ E).square().sum((1, 2)) for part in parts]
    best = torch.cat(fits).topk(MAX_REGRESSORS // 4).indices
    spread = resample(torch.ones_like(rows, dtype=Y.dtype), MAX_REGRESSORS // 2)[0]
    return torch.cat([best, spread, positions[(positions >= 0) & (positions < len(rows))]]).unique()


def _penalty_shares(model: FrozenModel, Y: Tensor) -> Tensor:
    """Return how much of each value's variance comes from whether it is a penalty, `n x m`."""
    shares = torch.zeros_like(Y[0])
    for classifier, columns in model.classifiers:
        if classifier.penalty is not None:
            own = Y[..., columns]
            penalised = _standardised((own == classifier.penalty).to(Y))
            shares[:, columns] = (penalised * _standardised(own)).mean(0).square().clamp_max(1)
    return shares
