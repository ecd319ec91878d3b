"""Which values are still undecided, and how much each matters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.answers import point_weights
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.execution import all_pinned_points
from botorch_bax.algorithms.selection import is_selection
from botorch_bax.algorithms.traits import probabilities
from botorch_bax.posterior.conditioning.paths import merge_paths
from botorch_bax.posterior.mixture import FrozenModel, Share
from botorch_bax.utils.rows import locate, row_keys
from botorch_bax.utils.sizes import MAX_SUMMED_POINTS, MAX_TARGETS, chunk_rows

_NEGLIGIBLE = 1e-6


class Targets(NamedTuple):
    """Values to learn: those at `n x d` `points`, or weighted sums of them.

    Attributes:
        weights: One row for each target and one column for each output. They add up to at most 1.
        sums: The coefficients of `r` sums, `r x n x m`.
        chances: The share of the sampled outputs that hold each point.
        undecided: All points, the rows of those that are in doubt, and what measuring each of them
            gains on itself, over the total of `weights`.
        standardised: Whether the sums are of values over their posterior standard deviations.
        of_penalties: Whether what is to be learnt is only if the points take a penalty.
    """

    points: Tensor
    weights: Tensor
    sums: Tensor | None = None
    chances: Tensor | None = None
    undecided: tuple[Tensor, Tensor, Tensor] | None = None
    standardised: bool = False
    of_penalties: bool = False

    def own_weights(self) -> Callable[[Tensor], Tensor] | None:
        """Return a function from `n x d` points to what they gain on themselves besides.

        That is the part of their doubt which their weight as a target, if they are one, leaves out.
        """
        if self.undecided is None:
            return None
        (points, rows, gains), own = self.undecided, self.weights.sum(-1)
        if self.chances is None and len(rows) == len(self.points):
            return None
        keys, group = row_keys(torch.cat([points[rows], self.points])).unique(return_inverse=True)
        table = gains.new_zeros(len(keys)).index_add_(
            0, group, torch.cat([gains, -own / own.sum()])
        )
        return partial(_look_up, keys, table)

    def thinned(self, limit: int) -> Targets:
        """Return at most about `limit` points that stand for these. Sums stay as they are."""
        if self.sums is not None or not self.weights.any():
            return self
        totals = self.weights.sum(-1)
        rows, weights = resample(totals, limit)
        split = self.weights[rows] * (weights * totals.sum() / totals[rows])[:, None]
        chances = None if self.chances is None else self.chances[rows]
        return self._replace(points=self.points[rows], weights=split, chances=chances)


def _look_up(keys: Tensor, table: Tensor, X: Tensor) -> Tensor:
    position, found = locate(X.detach(), keys)
    return table[position] * found


def point_targets(points: Tensor, weights: Tensor, normalise: bool = True) -> Targets:
    """Return single values as targets, from `n x m` weights on them."""
    variance = weights.sum(-1)
    rows = (variance > _NEGLIGIBLE * variance.sum()).nonzero()[:, 0]
    undecided = (points, rows, variance[rows] / variance[rows].sum()) if len(rows) else None
    kept = weights[rows] / variance.sum() if normalise else weights[rows]
    return Targets(points[rows], kept, undecided=undecided).thinned(MAX_TARGETS)


def choose_targets(
    model: FrozenModel,
    algorithm: Algorithm,
    executions: Sequence[Execution],
    membership: Tensor | None,
) -> Targets:
    """Weigh the points that the sampled outputs disagree about; `membership` is `S x n`."""
    outputs = model.outputs
    known = None if algorithm.points is None else algorithm.points.to(model.device)
    sums = traits_of(algorithm).contrasts(executions)
    if known is not None and sums is not None and sums.any():
        return _sums(known, sums, outputs)
    if known is None or membership is None:
        paths = merge_paths(all_pinned_points(executions))
        points, share = paths.points, probabilities(paths.holds[paths.group])
    else:
        points, share = known, probabilities(membership)
    variance = share * (1 - share)
    # News of another point moves a chance by the normal density at its quantile. So the thousands
    # of long shots in a library count for much less than their doubt, until they are measured.
    movable = (-torch.special.ndtri(share).square()).exp() / (2 * math.pi)
    if (stands_for := point_weights(algorithm)) is not None:
        variance, movable = (own * stands_for.to(own) for own in (variance, movable))
    open_rows, undecided = variance.nonzero()[:, 0], None
    rows, weights = resample(movable if len(open_rows) else share, MAX_TARGETS)
    if len(open_rows):
        weights = weights * movable.sum() / variance.sum()
        undecided = points, open_rows, variance[open_rows] / movable.sum()
    if (
        is_selection(algorithm)
        and membership is not None
        and outputs > 1
        and undecided
        and not model.has_readout
    ):
        values = torch.stack([execution.Y.index_select(0, rows) for execution in executions])
        split = weights[:, None] * _relevance(membership[:, rows], values)
        return Targets(points[rows], split, None, share[rows], undecided)
    if membership is not None and not len(rows):
        rows, weights = resample(torch.ones_like(share), MAX_TARGETS)  # every output is empty
    split = weights[:, None] * model.importance
    return Targets(points[rows], split, None, share[rows], undecided)


def split_weights(
    model: FrozenModel, shares: list[Share], targets: Targets
) -> Iterator[tuple[list[Share], Tensor]]:
    """Yield the members that can settle the targets, each time with their `r x m` weights.

    A point may be in doubt because of its value, or because it may fail or take a penalty.
    """
    weights = targets.weights
    if targets.of_penalties:
        for classifier, columns in model.classifiers:
            if classifier.penalty is not None:
                yield classifier.model.shares(), weights[:, columns].sum(-1, keepdim=True)
        return
    if targets.chances is not None and len(targets.points):
        for classifier, _ in model.classifiers:
            closed = 1 - classifier.probability_feasible(targets.points)
            part = (closed / (1 - targets.chances).clamp_min(1e-9)).clamp_max(1)[:, None]
            yield classifier.model.shares(), part * weights.sum(-1, keepdim=True)
            weights = (1 - part) * weights
    yield shares, weights


def _sums(points: Tensor, sums: Tensor, outputs: int) -> Targets:
    sums = sums[sums.any(-1)]
    mass = torch.cat([part.abs().sum(0) for part in sums.split(chunk_rows(len(sums)), 1)])
    columns, weights = resample(mass, MAX_SUMMED_POINTS)
    sums = sums[:, columns] * (weights * mass.sum() / mass[columns])
    # Each output has the same sums, as targets of their own.
    each = torch.eye(outputs, dtype=sums.dtype, device=sums.device)
    importance = (sums.abs().sum(-1)[:, None, None] * each).flatten(0, 1)
    sums = (sums[:, None, :, None] * each[:, None]).flatten(0, 1)
    return Targets(points[columns], importance / importance.sum(), sums)


def resample(weights: Tensor, limit: int) -> tuple[Tensor, Tensor]:
    """Return at most about `limit` rows of `n` weights, and new weights that add up to 1."""
    rows = weights.nonzero()[:, 0]
    if len(rows) <= limit:
        return rows, weights[rows] / weights.sum()
    # Golden-ratio steps spread the picks evenly, without falling into step with a grid.
    steps = torch.arange(limit, dtype=torch.float64, device=weights.device)
    marks = (steps + (steps * 0.6180339887498949).frac()) / limit * weights.sum()
    picks = torch.searchsorted(weights[rows].cumsum(0), marks).clamp_max(len(rows) - 1)
    picks, counts = picks.unique(return_counts=True)
    return rows[picks], counts.double() / limit


def _relevance(membership: Tensor, values: Tensor) -> Tensor:
    """Split each point's weight over the outputs, by how well they predict its membership."""
    membership = membership.double()[..., None]
    membership, values = membership - membership.mean(0), values - values.mean(0)
    spread = membership.square().mean(0) * values.square().mean(0)
    fit = (membership * values).mean(0).square() / spread.clamp_min(1e-300) + 1 / len(membership)
    return fit / fit.sum(-1, keepdim=True)
