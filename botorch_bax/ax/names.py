"""Which parameters are the algorithm's inputs, and which metrics its outputs, in what order."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ax.core import Experiment
from ax.core.parameter import DerivedParameter, FixedParameter
from ax.core.search_space import SearchSpace

from botorch_bax.utils.options import check_choice


def parameter_names(space: SearchSpace, names: Sequence[str] | None, dim: int | None) -> list[str]:
    """Return the names, checked, or else all that Ax varies.

    Parameters that were added or disabled later count only if the algorithm's `dim` has room.
    """
    tunable = space.tunable_parameters
    added = [name for name, p in tunable.items() if p.backfill_value is not None]
    disabled = [name for name, p in tunable.items() if p.is_disabled]
    if names is None:
        spared: tuple[list[str], ...] = ([], added, disabled, added + disabled)
        options = [[name for name in tunable if name not in left] for left in spared]
    else:
        options = [list(names), [*names, *(name for name in added if name not in names)]]
    chosen = next((option for option in options if len(option) == dim), options[0])
    for name in chosen:
        check_choice(name, "parameter", space.parameters)
        if isinstance(space[name], DerivedParameter):
            raise ValueError(f"{name!r} is derived; list the parameters it is derived from.")
    if missing := [name for name in tunable if name not in (*chosen, *added, *disabled)]:
        raise ValueError(
            f"Dimension mismatch: parameters={chosen} leaves out {missing}, which Ax "
            "would vary; list them too, or fix them in the search space."
        )
    return chosen


def held_values(space: SearchSpace, names: Sequence[str]) -> dict[str, Any]:
    """Return the one value of each fixed parameter, and of each other that is no input."""
    held = {n: p.value for n, p in space.parameters.items() if isinstance(p, FixedParameter)}
    for name, parameter in space.tunable_parameters.items():
        if name not in names:
            held[name] = (
                parameter.default_value if parameter.is_disabled else parameter.backfill_value
            )
    return held


def metric_names(experiment: Experiment, names: Sequence[str] | None) -> list[str]:
    """Return the names, checked, or else the objective's in the order in which they were written.

    Ax's own list is sorted by name within a weighted sum.
    """
    if names is not None:
        for name in names:
            check_choice(name, "metric", experiment.metrics)
        return list(names)
    if experiment.optimization_config is None:
        raise ValueError(f"Pass metrics; the experiment has {list(experiment.metrics)}.")
    objective = experiment.optimization_config.objective
    known = objective.metric_names
    longest_first = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    written = list(
        dict.fromkeys(re.findall(rf"(?<![\w.])({longest_first})(?!\w)", objective.expression))
    )
    if len(known) > 1 and len(written) != len(known):
        raise ValueError(f"Pass metrics, to say in which order the algorithm takes {known}.")
    return written if len(known) > 1 else known
