"""The method for an algorithm whose traits name none."""

from __future__ import annotations

from functools import cache, partial

import torch
from torch import Tensor

from botorch_bax.acquisition.improvement import ExpectedImprovement
from botorch_bax.algorithms.base import draws_points, is_program, reads_all_points
from botorch_bax.algorithms.execution import pinned_points
from botorch_bax.algorithms.utility import has_utility, places_of
from botorch_bax.methods import membership, output_variance, subsequence, uncertainty
from botorch_bax.methods.by_acquisition import maximizing
from botorch_bax.methods.step import Picker, Step, or_else
from botorch_bax.optim.objective import Objective
from botorch_bax.optim.search import Search
from botorch_bax.posterior.sampling.screening import Sampler
from botorch_bax.utils.rows import distinct, distinct_rows, row_keys

_TRIAL_RUNS, _ON_PATHS = 2, 1_500
_SETTLED = 1e-7
"""With less to gain, as a share of the values' spread, queries look for what the model misses."""

_FILLING_IN = 0.01
"""A query that adds less of a front's hypervolume only fills in what the model predicts already.
Then every second one looks elsewhere: another part of the front may lie there. Not all do, since
in many dimensions that seldom finds one, and users want a measured front too."""


def picker(step: Step) -> Picker:
    """Use the output's variance, unless each run homes in on one point and pins that down.

    Such an output is a place, and the subsequence EIG is exact about the value there. A program
    or an importance sample reads a small part of its box, and queries keep to that: far points
    would only pay if the kernel were exactly right.
    """
    if has_utility(step.algorithm):
        return _on_intervals(step)
    if draws_points(step.algorithm):
        return maximizing(membership.acquisition(step), step, among=step.algorithm.points)
    if not reads_all_points(step.algorithm):
        runs = Sampler(step.frozen, step.algorithm).run(_TRIAL_RUNS, step.seed).executions
        if all(len(run.X) > 1 and len(distinct_rows(pinned_points(run))) == 1 for run in runs):
            return subsequence.picker(step)
    acquisition = output_variance.acquisition(step)
    if not is_program(step.algorithm):
        return maximizing(acquisition, step)
    return maximizing(acquisition, step, step.search.some(acquisition.path_points.cpu(), _ON_PATHS))


def _on_intervals(step: Step) -> Picker:
    """Improve an optimum or a front. That says nothing of further places, or of other sources."""
    algorithm = step.algorithm
    if (places_of(algorithm) or 1) > 1 or step.search.domain.source is not None:
        return membership.picker(step)
    assert algorithm.points is not None
    score = ExpectedImprovement(step.frozen, algorithm, step.seed)
    objective = Objective(score, step.frozen.device, algorithm.points)
    if score.deciding:
        output, end = score.deciding
        order = (end * score.predicted[:, output]).argsort(descending=True).cpu()
        objective.hints = _starts(step, algorithm.points[order])
        objective.is_climbed_in_logs = True
    exploring = cache(partial(uncertainty.picker, step))

    def pick(search: Search) -> Tensor | None:
        is_turn = score.utility.count > 1 and (len(step.frozen.observed) + len(search.pending)) % 2
        point = search.best(objective, _FILLING_IN if is_turn else _SETTLED)
        return exploring()(search) if point is None and is_turn else point

    return or_else(pick, uncertainty.picker, step)


def _starts(step: Step, ranked: Tensor) -> Tensor:
    """Return the measured points, and the best contender of each other combination of levels.

    An ascent finds the rest. In many dimensions, the hopeful contenders always hold a place with a
    remote chance of a large gain, and a run that started from them would never refine its best.
    """
    X = torch.cat([measured := step.frozen.observed.cpu(), ranked])
    first = distinct(row_keys(X * ~step.search.domain.continuous))[0]
    return torch.cat([measured, X[first[first >= len(measured)]]])
