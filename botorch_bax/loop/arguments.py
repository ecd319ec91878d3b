"""Checking `run_bax`'s domain and earlier data."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import pandas as pd
from torch import Tensor

from botorch_bax.errors import GuessWarning
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations, read_variances
from botorch_bax.space.readings import by_column, read_blocks, read_sides, read_values
from botorch_bax.space.resolve import Setting
from botorch_bax.space.rounded import describe_matches, meant_candidates
from botorch_bax.space.space import Columns, Space, as_columns
from botorch_bax.utils.types import Bounds, Points, Values


def read_space(
    space: Space | None, bounds: Bounds | None, candidates: Points | None, categorical: Columns
) -> Space:
    """Return the space, or the one that its shorthand stands for."""
    if space is None:
        if bounds is not None and candidates is None and as_columns(categorical):
            raise ValueError("categorical needs a finite domain; pass candidates, or a Space.")
        return Space(bounds, candidates, categorical=categorical)
    if not isinstance(space, Space):
        raise TypeError(f"space must be a Space, got {type(space).__name__}.")
    if bounds is not None or candidates is not None or as_columns(categorical):
        raise ValueError("With space, put bounds, candidates and categorical into the Space.")
    return space


def read_data(
    X: Tensor | None,
    Y: Values | None,
    Yvar: Values | None,
    domain: Domain,
    censored: Values | None = None,
    blocks: Any = None,
) -> Observations:
    """Return the earlier data, which may be none. `blocks` has their labels, if there are any."""
    others = Yvar, censored, blocks
    if (X is None) != (Y is None) or (Y is None and any(own is not None for own in others)):
        raise ValueError("Earlier data need both X and Y.")
    if X is None:
        return Observations(domain.bounds[:0], domain.bounds[:0, :1])
    values, sides, names = read_values(Y, len(X), "Y")
    if censored is not None:
        stated = read_sides(by_column(censored, names, "censored"), values)
        sides = stated if sides is None else sides.where(sides != 0, stated)
    if Yvar is not None:
        Yvar = read_variances(by_column(Yvar, names, "Yvar"), values, "Yvar")
    codes = None if blocks is None else read_blocks(blocks, len(X))
    return Observations(X, values, Yvar, censored=sides, blocks=codes, names=names)


def on_candidates(data: Observations, setting: Setting, given: Points | None) -> Observations:
    """Put earlier rows that came back rounded on their candidates, and say so."""
    if setting.candidates is None:
        return data
    X = meant_candidates(data.X, setting.candidates, setting.domain.categorical)
    if (moved := (X != data.X).any(-1)).any():
        rows = given.index if isinstance(given, pd.DataFrame) else pd.RangeIndex(len(X))
        pairs = zip(rows[moved.numpy()], setting.labels_of(X[moved]), strict=True)
        warnings.warn(describe_matches(list(pairs)), GuessWarning, stacklevel=3)
    return replace(data, X=X)
