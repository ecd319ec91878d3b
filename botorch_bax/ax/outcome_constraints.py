"""Ax's outcome constraints, as limits on further outputs of the algorithm."""

from __future__ import annotations

import math
from typing import Any

from ax.core import Experiment
from ax.core.types import ComparisonOp

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import traits_of


def unheeded(experiment: Experiment, algorithm: Algorithm, metrics: list[str]) -> list[Any]:
    """Return the experiment's outcome constraints that the algorithm's own limits do not imply."""
    config, own = experiment.optimization_config, traits_of(algorithm).limits(len(metrics))
    # Of several objectives, Ax files the constraints under another name.
    names, found = ("outcome_constraints", "objective_thresholds"), []
    for constraint in (each for name in names for each in getattr(config, name, ())):
        name, low, high = _as_limits(constraint) if _is_plain(constraint) else ("", 0, 0)
        place = metrics.index(name) if name in metrics else None
        if place is None or own[0][place] < low or own[1][place] > high:
            found.append(constraint)
    return found


def with_constraints(
    algorithm: Algorithm, metrics: list[str], constraints: list[Any]
) -> tuple[Algorithm, list[str]]:
    """Return a copy of the algorithm whose answer keeps the constraints, and its outputs."""
    traits, count, metrics = traits_of(algorithm), len(metrics), [*metrics]
    lower, upper = map(list, traits.limits(count))
    for constraint in constraints:
        if not _is_plain(constraint):
            raise ValueError(
                f"constrain_answer cannot keep {constraint}; it takes fixed limits on one metric."
            )
        name, low, high = _as_limits(constraint)
        if name not in metrics:
            metrics, lower, upper = [*metrics, name], [*lower, -math.inf], [*upper, math.inf]
        place = metrics.index(name)
        lower[place], upper[place] = max(lower[place], low), min(upper[place], high)
    if (twin := traits.with_limits(count, lower, upper)) is None:
        raise ValueError(
            f"constrain_answer cannot bind {type(algorithm).__name__} by outcome constraints. List "
            "their metrics in metrics, and let the algorithm itself apply the limits; or define "
            "with_limits in its Traits."
        )
    return twin, metrics


def _is_plain(constraint: Any) -> bool:
    return not constraint.relative and len(constraint.metric_names) == 1


def _as_limits(constraint: Any) -> tuple[str, float, float]:
    ((name, weight),) = zip(
        constraint.metric_names, [w for _, w in constraint.metric_weights], strict=True
    )
    bound = constraint.bound / weight
    is_upper = (constraint.op == ComparisonOp.LEQ) == (weight > 0)
    return (name, -math.inf, bound) if is_upper else (name, bound, math.inf)
