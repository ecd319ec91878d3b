"""Linear constraints as people write them, and as rows of `A x <= b`."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint
from scipy.sparse import issparse

from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.labels import Labels, is_labelled, listing, positions

Constraint = str | tuple[dict[Any, float] | list[float], str, float]
"""Text, or weights (by column, or one for each), a comparison and a limit."""

_SIGNS = {"<=": (1,), ">=": (-1,), "==": (1, -1), "=": (1, -1)}
_COMPARISONS = {ast.LtE: "<=", ast.Lt: "<=", ast.GtE: ">=", ast.Gt: ">=", ast.Eq: "=="}
_FORMS = 'text such as "a + 2 * b <= 1", or a triple such as ([1, 2], "<=", 1)'


def as_constraints(given: Any) -> tuple[Constraint, ...]:
    """Accept one constraint or several, and return them in a form that can be stored."""
    if given is None:
        return ()
    is_triple = isinstance(given, Sequence) and len(given) == 3 and np.isscalar(given[2])
    if isinstance(given, str | LinearConstraint) or (is_triple and not isinstance(given[2], str)):
        given = [given]
    return tuple(part for constraint in given for part in _normalised(constraint))


def _normalised(constraint: Any) -> list[Constraint]:
    if isinstance(constraint, str):
        return [constraint]
    if isinstance(constraint, LinearConstraint):
        matrix = constraint.A.toarray() if issparse(constraint.A) else constraint.A
        rows = zip(matrix.tolist(), constraint.lb, constraint.ub, strict=True)
        sides = [(row, *side) for row, lb, ub in rows for side in ((">=", lb), ("<=", ub))]
        return [(row, sign, float(limit)) for row, sign, limit in sides if math.isfinite(limit)]
    if not isinstance(constraint, Sequence) or len(constraint) != 3:
        raise ValueError(f"A constraint must be {_FORMS}, got {constraint!r}.")
    weights, sign, limit = constraint
    if not isinstance(sign, str) or sign not in _SIGNS:
        raise ValueError(
            f"A constraint must say whether it is <=, >= or ==: {_FORMS}. Got {constraint!r}."
        )
    if isinstance(weights, pd.Series) and is_labelled(weights.index):
        weights = weights.to_dict()
    named = isinstance(weights, Mapping)
    numbers = as_tensor([*weights.values()] if named else weights, "A constraint's weights")
    values = numbers.reshape(-1).tolist()
    limit = float(as_tensor(limit, "A constraint's limit"))
    return [(dict(zip(weights, values, strict=True)) if named else values, sign, limit)]


def constraint_rows(
    constraints: Sequence[Constraint], dim: int, labels: Labels | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return `A` and `b`. An equality is two rows."""
    rows = []
    for constraint in constraints:
        if isinstance(constraint, str):
            forms = _parse(constraint, dim, labels)
        else:
            weights, sign, limit = constraint
            forms = [(np.r_[_weights(weights, dim, labels), -limit], sign)]
        for form, sign in forms:
            if labels is not None and form[list(labels.texts)].any():
                raise ValueError(f"The constraint {constraint!r} has a column of text in it.")
            rows += [factor * form for factor in _SIGNS[sign]]
    table = np.reshape(rows, (-1, dim + 1))
    return table[:, :-1], -table[:, -1]


def _weights(weights: dict[Any, float] | list[float], dim: int, labels: Labels | None) -> Any:
    if isinstance(weights, list):
        if len(weights) != dim:
            raise ValueError(f"A constraint has {len(weights)} weights for {dim} columns.")
        return weights
    row = np.zeros(dim)
    for column, weight in weights.items():
        row[positions([column], "constraints", dim, labels)[0]] += weight
    return row


def _parse(text: str, dim: int, labels: Labels | None) -> list[tuple[np.ndarray, str]]:
    """Return each comparison as weights and a constant, which is compared with zero."""
    names = {f"x[{i}]": i for i in range(dim)} | {f"x{i}": i for i in range(dim)}
    if labels is not None and all(isinstance(name, str) for name in labels.names):
        names = {str(name): i for i, name in enumerate(labels.names)}
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    code = re.sub(rf"(?<![\w.])({longest_first})(?!\w)", lambda m: f"_{names[m[1]]}", text)
    try:
        tree = ast.parse(re.sub("(?<![<>=!])=(?!=)", "==", code).strip(), mode="eval").body
        if not isinstance(tree, ast.Compare):
            raise ValueError("it compares nothing")
        sides = [_linear(side, dim) for side in (tree.left, *tree.comparators)]
        signs = [_COMPARISONS[type(comparison)] for comparison in tree.ops]
    except (SyntaxError, KeyError, ValueError) as error:
        cause = str(error) if type(error) is ValueError else "it is no comparison of sums"
        known = listing(name for name in names if not name.startswith("x["))
        raise ValueError(
            f"Cannot read the constraint {text!r}: {cause}. The columns are {known}."
        ) from None
    return [(a - b, sign) for (a, b), sign in zip(pairwise(sides), signs, strict=True)]


def _linear(node: ast.expr, dim: int) -> np.ndarray:
    """Return an expression's weight on each column, and then its constant."""
    form = np.zeros(dim + 1)
    match node:
        case ast.Constant(value=int() | float() as value):
            form[-1] = value
        case ast.Name(id=name) if name[1:].isdecimal() and name[0] == "_" and int(name[1:]) < dim:
            form[int(name[1:])] = 1
        case ast.Name(id=name):
            raise ValueError(f"{name!r} is none of the columns")
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            form = _linear(operand, dim) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operator, right=right):
            form = _combine(_linear(left, dim), operator, _linear(right, dim))
        case _:
            raise ValueError("it is not linear")
    return form


def _combine(a: np.ndarray, operator: ast.operator, b: np.ndarray) -> np.ndarray:
    if isinstance(operator, ast.Add | ast.Sub):
        return a + b if isinstance(operator, ast.Add) else a - b
    if isinstance(operator, ast.Mult) and not (a[:-1].any() and b[:-1].any()):
        return a * b[-1] if a[:-1].any() else b * a[-1]
    if isinstance(operator, ast.Div) and b[-1] and not b[:-1].any():
        return a / b[-1]
    raise ValueError("it is not linear")
