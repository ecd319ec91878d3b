"""How many trials Ax wants in one call.

Ax asks a node for one trial at a time, and does not say how many will follow. But the points of a
batch are chosen together, so that number is read from the running `GenerationStrategy.gen`.
"""

from __future__ import annotations

import inspect
from typing import NamedTuple

from ax.core import Data, ObservationFeatures
from ax.generation_strategy.generation_strategy import GenerationStrategy


class Call(NamedTuple):
    """One call of `GenerationStrategy.gen`.

    Attributes:
        identity: An object that no other call has.
        trials: How many it still wants.
        arms: How many for each trial.
    """

    identity: object
    trials: int
    arms: int
    data: Data | None
    fixed: ObservationFeatures | None


def current_call() -> Call | None:
    """Return the call that this code runs within, if any."""
    frame, code = inspect.currentframe(), inspect.unwrap(GenerationStrategy.gen).__code__
    while frame is not None and frame.f_code is not code:
        frame = frame.f_back
    if frame is None:
        return None
    own = frame.f_locals
    done = own["grs_for_multiple_trials"]
    trials = own["num_trials"] - len(done)
    return Call(done, trials, own["n"] or 1, own["data"], own["fixed_features"])
