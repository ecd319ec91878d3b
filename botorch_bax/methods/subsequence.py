"""InfoBAX by the EIG for a subsequence of the execution path."""

from __future__ import annotations

from botorch_bax.acquisition.subsequence import qSubseqEIG
from botorch_bax.methods.by_acquisition import maximizing
from botorch_bax.methods.step import Picker, Step


def picker(step: Step) -> Picker:
    samples = 64  # each costs a factorisation
    return maximizing(qSubseqEIG(*step.arguments(samples)), step)
