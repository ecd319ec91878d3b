"""The members of an answer that a search has not met.

A weighted sample stands for the rest of the space, and each of its points gets values from far out
in its prediction, weighted again. That estimates how many points of the space reach any value. The
unmet points are then drawn as a Poisson process: as if they were independent, which errs towards
a larger error.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.algorithms.selection import promise
from botorch_bax.posterior.contenders import Contenders
from botorch_bax.posterior.mixture import FrozenModel, Share
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.randomness import normal, uniform
from botorch_bax.utils.sizes import MAX_VALUES

_VALUES = 16  # for each point
_WIDENING = 2.0
"""With one output, values are drawn with 1 plus this times their standard deviation."""

_SAMPLES_PER_DRAW = 16


class Unmet(NamedTuple):
    """`n x d` points with `n x m` values, the most promising first, and how many each stands for.

    Attributes:
        samples: The function samples that these go with.
        expected: How many points of the space would enter the predicted answer.
    """

    samples: Tensor
    X: Tensor
    Y: Tensor
    weights: Tensor
    expected: float

    def draws(self, count: int, rng: torch.Generator) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """Yield some of the samples, with the best `count` unmet points for them, and values."""
        totals, steps = self.weights.cumsum(0), torch.arange(count, device=CPU)
        for samples in self.samples.split(_SAMPLES_PER_DRAW):
            arrivals = -(1 - uniform(rng, count)).log().cumsum(0)
            # One entry may stand for several arrivals, each of which needs a point of its own.
            rows = (torch.searchsorted(totals, arrivals) - steps).cummax(0).values + steps
            rows = rows[rows < len(totals)]
            yield samples, self.X[rows], self.Y[rows]


def unmet_points(
    model: FrozenModel, found: Contenders, shares: list[Share], rng: torch.Generator
) -> Iterator[Unmet]:
    """Yield those under each member of the first block, for the samples that come from it."""
    step = 1 + len(found.others) * _VALUES * model.width // (MAX_VALUES // 8)
    others, weights = found.others[::step], found.weights[::step] * step
    X, scale = others.to(model.device), 1 + _WIDENING / model.outputs**0.5
    if (classifier := model.failure_classifier) is not None and len(X):
        weights = weights * classifier.probability_feasible(others)
    for first in (own for own in shares if own.columns.start == 0):
        samples = torch.tensor(first.samples, device=CPU)
        if not len(X):
            yield Unmet(samples, others, found.rivals.Y[:0], weights, 0.0)
            continue
        normals = scale * normal(rng, _VALUES, len(X), model.outputs)
        ratios = (scale * (normals.square() * (scale**-2 - 1) / 2).exp()).prod(-1)
        Y = normals.to(model.device)
        for share in (own for own in shares if first.samples[0] in own.samples):
            mean, variance = share.member.moments(X)
            latent = mean + variance.sqrt() * Y[..., share.columns]
            Y[..., share.columns] = share.member.units.invert(latent, X)
        Y = _with_penalties(model, others, Y.cpu(), rng)
        Y = (model.read_out(X, Y.to(X)).cpu() if model.has_readout else Y).flatten(0, 1)
        points, counts = others.repeat(_VALUES, 1), (ratios * weights).flatten() / _VALUES
        leads, order = promise(found.algorithm, points, Y, Y, found.rivals).sort(descending=True)
        expected = float(counts[order][leads >= 0].sum())
        yield Unmet(samples, points[order], Y[order], counts[order], expected)


def _with_penalties(model: FrozenModel, X: Tensor, Y: Tensor, rng: torch.Generator) -> Tensor:
    for classifier, columns in model.classifiers:
        if classifier.penalty is not None:
            closed = uniform(rng, *Y.shape[:2]) > classifier.probability_feasible(X)
            Y[..., columns].masked_fill_(closed[..., None], classifier.penalty)
    return Y
