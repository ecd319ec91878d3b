"""An Ax search space as columns of raw numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import torch
from ax.core.parameter import (
    ChoiceParameter,
    DerivedParameter,
    FixedParameter,
    ParameterType,
    RangeParameter,
)
from ax.core.search_space import SearchSpace
from torch import Tensor

from botorch_bax._checks import as_points, check_choice
from botorch_bax._labels import Labels
from botorch_bax._rows import distinct_rows
from botorch_bax.space.domain import Domain
from botorch_bax.space.resolve import read_lexicons
from botorch_bax.space.space import Space

_MAX_LEVELS = 1_000_000


class Columns:
    """Numbers stand for themselves, and a text choice for its position among the values."""

    def __init__(
        self, space: SearchSpace, names: Sequence[str] | None, extras: Space | None = None
    ) -> None:
        if space.is_hierarchical:
            raise ValueError(
                "The search space is hierarchical, and BAX needs every parameter in every trial; "
                "remove the dependent parameters' conditions."
            )
        self.space = space
        tunable = [
            name
            for name, parameter in space.parameters.items()
            if isinstance(parameter, RangeParameter | ChoiceParameter)
        ]
        self.names = list(tunable if names is None else names)
        for name in self.names:
            check_choice(name, "parameter", space.parameters)
            if isinstance(space[name], DerivedParameter):
                raise ValueError(f"{name!r} is derived; list the parameters it is derived from.")
        if missing := [name for name in tunable if name not in self.names]:
            raise ValueError(
                f"Dimension mismatch: parameters={self.names} leaves out {missing}, which Ax "
                "would vary; list them too, or fix them in the search space."
            )
        self.texts = {
            name: _values(space[name])
            for name in self.names
            if space[name].parameter_type is ParameterType.STRING
        }
        texts = {
            self.names.index(name): pd.Series(own, dtype=object) for name, own in self.texts.items()
        }
        labels = Labels(tuple(self.names), texts)
        self.lexicons = read_lexicons(extras or Space(), len(self.names), labels, strict=False)
        self._codes = {}
        for column, own in texts.items():
            codes = self.lexicons[column].same_as if column in self.lexicons else range(len(own))
            self._codes[self.names[column]] = dict(zip(own, codes, strict=True))

    def number(self, name: str, value: Any) -> float:
        """Return one parameter's value as a number."""
        try:
            return float(self._codes[name][value] if name in self.texts else value)
        except (TypeError, ValueError, KeyError):
            raise ValueError(f"{value!r} is outside the search space of {name!r}.") from None

    def encode(self, rows: Sequence[Mapping[str, Any]]) -> Tensor:
        """Turn parameterisations into `n x d`."""
        fixed = self._fixed_values()
        numbers = [[self.number(n, row.get(n, fixed.get(n))) for n in self.names] for row in rows]
        return torch.tensor(numbers, dtype=torch.float64).reshape(len(rows), len(self.names))

    def labels(self, x: Sequence[float]) -> dict[str, Any]:
        """Turn a point into values of the parameters' own types, where it has such."""
        row: dict[str, Any] = dict(zip(self.names, x, strict=True))
        for name, number in row.items():
            if number == round(number):
                if name not in self.texts:
                    row[name] = self.space[name].python_type(number)
                elif 0 <= number < len(self.texts[name]):
                    row[name] = self.texts[name][round(number)]
        return row

    def frame(self, X: Tensor) -> pd.DataFrame:
        """Turn points into a table of such values."""
        return pd.DataFrame(map(self.labels, X.tolist()))

    def parameterization(self, x: Tensor) -> dict[str, Any]:
        """Turn a point into a trial's parameters, the fixed and the derived ones too."""
        row = self._fixed_values() | self.labels(x.tolist())
        for name, parameter in self.space.parameters.items():
            if isinstance(parameter, DerivedParameter):
                row[name] = parameter.compute(row)
        return {name: row[name] for name in self.space.parameters}

    def _fixed_values(self) -> dict[str, Any]:
        parameters = self.space.parameters.items()
        return {name: p.value for name, p in parameters if isinstance(p, FixedParameter)}

    def domain(self, pool: Any = None) -> Domain:
        """Return the search space, or the part of it that `pool` lists."""
        bounds, levels, integers, log, categorical = [], {}, [], [], []
        for column, name in enumerate(self.names):
            parameter = self.space[name]
            if isinstance(parameter, RangeParameter):
                bounds.append([parameter.lower, parameter.upper])
                if parameter.parameter_type is ParameterType.INT:
                    integers.append(column)
                elif (rounded := _rounded_values(parameter)) is not None:
                    levels[column] = rounded
            else:
                numbers = sorted({self.number(name, value) for value in _values(parameter)})
                levels[column] = torch.tensor(numbers, dtype=torch.float64)
                bounds.append([numbers[0], numbers[-1]])
                unordered = isinstance(parameter, ChoiceParameter) and not parameter.is_ordered
                if unordered or column in self.lexicons:
                    categorical.append(column)
            if getattr(parameter, "log_scale", False) and bounds[-1][0] > 0:
                log.append(column)
        box = torch.tensor(bounds, dtype=torch.float64).T.contiguous()
        kinds = (tuple(integers), tuple(log), tuple(categorical))
        domain = Domain(box, None, levels, *kinds, self._constraints(), self.lexicons)
        if pool is None:
            return domain
        return replace(domain, pool=distinct_rows(self.pool_rows(pool, domain)))

    def _constraints(self) -> tuple[Tensor, Tensor] | None:
        rows, limits, fixed = [], [], self._fixed_values()
        for constraint in self.space.parameter_constraints:
            weights = constraint.constraint_dict
            rows.append([weights.get(name, 0.0) for name in self.names])
            outside = sum(w * fixed[name] for name, w in weights.items() if name not in self.names)
            limits.append(constraint.bound - outside)
        if not rows:
            return None
        return torch.tensor(rows, dtype=torch.float64), torch.tensor(limits, dtype=torch.float64)

    def pool_rows(self, pool: Any, domain: Domain) -> Tensor:
        """Return a pool's rows as points, all of which must lie in the domain."""
        if isinstance(pool, pd.DataFrame):
            for name in set(self.names) - set(self._fixed_values()):
                check_choice(name, "column of the pool", map(str, pool.columns))
            try:
                pool = self.encode(pool.to_dict("records"))
            except ValueError as error:
                raise ValueError(f"The pool does not fit: {error}") from None
        X = as_points(pool, "The pool").cpu()
        if X.shape[1] != len(self.names):
            raise ValueError(
                f"Dimension mismatch: the pool has {X.shape[1]} columns for {self.names}."
            )
        snapped = domain.snap(X)
        # Steps such as 0.1 are not exact, and float32 candidates are less so.
        moved = (snapped - X).abs() > 1e-7 * X.abs()
        outside = moved.any(-1) | ~domain.contains(snapped)
        if outside.any():
            row = int(outside.nonzero()[0])
            names = [name for name, bad in zip(self.names, moved[row], strict=True) if bad]
            raise ValueError(
                f"{int(outside.sum())} rows of the pool are outside the search space, first row "
                f"{row}, {self.labels(X[row].tolist())}, in {names or 'a parameter constraint'}."
            )
        return snapped

    def fix(self, domain: Domain, values: Mapping[str, Any]) -> Domain:
        """Return the part of `domain` in which some parameters have given values."""
        bounds, levels = domain.bounds.clone(), dict(domain.levels)
        for name, value in values.items():
            check_choice(name, "parameter", self.space.parameters)
            if not self.space[name].validate(self.space[name].cast(value)):
                raise ValueError(f"The fixed {name}={value!r} is outside the search space.")
            if name in self.names:
                column = self.names.index(name)
                bounds[:, column] = self.number(name, self.space[name].cast(value))
                levels[column] = bounds[:1, column]
        return replace(domain, bounds=bounds, levels=levels)


def _values(parameter: Any) -> list[Any]:
    return list(parameter.values) if isinstance(parameter, ChoiceParameter) else [parameter.value]


def _rounded_values(parameter: RangeParameter) -> Tensor | None:
    """Return the values of a range that Ax rounds to some digits, unless they are very many."""
    if parameter.digits is None:
        return None
    scale = 10.0**parameter.digits
    first, last = round(parameter.lower * scale), round(parameter.upper * scale)
    return torch.arange(first, last + 1).double() / scale if last - first < _MAX_LEVELS else None
