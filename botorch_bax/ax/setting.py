"""An Ax search space, a pool and an algorithm, brought to the same columns."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import pandas as pd
import torch
from ax.core import Experiment
from ax.core.search_space import SearchSpace
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import check_dimension, known_domain, labels_of, with_points
from botorch_bax.algorithms.spaces import space_of
from botorch_bax.algorithms.top_k import each_once
from botorch_bax.ax.columns import Columns
from botorch_bax.ax.domain import box_of, pool_rows, read_search_space
from botorch_bax.ax.names import parameter_names
from botorch_bax.ax.pool_columns import PoolColumns
from botorch_bax.errors import BaxWarning
from botorch_bax.space.build import build_domain
from botorch_bax.space.costs import read_cost
from botorch_bax.space.domain import Domain
from botorch_bax.space.hierarchy import parents_first
from botorch_bax.space.resolve import read_conditions, resolve
from botorch_bax.space.spec import SpaceSpec, as_columns, joined
from botorch_bax.utils.labels import Labels, check_same_labels, listing, positions

AnyColumns = Columns | PoolColumns


def read_setting(
    experiment: Experiment,
    parameters: Sequence[str] | None,
    algorithm: Algorithm,
    pool: Any,
    space: SpaceSpec,
    device: torch.device,
    no_guess: Collection[str] = (),
) -> tuple[AnyColumns, Algorithm, Domain]:
    """Return the map between trials and points, the algorithm on those points, and the domain."""
    labels, search_space = labels_of(algorithm), experiment.search_space
    if labels is not None and not set(labels.names) <= set(search_space.parameters):
        return _by_row(experiment, parameters, algorithm, pool, space, device)
    known, strict = known_domain(algorithm), not experiment.trials
    names = parameters if labels is None else parameters or list(map(str, labels.names))
    names = parameter_names(search_space, names, None if known is None else known.shape[1])
    if labels is not None:
        check_same_labels(labels.names, names, "the algorithm's columns")
        if isinstance(pool, Tensor) and pool.shape[1] == len(names):
            pool = pool[:, [names.index(str(name)) for name in labels.names]]
        names = list(map(str, labels.names))
    check_dimension(algorithm, len(names), f"parameters={names}")
    _warn_of_added(search_space, names)
    earlier, space = {} if strict else _texts(labels, pool), joined(space, space_of(algorithm))
    if space_of(algorithm) is None:
        columns = Columns(search_space, names, space, earlier)
        algorithm = _recoded(algorithm, columns)
        guessed = _add_conditions(columns, space, ["amounts"])
    else:
        columns = Columns(search_space, names, space, earlier, _texts(labels, None))
        guessed = _add_conditions(columns, space, no_guess)
        _check_columns(algorithm, columns, strict)
    if isinstance(pool, str):
        if algorithm.points is None:
            raise ValueError(f"{type(algorithm).__name__} has no candidates to serve as a pool.")
        pool = algorithm.points
    source, categorical = (
        positions(own, "space", len(names), columns.with_texts)
        for own in (as_columns(space.source), space.categorical)
    )
    fields, rows = read_search_space(columns, source + categorical), None
    if pool is not None:
        rows, inside = pool_rows(columns, pool, strict)
        fields["pool"] = rows[inside]
    # The space's functions see texts only if the algorithm was given them.
    shown_as = Labels(tuple(names))
    if labels and labels.as_frame:
        shown_as = replace(columns.with_texts, types=labels.types)
    labels = shown_as if callable(space.cost) else columns.with_texts
    cost = read_cost(space.cost, next(iter(source), None), rows, labels, device)
    fields |= {"cost": cost, "labels": labels, "device": device, "shown_as": shown_as}
    fields["guessed"] = guessed
    return columns, algorithm, build_domain(space, **fields)


def _add_conditions(columns: Columns, space: SpaceSpec, no_guess: Collection[str]) -> Any:
    """Add the space's conditions to those of Ax's hierarchy, and return the notes on guesses."""
    if space.only_if is None and "amounts" in no_guess:
        return ()
    found = read_conditions(space, box_of(columns).bounds[0], columns.with_texts, no_guess)
    columns.conditions = parents_first([*columns.conditions, *found["conditions"]])
    return found["guessed"]


def _check_columns(algorithm: Algorithm, columns: Columns, strict: bool) -> None:
    """Raise unless an algorithm's space suits the parameters. Later, Ax's may be narrowed."""
    labels, X = labels_of(algorithm), algorithm.points
    assert X is not None
    box = replace(box_of(columns), conditions=())
    is_off = ((box.snap(X) - X).abs() > 1e-7 * X.abs()).any(0).tolist()
    for column, name in enumerate(columns.names):
        if labels and (name in columns.texts) != (column in labels.texts):
            raise ValueError(f"{name!r} holds text in only one of Ax and the algorithm's space.")
        if strict and is_off[column]:
            raise ValueError(
                f"In {name!r}, the algorithm's space has values that Ax's parameter does not "
                "allow. Space.from_ax(client) has just those that it does."
            )


def _by_row(
    experiment: Experiment,
    parameters: Sequence[str] | None,
    algorithm: Algorithm,
    pool: Any,
    space: SpaceSpec,
    device: torch.device,
) -> tuple[PoolColumns, Algorithm, Domain]:
    """Do the same where a trial only names a row of the pool."""
    labels, search_space = labels_of(algorithm), experiment.search_space
    assert labels is not None
    if not isinstance(pool, pd.DataFrame) or not set(labels.names) <= set(pool.columns):
        others = [name for name in labels.names if name not in search_space.parameters]
        raise ValueError(
            f"The algorithm's columns {listing(others)} are none of the parameters "
            f"{listing(search_space.parameters)}. Rename them; or pass as pool a DataFrame "
            "that has both the parameters and those columns."
        )
    space = copy(space)
    space.candidates = pool[list(labels.names)]
    setting = resolve(space, algorithm, device=device)
    own = Columns(search_space, parameter_names(search_space, parameters, None))
    columns = PoolColumns(own, pool, setting, strict=not experiment.trials)
    return columns, setting.algorithm, columns.fix(setting.domain, {})


def _warn_of_added(space: SearchSpace, names: list[str]) -> None:
    for name, parameter in space.tunable_parameters.items():
        if name not in names and not parameter.is_disabled:
            warnings.warn(
                f"The algorithm has no column for the added parameter {name!r}, so that is held at "
                f"{parameter.backfill_value!r}. To vary it, call attach_algorithm with one "
                "that has.",
                BaxWarning,
                stacklevel=2,
            )


def _texts(labels: Labels | None, pool: Any) -> dict[str, list[str]]:
    """Return the texts of the algorithm and the pool, which a narrowed choice may have lost."""
    texts = {str(labels.names[i]): t.tolist() for i, t in labels.texts.items()} if labels else {}
    for name, cells in pool.items() if isinstance(pool, pd.DataFrame) else ():
        if not pd.api.types.is_numeric_dtype(cells):
            texts[str(name)] = [*texts.get(str(name), ()), *cells.dropna().unique()]
    return texts


def _recoded(algorithm: Algorithm, columns: Columns) -> Algorithm:
    """Give the algorithm's points the parameters' codes and exact levels."""
    labels = labels_of(algorithm)
    if not isinstance(algorithm.points, Tensor):
        return algorithm
    points = algorithm.points.to("cpu", torch.float64, copy=True)
    for column, texts in labels.texts.items() if labels else ():
        codes = points.new_tensor([columns.number(columns.names[column], text) for text in texts])
        points[:, column] = codes[points[:, column].long()]
    for column, texts in labels.spellings.items() if labels else ():
        if (name := columns.names[column]) in columns.texts:  # then "1" is no position
            points[:, column] = _codes_of_digits(points[:, column], texts, name, columns)
    for name, known in columns.texts.items():
        if (code := points[:, columns.names.index(name)].max()) >= len(known):
            raise ValueError(
                f"The algorithm has the position {code:g} for {name!r}, whose values are "
                f"{listing(known)}. Give it a DataFrame with the texts, which no change can shift."
            )
    points = columns.canonical(points)
    if labels is None and torch.equal(points, algorithm.points.cpu()):
        return algorithm
    points = points.to(algorithm.points.device)
    algorithm = with_points(algorithm, points, labels and Labels(labels.names))
    return each_once(algorithm) if columns.encoders else algorithm


def _codes_of_digits(numbers: Tensor, texts: list[str], name: str, columns: Columns) -> Tensor:
    """Return the codes of a text choice, for numbers that the algorithm was given as `texts`."""
    codes = {float(text): columns.number(name, text) for text in texts}
    if len(codes) < len(texts):
        raise ValueError(
            f"As numbers, some of {listing(texts)} in {name!r} are equal; "
            'make that column of the algorithm categories with astype("category").'
        )
    return numbers.new_tensor([codes[number] for number in numbers.tolist()])
