"""An Ax search space as columns of raw numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import torch
from ax.adapter.transforms.fill_missing_parameters import FillMissingParameters
from ax.core import ObservationFeatures
from ax.core.parameter import (
    ChoiceParameter,
    DerivedParameter,
    ParameterType,
    RangeParameter,
    get_dummy_value_for_parameter,
)
from ax.core.search_space import SearchSpace
from torch import Tensor

from botorch_bax.ax.names import held_values
from botorch_bax.space.domain import Domain
from botorch_bax.space.hierarchy import Condition, filled
from botorch_bax.space.resolve import read_encoders
from botorch_bax.space.space import Space
from botorch_bax.space.spec import SpaceSpec
from botorch_bax.utils.labels import Labels, listing
from botorch_bax.utils.options import check_choice

_ROUNDING = 1e-7  # steps such as 0.1 are not exact, and float32 candidates are less so


class Columns:
    """Numbers stand for themselves, and a text choice for its position among the values.

    Args:
        others: Texts that a parameter may once have had. They get the codes after its own.
        first: Texts whose codes are fixed already, by the algorithm's space.

    Attributes:
        held: The value of each parameter that never varies here.
    """

    def __init__(
        self,
        space: SearchSpace,
        names: Sequence[str],
        extras: SpaceSpec | None = None,
        others: Mapping[str, Sequence[str]] | None = None,
        first: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.space, self.names, self.held = space, list(names), held_values(space, names)
        before, after = first or {}, others or {}
        self.texts = {
            name: list(
                dict.fromkeys(
                    [*before.get(name, ()), *values_of(space[name]), *after.get(name, ())]
                )
            )
            for name in self.names
            if space[name].parameter_type is ParameterType.STRING
        }
        texts = {self.names.index(n): pd.Series(own, dtype=object) for n, own in self.texts.items()}
        self.with_texts = Labels(tuple(self.names), texts)
        self.encoders = read_encoders(extras or Space(), len(names), self.with_texts, strict=False)
        self._codes = {}
        for column, own in texts.items():
            codes = self.encoders[column].same_as if column in self.encoders else range(len(own))
            self._codes[self.names[column]] = dict(zip(own, codes, strict=True))
        self.conditions = self._conditions(list(space.top_level_parameters))
        self._filling = FillMissingParameters(space)

    def _conditions(self, names: list[str]) -> tuple[Condition, ...]:
        """Return those of the parameters below `names`, the upper ones first."""
        conditions: list[Condition] = []
        for name in names:
            parent = self.space[name]
            dependents = parent.dependents if parent.is_hierarchical else {}
            for child in dict.fromkeys(c for own in dependents.values() for c in own):
                values = [value for value, own in dependents.items() if child in own]
                if name in self.names and child in self.names:
                    codes = tuple(self.number(name, value) for value in values)
                    filler = self.number(child, get_dummy_value_for_parameter(self.space[child]))
                    places = self.names.index(child), self.names.index(name)
                    conditions.append(Condition(*places, codes, filler))
                conditions += self._conditions([child])
        return tuple(conditions)

    def number(self, name: str, value: Any) -> float:
        """Return one parameter's value as a number."""
        try:
            return float(self._codes[name][value] if name in self.texts else value)
        except (TypeError, ValueError, KeyError):
            raise ValueError(f"{value!r} is outside the search space of {name!r}.") from None

    def encode(self, rows: Sequence[Mapping[str, Any]]) -> Tensor:
        """Turn parameterisations into `n x d`. In a hierarchy, some parameters may be missing."""
        usual = dict(self.held)
        if self.space.is_hierarchical:
            usual = {n: get_dummy_value_for_parameter(self.space[n]) for n in self.names} | usual
        numbers = [
            [self.number(n, usual.get(n) if pd.isna(row.get(n)) else row[n]) for n in self.names]
            for row in rows
        ]
        X = torch.tensor(numbers, dtype=torch.float64).reshape(len(rows), len(self.names))
        return self.canonical(X)

    def canonical(self, X: Tensor) -> Tensor:
        """Make points equal that Ax could not tell apart, or that differ by rounding only."""
        X = X.clone()
        for column, name in enumerate(self.names):
            parameter, own = self.space[name], X[:, column]
            if name not in self.texts and not isinstance(parameter, RangeParameter):
                levels = X.new_tensor(sorted(map(float, values_of(parameter))))
                nearest = levels[torch.bucketize(own.contiguous(), (levels[1:] + levels[:-1]) / 2)]
                gap = levels.diff().min() if len(levels) > 1 else 0
                close = (nearest - own).abs() <= _ROUNDING * (nearest.abs() + gap)
                X[:, column] = nearest.where(close, own)
        return filled(self.conditions, X)

    def trial_point(self, parameters: Mapping[str, Any]) -> Tensor:
        """Return a trial as `1 x d`, or raise if Ax's models would leave it out.

        As they do, it takes numbers beyond a range or an ordered choice, and ignores constraints.
        """
        features = ObservationFeatures(dict(parameters))
        row = self._filling.transform_observation_features([features])[0].parameters
        known = {
            n: p for n, p in self.space.parameters.items() if not isinstance(p, DerivedParameter)
        }
        absent = [] if self.space.is_hierarchical else [n for n in known if row.get(n) is None]
        if unknown := [*absent, *(name for name in row if name not in self.space.parameters)]:
            raise ValueError(f"its parameters and the search space's differ in {listing(unknown)}.")
        x = self.encode([row])
        for name, value in (row | self.labels(x[0].tolist())).items():
            if name in self.held and value != self.held[name]:
                raise ValueError(f"it has {name}={value!r}, which is held at {self.held[name]!r}.")
            if name in self.names and not _is_modelled(known[name], value):
                raise ValueError(f"{value!r} is outside the search space of {name!r}.")
        return x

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
        return pd.DataFrame(map(self._applicable, map(self.labels, X.tolist())), columns=self.names)

    def _applicable(self, row: dict[str, Any]) -> dict[str, Any]:
        if not self.space.is_hierarchical:
            return row
        cast = self.space.cast_observation_features(ObservationFeatures(self.held | row))
        return {name: value for name, value in row.items() if name in cast.parameters}

    def parameterization(self, x: Tensor) -> dict[str, Any]:
        """Turn a point into a trial's parameters, the fixed and the derived ones too."""
        row = self.held | self.labels(x.tolist())
        for name, parameter in self.space.parameters.items():
            if isinstance(parameter, DerivedParameter):
                row[name] = parameter.compute(row)
        return self._applicable({name: row[name] for name in self.space.parameters})

    def fix(self, domain: Domain, values: Mapping[str, Any]) -> Domain:
        """Return the part of `domain` in which some parameters have given values."""
        numbers = {}
        for name, value in values.items():
            check_choice(name, "parameter", self.space.parameters)
            parameter, own = self.space[name], self.space[name].cast(value)
            if name in self.names:
                column = self.names.index(name)
                x = domain.bounds[:1].index_fill(1, torch.tensor(column), self.number(name, own))
                if not self.conditions:
                    own = self.labels(self.canonical(x)[0].tolist())[name]
                numbers[column] = self.number(name, own)
            if not parameter.validate(own) or own != self.held.get(name, own):
                raise ValueError(f"The fixed {name}={value!r} is outside the search space.")
        return domain.fixing(numbers) if numbers else domain


def values_of(parameter: Any) -> list[Any]:
    """Return the values of a choice or of a fixed parameter."""
    return list(parameter.values) if isinstance(parameter, ChoiceParameter) else [parameter.value]


def _is_modelled(parameter: Any, value: Any) -> bool:
    if isinstance(parameter, RangeParameter):
        return value > 0 or not parameter.log_scale
    is_scale = getattr(parameter, "is_ordered", False) and parameter.is_numeric
    return bool(is_scale or parameter.validate(value))
