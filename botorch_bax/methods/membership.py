"""Reduce the variance of what decides the members of a set."""

from __future__ import annotations

from botorch_bax.acquisition.membership import qMembershipVarianceReduction
from botorch_bax.algorithms.sample_count import default_samples
from botorch_bax.methods.by_acquisition import maximizing
from botorch_bax.methods.step import Picker, Step


def acquisition(step: Step) -> qMembershipVarianceReduction:
    samples = default_samples(step.algorithm, step.frozen.width)
    return qMembershipVarianceReduction(*step.arguments(samples))


def picker(step: Step) -> Picker:
    return maximizing(acquisition(step), step)
