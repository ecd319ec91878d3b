"""An Ax search space as the arguments of `Space.of`. Nothing here loads Ax."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from botorch_bax.space.spec import SpaceSpec
from botorch_bax.utils.sizes import MAX_LEVELS


def read_ax(source: Any, given: SpaceSpec) -> tuple[dict[Hashable, Any], dict[str, Any]]:
    """Return the columns, and the keywords that join Ax's rules to the `given` ones."""
    experiment = getattr(source, "_experiment", source)
    space = getattr(experiment, "search_space", experiment)
    if not hasattr(space, "parameter_constraints"):
        raise TypeError(
            "Space.from_ax takes an Ax client, experiment or search space; "
            f"got {type(source).__name__}."
        )
    parameters = {n: own for n, own in space.parameters.items() if not hasattr(own, "compute")}
    columns: dict[Hashable, Any] = {name: _levels(own) for name, own in parameters.items()}
    unordered = [name for name, own in parameters.items() if not getattr(own, "is_ordered", True)]
    log = [
        name
        for name, own in parameters.items()
        if getattr(own, "log_scale", False) and name not in unordered and min(columns[name]) > 0
    ]
    constraints = [
        (dict(own.constraint_dict), "==" if own.is_equality else "<=", own.bound)
        for own in space.parameter_constraints
    ]
    only_if: dict[Hashable, Any] = {}
    for name, parent in parameters.items():
        for value, children in parent.dependents.items() if parent.is_hierarchical else ():
            for child in filter(columns.__contains__, children):
                only_if.setdefault(child, {name: []})[name].append(value)
    return columns, {
        "log": [*given.log, *log],
        "categorical": [*given.categorical, *(n for n in unordered if parameters[n].is_numeric)],
        "constraints": [*given.constraints, *constraints],
        "only_if": {**only_if, **(given.only_if or {})} or given.only_if,
    }


def _levels(parameter: Any) -> Any:
    if parameter.is_disabled:
        return [parameter.default_value]
    if not hasattr(parameter, "lower"):
        return list(parameter.values) if hasattr(parameter, "values") else [parameter.value]
    if parameter.python_type is int:
        return range(int(parameter.lower), int(parameter.upper) + 1)
    if parameter.digits is not None:
        scale = 10.0**parameter.digits
        first, last = round(parameter.lower * scale), round(parameter.upper * scale)
        if last - first < MAX_LEVELS:
            return [step / scale for step in range(first, last + 1)]
    return float(parameter.lower), float(parameter.upper)
