"""What `auto` does for a probability under distributions."""

from __future__ import annotations

from dataclasses import replace

from botorch_bax.methods import membership
from botorch_bax.methods.step import Picker, Step


def picker(step: Step) -> Picker:
    """Query among the importance sample's draws. The corners of the box are out of all reach."""
    return membership.picker(replace(step, search=step.search.among(step.algorithm.points)))
