"""A `Space`, an algorithm and earlier inputs, brought to the same columns and codes."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_algorithm, labels_of, queries_its_points, with_points
from botorch_bax.algorithms.spaces import listing_in, space_of
from botorch_bax.algorithms.top_k import each_once
from botorch_bax.columns.encoder import Encoder, respell
from botorch_bax.columns.kinds import KINDS, read_encoder, recognise
from botorch_bax.space.build import build_domain
from botorch_bax.space.costs import read_cost
from botorch_bax.space.domain import Domain
from botorch_bax.space.hierarchy import (
    Condition,
    first_alike,
    guessed_amounts,
    parents_first,
    stated_conditions,
)
from botorch_bax.space.levels import labels_for, read_levels
from botorch_bax.space.spec import SpaceSpec, as_columns, joined
from botorch_bax.utils.checks import as_bounds, as_tensor
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.labels import (
    Labels,
    column_name,
    in_asked_order,
    positions,
    read_bounds,
    read_points,
    shown,
)
from botorch_bax.utils.notes import Note
from botorch_bax.utils.rows import RowIndex
from botorch_bax.utils.sizes import MAX_LEVELS, check_size
from botorch_bax.utils.types import Points


@dataclass(frozen=True)
class Setting:
    """All in the algorithm's order of columns, and with one code for each molecule.

    Attributes:
        algorithm: On those columns and codes; None for a model that stands alone.
        X: The earlier inputs, if there are any.
        candidates: The pool, row for row as the user gave it.
        index: The labels of those rows, if they came in a DataFrame.
        device: Where the user gets tensors. The points here are on the CPU.
    """

    algorithm: Any
    domain: Domain
    X: Tensor | None
    candidates: Tensor | None
    index: pd.Index | None
    device: torch.device

    def for_user(self, X: Tensor) -> Any:
        """Return points as `f` gets them. With text, that is rows of the candidates' DataFrame."""
        points = shown(X, self.domain.labels, self.device)
        if isinstance(points, pd.DataFrame) and self.index is not None:
            points.index = self.labels_of(X)
        return points

    def from_user(self, points: Any) -> Tensor:
        """Return points that `for_user` gave, or others in that form, as `n x d`."""
        labels = self.domain.labels
        if isinstance(points, Mapping) or (isinstance(points, pd.Series) and self.domain.dim > 1):
            points = pd.DataFrame([points]).infer_objects()
        elif not isinstance(points, pd.DataFrame) and _is_one_point(points, self.domain.dim):
            points = as_tensor(points, "X")[None]
        X, own = read_points(points, "X", labels, allow_empty=True)
        if X.shape[1] != self.domain.dim:
            raise ValueError(
                f"Dimension mismatch: X has {X.shape[1]} columns, the domain {self.domain.dim}."
            )
        for column, texts in own.texts.items() if own else ():
            known = labels.texts.get(column, ()) if labels else ()
            if len(texts) > len(known):
                raise ValueError(
                    f"X holds {texts.iloc[len(known)]!r}, which no candidate has. Pass such rows "
                    "as X and Y when the campaign is made."
                )
        return self.domain.canonical(X.cpu())

    def labels_of(self, X: Tensor) -> pd.Index:
        """Return the candidates' labels for `n x d` of them, or else their positions."""
        rows = self._rows.rows(X)[0].numpy()
        return pd.Index(rows) if self.index is None else self.index[rows]

    def unambiguous(self, X: Tensor) -> Tensor:
        """Sort a batch whose labels are 0 to `n - 1`, which could be taken for positions."""
        is_ordered = self.domain.max_step is not None
        if (
            is_ordered
            or self.candidates is None
            or set(labels := self.labels_of(X)) != set(range(len(X)))
        ):
            return X
        return X[labels.argsort()]

    def aligned(self, result: Any, X: Tensor) -> Any:
        """Put what `f` returned for `n x d` points in their order."""
        if not isinstance(result, pd.DataFrame | pd.Series):
            return result
        labels = None if self.candidates is None else self.labels_of(X)
        return in_asked_order(result, self.for_user(X), labels)

    @cached_property
    def _rows(self) -> RowIndex:
        assert self.candidates is not None
        return RowIndex(self.candidates)


def _is_one_point(value: Any, dim: int) -> bool:
    """Tell `d` bare numbers from `n x d` points."""
    if isinstance(value, list | tuple):
        return len(value) == dim and all(isinstance(own, Real) for own in value)
    is_numeric = isinstance(value, Tensor) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    )
    return is_numeric and value.shape == (dim,)


