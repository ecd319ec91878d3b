"""The expected improvement of an optimum, or of a front's hypervolume."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import torch
from torch import Tensor

from botorch_bax.acquisition.noisy_improvement import NoisyImprovement
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.utility import Utility
from botorch_bax.posterior.mixture import FrozenModel, Share
from botorch_bax.posterior.predictions import predict
from botorch_bax.space.listing import domain_of
from botorch_bax.utils.randomness import sobol_normal
from botorch_bax.utils.sizes import chunk_rows

_LEAST_GAIN = 3e-4
"""Where values are drawn point by point, a gain counts beyond this share of the scores' spread.
A GP keeps a third of that as its doubt at a measured point, which would else be measured again."""

_VALUES = 64
_WIDENING = 0.7
"""With one output, values are drawn with 1 plus this times their standard deviation, and weighted
back. So a point that improves only in its tail still has a score, and a slope to climb."""


class ExpectedImprovement:
    """Scores `b x 1 x d` points by what they would add to the worth of the measured ones.

    Measured and pending points count with their predicted values, so noise does not flatter them.
    Where one output decides, the score is that output's noisy expected improvement.

    Args:
        algorithm: A ranking on intervals, on its contenders.

    Attributes:
        predicted: The `n x m` predicted values of those.
    """

    def __init__(self, model: FrozenModel, algorithm: Algorithm, seed: int) -> None:
        assert algorithm.points is not None
        self.model, self.domain, self.seed = model, domain_of(algorithm), seed
        self.predicted = predict(model, algorithm.points.to(model.device))[0]
        self.utility = Utility(algorithm, self.predicted, seed)
        self._shares = model.allot(_VALUES, seed)
        scale = 1 + _WIDENING / model.outputs**0.5
        self.normals = model.observed.new_empty(_VALUES, 1, model.outputs)
        for share in self._shares:
            own = sobol_normal(seed, len(share.samples), model.outputs).to(self.normals)
            self.normals[list(share.samples), 0, share.columns] = scale * own[:, share.columns]
        weights = (self.normals.square() * (scale**-2 - 1) / 2).sum(-1).exp()
        self.weights = weights / weights.sum()
        ends = traits_of(algorithm).sought(model.width)
        deciding = [(output, end) for output, end in enumerate(ends) if end]
        is_alone = len(deciding) == self.utility.count == 1
        self.deciding = deciding[0] if is_alone and not model.has_readout else None
        self.set_X_pending(None)

    @torch.no_grad()
    def set_X_pending(self, X: Tensor | None) -> None:
        known = self.model.observed if X is None else torch.cat([self.model.observed, X])
        worth = self.utility(predicted := predict(self.model, known)[0])
        worth = worth * self.domain.allows(known.cpu()).to(known)[:, None]
        self.best = worth.amax(0) + _LEAST_GAIN * (self.utility.count == 1) * self.utility.unit
        self.shares = self._shares if X is None else [_given(own, X) for own in self._shares]
        if self.deciding:
            output, end = self.deciding
            # While no point qualifies, any value is an improvement on the worst.
            rows = worth[:, 0] > 0 if worth.any() else (end * predicted[:, output]).argmin()[None]
            self._of_members = list(self._improvements(output, end, known[rows]))

    def _improvements(
        self, output: int, end: int, known: Tensor
    ) -> Iterator[tuple[float, NoisyImprovement]]:
        """Yield each member's weight, and its improvement on the known points."""
        for share in self.shares:
            for gp, columns in share.gps():
                if columns.start <= output < columns.stop:
                    own = NoisyImprovement(gp, output - columns.start, end, known, self.seed)
                    yield share.weight, own

    def __call__(self, X: Tensor) -> Tensor:
        score = self._of_one(X[:, 0]) if self.deciding else self._of_worth(X[:, 0])
        for classifier, _ in self.model.classifiers:
            if classifier.penalty is not None:
                score = score * classifier.probability_feasible(X[:, 0])
        return score

    def _of_one(self, X: Tensor) -> Tensor:
        score = torch.stack([weight * own(X) for weight, own in self._of_members]).sum(0)
        if not self.utility.has_limits:
            return score
        return score * (self.weights * self.utility.qualifies(self._values(X))).sum(0)

    def _of_worth(self, X: Tensor) -> Tensor:
        step = chunk_rows(_VALUES * max(len(self.best), self.model.width), 8)
        parts = map(self.model.read_out, X.split(step), self._values(X).split(step, 1))
        gains = [(self.utility(own) - self.best).clamp_min(0).mean(-1) for own in parts]
        return (self.weights * torch.cat(gains, 1)).sum(0) / self.utility.unit

    def _values(self, X: Tensor) -> Tensor:
        """Return draws of the GPs' outputs at `n x d` points, `K x n x m`."""
        Y = X.new_empty(_VALUES, len(X), self.model.outputs)
        for share in self.shares:
            mean, variance = share.member.moments(X)
            normals = self.normals[list(share.samples), :, share.columns]
            latent = mean + variance.clamp_min(1e-30).sqrt() * normals
            Y[list(share.samples), :, share.columns] = share.member.units.invert(latent, X)
        return Y


def _given(share: Share, pending: Tensor) -> Share:
    gps = tuple(gp.given_pending(pending) for gp in share.member.gps)
    return replace(share, member=replace(share.member, gps=gps))
