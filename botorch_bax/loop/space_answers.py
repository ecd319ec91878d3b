"""The answer about a space that is too large to list, and its error."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Functions
from botorch_bax.algorithms.answers import point_weights
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.restriction import ruled_out
from botorch_bax.algorithms.selection import choose, promise, with_listing
from botorch_bax.algorithms.spaces import Rivals, listing_in
from botorch_bax.algorithms.traits import probabilities
from botorch_bax.algorithms.utility import MissedHypervolume, Utility, has_utility, places_of
from botorch_bax.posterior.contenders import Contenders
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.sampling.screening import Runs, Sampler
from botorch_bax.posterior.unmet import unmet_points
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.randomness import derive_seed, generator
from botorch_bax.utils.rows import masks_of

_UNMET = 2**24  # labels the seed, beyond any output's index
_CUTS = (0.5, 0.6, 0.4, 0.3, 0.2, 0.1)
_AS_GOOD = 0.05
"""On intervals, a point belongs if it falls short by at most this share of the values' spread."""

_CAUTION = 0.25
"""An optimum is chosen by this quantile of its worth. The best predicted point is often one where
the model overshoots, and then it is worse than the best measured one."""

_SPARE_RIVALS = 50
_MOST_UNMET = 1e15


class Answer(NamedTuple):
    """An output, its errors from the `S` samples, their outputs, and each point's chance."""

    output: Tensor
    errors: Tensor
    samples: list[Tensor]
    chances: Tensor


def answer_on_space(
    model: FrozenModel, found: Contenders, mean: Functions, count: int, seed: int
) -> Answer:
    """Run on `count` samples at the contenders. `mean` is the best guess of the function."""
    algorithm, rng = found.algorithm, generator(derive_seed(seed, _UNMET), CPU)
    runs = Sampler(model, algorithm, screening=not has_utility(algorithm)).run(count, seed)
    if has_utility(algorithm):
        return _by_worth(found, runs, mean, seed)
    if traits_of(algorithm).pointwise:
        return _of_region(found, runs, rng)
    return _of_ranking(found, runs, mean, rng)


def _membership(algorithm: Algorithm, runs: Runs) -> Tensor:
    membership = traits_of(algorithm).members(runs.executions)
    assert membership is not None
    return membership


def _jaccard(answers: Tensor, membership: Tensor, unmet: Tensor, weights: Tensor | float) -> Tensor:
    """Return the distances of `a x n` masks from `S` samples with further members, `a x S`."""
    answers, members = answers * weights, membership.double()
    shared = answers @ members.T
    union = answers.sum(-1, keepdim=True) + (members * weights).sum(-1) + unmet - shared
    return (1 - shared / union).where(union > 0, 0)


def _of_region(found: Contenders, runs: Runs, rng: torch.Generator) -> Answer:
    membership = _membership(found.algorithm, runs)
    chances, unmet = probabilities(membership), found.weights.new_zeros(len(membership))
    for own in unmet_points(runs.f.model, found, runs.shares, rng):
        unmet[own.samples] = min(own.expected, _MOST_UNMET)
    weights = point_weights(found.algorithm)
    options = (chances > chances.new_tensor(_CUTS)[:, None]).double()
    counts = torch.poisson(unmet, rng).to(chances)
    errors = _jaccard(options, membership, counts, 1.0 if weights is None else weights.to(chances))
    best, samples = int(errors.mean(-1).argmin()), [own.output for own in runs.executions]
    return Answer(options[best].nonzero()[:, 0], errors[best], samples, chances)


def _of_ranking(found: Contenders, runs: Runs, mean: Functions, rng: torch.Generator) -> Answer:
    """Choose the answer among the contenders, and let unmet points push sampled members out."""
    algorithm, listing = found.algorithm, listing_in(found.algorithm)
    assert listing is not None
    output = traits_of(algorithm).best_answer(runs.executions, mean)[0]
    before = _membership(algorithm, runs).cpu()
    rows = before.any(0).nonzero()[:, 0]
    Y = torch.stack([own.Y[rows.to(own.Y.device)] for own in runs.executions]).cpu()
    samples, unmet = [rows[:0]] * len(Y), Y.new_zeros(len(Y))
    rivals = 2 * int(before.sum(-1).max()) + _SPARE_RIVALS
    for group in unmet_points(runs.f.model, found, runs.shares, rng):
        for own, X, values in group.draws(rivals, rng):
            both = listing._replace(points=torch.cat([listing.points[rows], X]))
            joint = torch.cat([Y[own], values.expand(len(own), -1, -1)], 1)
            barred = torch.nn.functional.pad(~before[own][:, rows], (0, len(X)))
            chosen = choose(with_listing(algorithm, both), joint, barred)
            for sample, places in zip(own.tolist(), chosen, strict=True):
                samples[sample] = rows[places[places < len(rows)]]
                unmet[sample] = len(places) - len(samples[sample])
    after, device = masks_of(samples, before.shape[1], CPU), output.device
    errors = _jaccard(masks_of([output.cpu()], before.shape[1], CPU).double(), after, unmet, 1.0)[0]
    sizes = [len(own) for own in samples]
    outputs = list(torch.cat(samples).to(device).split(sizes))
    return Answer(output, errors.to(device), outputs, probabilities(after).to(device))


def _by_worth(found: Contenders, runs: Runs, mean: Functions, seed: int) -> Answer:
    """Return the points of the highest worth, and what each sample's own are worth more.

    For a front that is a share of the hypervolume, and else it is the regret for each place.
    """
    algorithm = found.algorithm
    X, samples = runs.executions[0].X, [own.output for own in runs.executions]
    Y, fails = torch.stack([own.Y for own in runs.executions]), ruled_out(algorithm, runs.whole, X)
    works = torch.ones_like(Y[..., 0]) if fails is None else (~fails).double()
    utility, places = Utility(algorithm, predicted := mean(X)[0], seed), places_of(algorithm)
    counts = works * utility.qualifies(Y)
    chances, usual = counts.mean(0), found.rivals.usual.to(Y)
    if places is None:
        best = (utility.regardless(predicted, chances > 0) * chances[:, None]).max(0)
        output = best.indices[best.values > 0].unique()
        # Other rays than chose the members see the gaps between them.
        missed = MissedHypervolume(algorithm, usual, _AS_GOOD, seed + 1)
        each = zip(Y, counts, samples, strict=True)
        errors = torch.stack([missed(y[output], own[output], y[rows]) for y, own, rows in each])
    else:
        sampled = utility.regardless(Y, chances > 0)[..., 0]
        output = utility.best_places(sampled.sort(0).values[int(_CAUTION * len(Y))] * chances)
        worths = sampled * counts
        theirs = torch.stack([own[rows].sum() for own, rows in zip(worths, samples, strict=True)])
        errors = (theirs - worths[:, output].sum(-1)).clamp_min(0) / places
    rivals = (Rivals(X[rows], y[rows], usual) for rows, y in zip(samples, Y, strict=True))
    leads = torch.stack(
        [promise(algorithm, X, y, y, own) for y, own in zip(Y, rivals, strict=True)]
    )
    return Answer(output, errors, samples, ((leads >= -_AS_GOOD) * counts).mean(0))
