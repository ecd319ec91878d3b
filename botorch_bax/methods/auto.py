"""The method for an algorithm whose traits name none."""

from __future__ import annotations

from botorch_bax.algorithms.base import reads_all_points
from botorch_bax.algorithms.execution import pinned_points
from botorch_bax.methods import output_variance, subsequence
from botorch_bax.methods.step import Picker, Step
from botorch_bax.posterior.sampling.screening import Sampler
from botorch_bax.utils.rows import distinct_rows

_TRIAL_RUNS = 2


def picker(step: Step) -> Picker:
    """Use the output's variance, unless each run homes in on one point and pins that down.

    Such an output is a place, and the subsequence EIG is exact about the value there.
    """
    if not reads_all_points(step.algorithm):
        runs = Sampler(step.frozen, step.algorithm).run(_TRIAL_RUNS, step.seed).executions
        if all(len(run.X) > 1 and len(distinct_rows(pinned_points(run))) == 1 for run in runs):
            return subsequence.picker(step)
    return output_variance.picker(step)
