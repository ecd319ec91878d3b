"""Where trials may go: an Ax search space, or the part of it that a pool lists."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd
import torch
from ax.core.parameter import ChoiceParameter, ParameterType, RangeParameter
from torch import Tensor

from botorch_bax.ax.columns import Columns, values_of
from botorch_bax.errors import BaxWarning
from botorch_bax.space.build import build_domain
from botorch_bax.space.domain import Domain
from botorch_bax.utils.checks import as_points
from botorch_bax.utils.options import check_choice

_MAX_LEVELS = 1_000_000


def box_of(columns: Columns) -> Domain:
    """Return the search space alone."""
    return build_domain(**read_search_space(columns))


def read_search_space(columns: Columns, unordered: tuple[int, ...] = ()) -> dict[str, Any]:
    """Return the arguments of `build_domain`. The columns `unordered` count as categories."""
    bounds, levels, integers, log, categorical = [], {}, [], [], []
    for column, name in enumerate(columns.names):
        parameter = columns.space[name]
        if isinstance(parameter, RangeParameter):
            bounds.append([parameter.lower, parameter.upper])
            is_whole = parameter.parameter_type is ParameterType.INT
            integers += [column] * is_whole
            digits = 0 if is_whole and column in unordered else parameter.digits
            if digits is not None and (rounded := _rounded_values(parameter, digits)) is not None:
                levels[column] = rounded
        else:
            numbers = sorted({columns.number(name, value) for value in values_of(parameter)})
            levels[column] = torch.tensor(numbers, dtype=torch.float64)
            bounds.append([numbers[0], numbers[-1]])
        is_nominal = isinstance(parameter, ChoiceParameter) and not parameter.is_ordered
        if column in levels and (is_nominal or column in (*columns.encoders, *unordered)):
            categorical.append(column)
        elif getattr(parameter, "log_scale", False) and bounds[-1][0] > 0:
            log.append(column)
    return {
        "bounds": torch.tensor(bounds, dtype=torch.float64).T.contiguous(),
        "levels": levels,
        "integers": tuple(integers),
        "log": tuple(log),
        "categorical": tuple(categorical),
        "constraints": _constraints(columns),
        "encoders": columns.encoders,
        "conditions": columns.conditions,
    }


def _rounded_values(parameter: RangeParameter, digits: int) -> Tensor | None:
    """Return the values of a range that Ax rounds to some digits, unless they are very many."""
    scale = 10.0**digits
    first, last = round(parameter.lower * scale), round(parameter.upper * scale)
    return torch.arange(first, last + 1).double() / scale if last - first < _MAX_LEVELS else None


def _constraints(columns: Columns) -> tuple[Tensor, Tensor] | None:
    rows, names = [], columns.names
    for constraint in columns.space.parameter_constraints:
        weights = constraint.constraint_dict
        outside = sum(w * columns.held[name] for name, w in weights.items() if name not in names)
        row = [*(weights.get(name, 0.0) for name in names), constraint.bound - outside]
        rows += [row, [-entry for entry in row]] if constraint.is_equality else [row]
    if not rows:
        return None
    table = torch.tensor(rows, dtype=torch.float64)
    return table[:, :-1], table[:, -1]


def pool_rows(columns: Columns, pool: Any, strict: bool) -> tuple[Tensor, Tensor]:
    """Return a pool's rows as points, and which of them lie in the search space.

    Args:
        strict: Whether all must have values that the parameters allow. Once there are trials, the
            search space may have been narrowed. Rows that break a constraint are only left out.
    """
    if isinstance(pool, pd.DataFrame):
        for name in set(columns.names) - set(columns.held):
            check_choice(name, "column of the pool", map(str, pool.columns))
        try:
            pool = columns.encode(pool.to_dict("records"))
        except ValueError as error:
            raise ValueError(f"The pool does not fit: {error}") from None
    X = as_points(pool, "The pool").cpu()
    if X.shape[1] != len(columns.names):
        raise ValueError(
            f"Dimension mismatch: the pool has {X.shape[1]} columns for {columns.names}."
        )
    box, X = box_of(columns), columns.canonical(X)
    snapped = box.snap(X)
    moved = (snapped - X).abs() > 1e-7 * X.abs()
    outside = moved.any(-1) | ~box.contains(snapped)
    if (named := outside if outside.all() else moved.any(-1)).any():
        row = int(named.nonzero()[0])
        names = [name for name, bad in zip(columns.names, moved[row], strict=True) if bad]
        message = (
            f"{int(named.sum())} rows of the pool are outside the search space, first row "
            f"{row}, {columns.labels(X[row].tolist())}, in {names or 'a parameter constraint'}."
        )
        if strict or outside.all():
            raise ValueError(message)
        warnings.warn(f"{message} They are not suggested.", BaxWarning, stacklevel=2)
    return X.where(outside[:, None], snapped), ~outside
