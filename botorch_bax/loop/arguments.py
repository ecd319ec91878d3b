"""Checking `run_bax`'s domain and earlier data."""

from __future__ import annotations

from torch import Tensor

from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations, read_variances
from botorch_bax.space.space import Columns, Space, as_columns
from botorch_bax.utils.checks import as_values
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
    X: Tensor | None, Y: Values | None, Yvar: Values | None, domain: Domain
) -> Observations:
    """Return the earlier data, which may be none."""
    if (X is None) != (Y is None) or (Y is None and Yvar is not None):
        raise ValueError("Earlier data need both X and Y.")
    if X is None:
        return Observations(domain.bounds[:0], domain.bounds[:0, :1])
    values = as_values(Y, len(X), "Y").cpu()
    return Observations(X, values, None if Yvar is None else read_variances(Yvar, values, "Yvar"))
