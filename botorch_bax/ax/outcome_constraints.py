"""Ax's outcome constraints, as limits on further outputs of the algorithm."""

from __future__ import annotations

import math
from copy import copy
from functools import partial
from typing import Any

import torch
from ax.core import Experiment
from ax.core.types import ComparisonOp
from torch import Tensor

from botorch_bax.algorithms import Algorithm, EvolutionStrategy, LevelSet, ParetoSet, TopK
from botorch_bax.algorithms.ranges import Ranges
from botorch_bax.algorithms.score import apply_score
from botorch_bax.algorithms.selection import Ranking

_BROKEN = 1e9
"""An optimiser takes a point that breaks a limit to be this much worse, for each unit by which."""


def unheeded(experiment: Experiment, algorithm: Algorithm, metrics: list[str]) -> list[Any]:
    """Return the experiment's outcome constraints that the algorithm's own limits do not imply."""
    config, own = experiment.optimization_config, _ranges_of(algorithm, len(metrics))
    found = []
    for constraint in config.outcome_constraints if config else ():
        name, low, high = _as_limits(constraint) if _is_plain(constraint) else ("", 0, 0)
        place = metrics.index(name) if name in metrics else None
        if place is None or own[0][place] < low or own[1][place] > high:
            found.append(constraint)
    return found


def with_constraints(
    algorithm: Algorithm, metrics: list[str], constraints: list[Any]
) -> tuple[Algorithm, list[str]]:
    """Return a copy of the algorithm whose answer keeps the constraints, and its outputs."""
    count, (lower, upper), metrics = len(metrics), _ranges_of(algorithm, len(metrics)), [*metrics]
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
    return _limited(algorithm, count, Ranges(lower, upper, type(algorithm).__name__)), metrics


def _is_plain(constraint: Any) -> bool:
    return not constraint.relative and len(constraint.metric_names) == 1


def _as_limits(constraint: Any) -> tuple[str, float, float]:
    ((name, weight),) = zip(
        constraint.metric_names, [w for _, w in constraint.metric_weights], strict=True
    )
    bound = constraint.bound / weight
    is_upper = (constraint.op == ComparisonOp.LEQ) == (weight > 0)
    return (name, -math.inf, bound) if is_upper else (name, bound, math.inf)


def _ranges_of(algorithm: Algorithm, count: int) -> tuple[list[float], list[float]]:
    has_limits = isinstance(algorithm, Ranking) or (
        isinstance(algorithm, LevelSet) and (algorithm.require == "all" or count == 1)
    )
    if not has_limits or (lower := vars(algorithm).get("lower")) is None:
        return [-math.inf] * count, [math.inf] * count
    return lower.tolist(), vars(algorithm)["upper"].tolist()


def _limited(algorithm: Algorithm, count: int, ranges: Ranges) -> Algorithm:
    """Give an algorithm on `count` outputs these limits, which may be on further outputs too."""
    twin, added = copy(algorithm), len(ranges.lower) - count
    if isinstance(twin, EvolutionStrategy):
        twin.score = partial(_penalised, twin.score, count, ranges, twin.maximize)
        return twin
    if isinstance(twin, LevelSet) and (twin.require == "all" or count == 1):
        twin.lower, twin.upper, twin.require = ranges.lower, ranges.upper, "all"
        return twin
    if isinstance(twin, TopK) and callable(twin.score):
        twin.score = partial(_of_first, twin.score, count)
    elif isinstance(twin, TopK):
        weights = ranges.lower.new_ones(1) if twin.score is None else torch.as_tensor(twin.score)
        twin.score = torch.cat([weights, weights.new_zeros(added)])
    elif isinstance(twin, ParetoSet):
        flags = twin.maximize if isinstance(twin.maximize, list) else [twin.maximize] * count
        twin.maximize = [*flags, *[None] * added]
    else:
        raise ValueError(
            f"constrain_answer cannot bind {type(algorithm).__name__} by outcome constraints. List "
            "their metrics in metrics, and let the algorithm itself apply the limits."
        )
    vars(twin).update(_qualify=ranges, lower=ranges.lower, upper=ranges.upper)
    return twin


def _of_first(score: Any, count: int, Y: Tensor) -> Tensor:
    return apply_score(score, Y[..., :count])


def _penalised(score: Any, count: int, ranges: Ranges, maximize: bool, Y: Tensor) -> Tensor:
    excess = (ranges.lower.to(Y) - Y).maximum(Y - ranges.upper.to(Y)).clamp_min(0).sum(-1)
    merit = _of_first(score, count, Y)
    return merit + (-1 if maximize else 1) * _BROKEN * excess * (1 + merit.abs())
