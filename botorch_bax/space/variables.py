"""Named variables, each a range or a set of values, as the columns of a domain."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_dimension, labels_of
from botorch_bax.algorithms.spaces import listing_in, space_of
from botorch_bax.columns.encoder import respell
from botorch_bax.space.build import build_domain
from botorch_bax.space.costs import read_cost
from botorch_bax.space.resolve import in_one_spelling, read_conditions, read_encoders
from botorch_bax.space.spec import SpaceSpec, as_columns, joined
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.labels import Labels, check_same_labels, listing, positions, read_points


class Variable(NamedTuple):
    """Either a range, or the values that are allowed."""

    limits: tuple[float, ...] = ()
    values: Sequence[Any] = ()
    is_whole: bool = False


class Variables:
    """Turns dicts by name into points and back.

    A text's code is the algorithm's, or if that has none its place in alphabetical order.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        algorithm: Algorithm,
        space: SpaceSpec,
        no_guess: Collection[str] = (),
    ) -> None:
        known, space = labels_of(algorithm), joined(space, space_of(algorithm))
        if known is not None:
            check_same_labels(known.names, list(variables), "the algorithm's columns")
        self.names = list(variables) if known is None else list(map(str, known.names))
        check_dimension(algorithm, len(self.names), f"the variables {listing(self.names)}")
        own, dim = [variables[name] for name in self.names], len(self.names)
        self.labels = Labels(
            tuple(self.names), _texts(self.names, own, known), types=known.types if known else None
        )
        self.encoders = read_encoders(space, dim, self.labels, strict=False)
        self.algorithm = in_one_spelling(algorithm, self.encoders)
        self._values = {i: self._by_number(i, v.values) for i, v in enumerate(own) if v.values}
        kinds = {
            name: positions(as_columns(getattr(space, name)), name, dim, self.labels)
            for name in ("log", "integers", "categorical", "source")
        }
        self._whole = (*kinds["integers"], *(i for i, v in enumerate(own) if v.is_whole))
        categorical = tuple(sorted({*kinds["categorical"], *kinds["source"], *self.labels.texts}))
        if ranged := [self.names[i] for i in categorical if i not in self._values]:
            raise ValueError(f"To be categories, {listing(ranged)} must be discrete variables.")
        ends = [sorted(self._values.get(i, v.limits)) for i, v in enumerate(own)]
        levels = {i: torch.tensor(ends[i], dtype=torch.float64) for i in self._values}
        for i in self._whole:
            ends[i] = [math.ceil(ends[i][0]), math.floor(ends[i][-1])]
        bounds = torch.tensor([[e[0], e[-1]] for e in ends], dtype=torch.float64).T
        columns: dict[str, Any] = {"levels": levels, "integers": self._whole, "log": kinds["log"]}
        columns |= {"categorical": categorical, "encoders": self.encoders, "labels": self.labels}
        if space.candidates is None:
            guesses = no_guess if listing_in(algorithm) else ("amounts",)
            columns |= read_conditions(space, bounds[0], self.labels, guesses)
        pool = None
        if space.candidates is not None:
            pool = respell(
                read_points(space.candidates, "candidates", self.labels)[0], self.encoders
            )
            if not (inside := build_domain(bounds=bounds, **columns).allows(pool)).all():
                raise ValueError(f"{int((~inside).sum())} candidates lie outside the variables.")
        source = next(iter(kinds["source"]), None)
        cost = read_cost(space.cost, source, pool, replace(self.labels, index=None), CPU)
        self.domain = build_domain(space, bounds=bounds, pool=pool, cost=cost, **columns)

    def _number(self, column: int, value: Any) -> float:
        if column not in self.labels.texts:
            return float(value)
        code = self.labels.texts[column].tolist().index(str(value))
        return float(self.encoders[column].same_as[code] if column in self.encoders else code)

    def _by_number(self, column: int, values: Sequence[Any]) -> dict[float, Any]:
        return {self._number(column, value): value for value in sorted(values, key=str)}

    def encode(self, points: Sequence[Mapping[str, Any]]) -> Tensor:
        """Return `n x d` numbers."""
        X = torch.empty(len(points), len(self.names), dtype=torch.float64)
        for row, point in enumerate(points):
            for column, name in enumerate(self.names):
                try:
                    X[row, column] = self._number(column, point[name])
                except (KeyError, TypeError, ValueError):
                    X[row, column] = math.nan
                if not X[row, column].isfinite():
                    raise ValueError(f"The result {dict(point)} has no valid value of {name!r}.")
        return self.domain.canonical(X)

    def decode(self, X: Tensor) -> list[dict[str, Any]]:
        """Return `n x d` points with the values as the user gave them."""

        def value(column: int, number: float) -> Any:
            if column in self._values:
                return self._values[column][number]
            return int(number) if column in self._whole else number

        return [
            dict(zip(self.names, map(value, range(len(x)), x), strict=True)) for x in X.tolist()
        ]


def _texts(
    names: list[str], variables: list[Variable], known: Labels | None
) -> dict[int, pd.Series]:
    found = {}
    for column, variable in enumerate(variables):
        theirs = known.texts.get(column) if known else None
        if theirs is None and all(isinstance(value, Real) for value in variable.values):
            continue
        if not variable.values or (known and theirs is None):
            raise ValueError(
                f"{names[column]!r} holds text in only one of the VOCS and the algorithm."
            )
        first = [] if theirs is None else theirs.tolist()
        texts = [*first, *sorted({*map(str, variable.values)} - {*first})]
        found[column] = pd.Series(texts, dtype=object)
    return found
