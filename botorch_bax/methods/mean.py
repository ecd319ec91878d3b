"""MeanBAX: Chitturi et al., npj Computational Materials, 2024."""

from __future__ import annotations

from botorch_bax.algorithms.execution import pinned_points
from botorch_bax.methods import uncertainty
from botorch_bax.methods.posterior_sampling import most_uncertain
from botorch_bax.methods.step import Method, Picker, Step, or_else
from botorch_bax.posterior.sampling.functions import execute, posterior_mean
from botorch_bax.posterior.sampling.measured import completed
from botorch_bax.utils.rows import rows_in


def picker(step: Step, fallback: Method = uncertainty.picker) -> Picker:
    points = pinned_points(execute(step.algorithm, completed(posterior_mean(step.frozen)))[0])
    points = points[~rows_in(points, step.frozen.observed)].cpu()
    return or_else(lambda search: most_uncertain(step, search, points), fallback, step)
