"""Reduce the variance of what decides the members of a set."""

from __future__ import annotations

from botorch_bax.acquisition.membership import qMembershipVarianceReduction
from botorch_bax.algorithms.sample_count import default_samples
from botorch_bax.methods.by_acquisition import maximizing
from botorch_bax.methods.step import Picker, Step


def picker(step: Step) -> Picker:
    samples = default_samples(step.algorithm, step.frozen.width)
    return maximizing(qMembershipVarianceReduction(*step.arguments(samples)), step)