def resolve(
    space: SpaceSpec,
    algorithm: Algorithm | None,
    X: Points | None = None,
    device: torch.device = CPU,
    no_guess: Collection[str] = (),
    as_list: bool = True,
) -> Setting:
    """Read the space, or where it names no points or bounds, the algorithm's own.

    Args:
        as_list: Whether few enough combinations of levels become a pool.
    """
    if algorithm is not None:
        check_algorithm(algorithm)
    space = joined(space, space_of(algorithm))
    pool, bounds, labels = _read_extent(space, algorithm)
    pool, bounds = (None if part is None else part.cpu() for part in (pool, bounds))
    index = labels and labels.index
    dim = (bounds if pool is None else pool).shape[1]  # type: ignore[union-attr]
    if X is not None:
        X, labels = _read_earlier(X, dim, labels)
    kinds = {
        name: positions(as_columns(getattr(space, name)), name, dim, labels)
        for name in ("log", "integers", "categorical", "source")
    }
    texts = labels.texts if labels else ()
    categorical = tuple(sorted({*kinds["categorical"], *kinds["source"], *texts}))
    encoders = read_encoders(space, dim, labels)
    if encoders:
        algorithm = None if algorithm is None else in_one_spelling(algorithm, encoders)
        pool = pool if pool is None else respell(pool, encoders)
    columns: dict[str, Any] = {"log": kinds["log"], "categorical": categorical, "labels": labels}
    if pool is None:
        assert bounds is not None
        levels: dict[int, Tensor] = {}
        whole = kinds["integers"]
        if space.columns is not None and labels is not None:
            labels = replace(labels, types=dict.fromkeys(whole, int) | (labels.types or {}))
            bounds, levels, ranges = read_levels(space.columns, labels, encoders)
            whole += ranges
        columns |= _box(bounds, whole, categorical, levels)
    lowest = columns["bounds"][0] if pool is None else pool.amin(0)
    columns |= read_conditions(space, lowest, labels, no_guess)
    columns |= {"device": device, "encoders": encoders, "labels": labels}
    if pool is not None:
        algorithm = _one_row_each(algorithm, columns["conditions"], pool)
        pool = first_alike(columns["conditions"], pool, pool)
    domain = build_domain(space, pool=pool, **columns)
    if as_list and space.columns is not None and (pool := domain.finite_points) is not None:
        domain = replace(domain, pool=pool)
    source = next(iter(kinds["source"]), None)
    cost = read_cost(space.cost, source, pool, labels and replace(labels, index=index), device)
    domain = replace(domain, cost=cost) if cost else domain
    return Setting(algorithm, domain, X if X is None else domain.canonical(X), pool, index, device)


def _read_earlier(X: Points, dim: int, labels: Labels | None) -> tuple[Tensor, Labels | None]:
    points, own = read_points(X, "X", labels, allow_empty=True)
    if points.shape[1] != dim:
        raise ValueError(f"Dimension mismatch: X has {points.shape[1]} columns, the domain {dim}.")
    if labels is None and own is not None and own.texts:
        raise ValueError("X holds text, but the candidates do not; pass them as a DataFrame too.")
    return points.cpu(), labels and own


def read_conditions(
    space: SpaceSpec, lowest: Tensor, labels: Labels | None, no_guess: Collection[str]
) -> dict[str, Any]:
    """Return the fields of `Domain` on columns that do not always matter: stated, or guessed."""
    found, notes = stated_conditions(space.only_if or {}, lowest, labels), list[Note]()
    if space.only_if is None and labels is not None and "amounts" not in no_guess:
        texts = {column: own.tolist() for column, own in labels.texts.items()}
        found, notes = guessed_amounts(labels.names, texts, lowest)
    return {"conditions": parents_first(found), "guessed": tuple(notes)}


def _one_row_each(algorithm: Any, conditions: tuple[Condition, ...], pool: Tensor) -> Any:
    """Return a listed algorithm whose points are the pool's first row of each experiment."""
    if not conditions or algorithm is None or algorithm.points is None or listing_in(algorithm):
        return algorithm
    points = first_alike(conditions, own := algorithm.points.cpu(), torch.cat([pool, own]))
    return each_once(with_points(algorithm, points.to(algorithm.points.device)))


