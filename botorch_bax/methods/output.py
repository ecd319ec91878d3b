"""InfoBAX by the EIG for the output."""

from __future__ import annotations

from typing import Any

from botorch_bax.acquisition.output import qOutputEIG
from botorch_bax.algorithms.sample_count import default_samples
from botorch_bax.methods.by_acquisition import maximizing
from botorch_bax.methods.step import Picker, Step


def picker(step: Step, **options: Any) -> Picker:
    """Maximise `qOutputEIG`, which is given `options`."""
    samples = min(default_samples(step.algorithm, step.frozen.width), 128)  # pairs are compared
    return maximizing(qOutputEIG(*step.arguments(samples), **options), step)
