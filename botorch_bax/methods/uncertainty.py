"""Uncertainty sampling: query where the function's variance is highest."""

from __future__ import annotations

from botorch_bax.acquisition.uncertainty import Uncertainty
from botorch_bax.methods.step import Picker, Step
from botorch_bax.optim.objective import Objective


def picker(step: Step, information: bool = False) -> Picker:
    score = Uncertainty(step.frozen, information=information)
    objective = Objective(score, step.frozen.device, step.search.pending[:0])
    return lambda search: search.at_target().best(objective)