def _read_extent(
    space: SpaceSpec, algorithm: Algorithm | None
) -> tuple[Tensor | None, Tensor | None, Labels | None]:
    """Return the candidates or else the bounds, and the labels."""
    labels = None if algorithm is None else labels_of(algorithm)
    if space.columns is not None:
        labels = labels_for(space.columns, labels)
        return None, read_levels(space.columns, labels, {})[0], labels
    if space.candidates is not None:
        pool, own = read_points(space.candidates, "candidates", labels)
        if algorithm is not None and labels is None and own is not None and own.texts:
            raise ValueError(
                "The candidates hold text, but the algorithm's points do not; "
                "give the algorithm a DataFrame with the same columns."
            )
        if own is not None and not isinstance(space.candidates, pd.DataFrame | pd.Series):
            own = replace(own, index=None)
        return pool, None, own
    if space.bounds is not None:
        return None, *read_bounds(space.bounds, labels)
    assert algorithm is not None
    if queries_its_points(algorithm):
        points = algorithm.points
        is_ready = isinstance(points, Tensor) and points.dtype == torch.float64 and labels
        return (points if is_ready else read_points(points, "candidates")[0]), None, labels
    if algorithm.bounds is None:
        raise ValueError(
            f"{type(algorithm).__name__} has no domain of its own; pass bounds or candidates."
        )
    return None, as_bounds(algorithm.bounds), labels


def read_encoders(
    space: SpaceSpec, dim: int, labels: Labels | None, strict: bool = True
) -> dict[int, Encoder]:
    """Read the text columns that are said, or seen, to hold molecules, sequences or formulas.

    Args:
        strict: As in `read_encoder`, for columns of which nothing is said.
    """
    texts, encoders = {} if labels is None else labels.texts, {}
    plain = positions(space.categorical, "categorical", dim, labels)
    plain += positions(as_columns(space.source), "source", dim, labels)
    stated = {
        i: kind
        for kind in KINDS
        for i in positions(getattr(space, kind.option, ()), kind.option, dim, labels)
    }
    for column, kind in stated.items():
        if column not in texts or column in plain:
            why = "is in categorical too" if column in texts else "holds no text"
            raise ValueError(f"{kind.option} names {column_name(column, labels)}, which {why}.")
    for column, own in texts.items():
        assert labels is not None
        name = labels.names[column]
        found = None if column in plain else stated.get(column) or recognise(name, own.tolist())
        if found and (encoder := read_encoder(name, own, found, strict or column in stated)):
            encoders[column] = encoder
    return encoders


def in_one_spelling(algorithm: Algorithm, encoders: dict[int, Encoder] | None = None) -> Algorithm:
    """Return an algorithm for which all spellings of one candidate are one.

    Args:
        encoders: Those of its text columns, if they have been read.
    """
    if listing_in(algorithm):  # its space has seen to that
        return algorithm
    if encoders is None and (labels := labels_of(algorithm)) and labels.texts:
        encoders = read_encoders(SpaceSpec(), len(labels.names), labels, strict=False)
    if not encoders or algorithm.points is None:
        return algorithm
    return each_once(with_points(algorithm, respell(algorithm.points, encoders)))


def _box(
    bounds: Tensor,
    integers: tuple[int, ...],
    categorical: tuple[int, ...],
    listed: Mapping[int, Tensor],
) -> dict[str, Any]:
    """Return a box's fields of `Domain`, with its bounds rounded to whole numbers where due."""
    bounds, levels = bounds.clone(), dict(listed)
    integers = tuple(sorted({*integers} - {*listed}))
    for column in {*integers, *categorical} - {*listed}:
        lower, upper = bounds[:, column].tolist()
        if column in categorical and not (lower.is_integer() and upper.is_integer()):
            raise ValueError(
                f"categorical needs a finite domain; give column {column} whole numbers as bounds, "
                "or pass candidates instead of bounds."
            )
        bounds[0, column], bounds[1, column] = bounds[0, column].ceil(), bounds[1, column].floor()
        if bounds[0, column] > bounds[1, column]:
            raise ValueError(f"Column {column} has no whole number from {lower:g} to {upper:g}.")
        if column in categorical:
            check_size(int(upper - lower), MAX_LEVELS, "The number of categories", "use fewer")
            levels[column] = (
                lower + torch.arange(int(upper - lower) + 1, device=bounds.device).double()
            )
    return {"bounds": bounds, "levels": levels, "integers": integers}
