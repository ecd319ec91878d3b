"""Reduce the variance of any output."""

from __future__ import annotations

from botorch_bax.acquisition.output_variance import qOutputVarianceReduction
from botorch_bax.algorithms.sample_count import default_samples
from botorch_bax.methods.by_acquisition import maximizing
from botorch_bax.methods.step import Picker, Step


def acquisition(step: Step) -> qOutputVarianceReduction:
    samples = default_samples(step.algorithm, step.frozen.width)
    return qOutputVarianceReduction(*step.arguments(samples))


def picker(step: Step) -> Picker:
    return maximizing(acquisition(step), step)
