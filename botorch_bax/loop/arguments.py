"""Checking `run_bax`'s domain and earlier data."""

from __future__ import annotations

from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import traits_of
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations, read_noise, read_variances
from botorch_bax.space.space import Columns, Space, as_columns
from botorch_bax.utils.checks import as_values
from botorch_bax.utils.types import Bounds, Noise, Points, Values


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
    X: Tensor | None, Y: Values | None, noise: Noise, domain: Domain, Yvar: Values | None = None
) -> tuple[Observations, Tensor | str | None]:
    """Return the earlier data, which may be none, and `Loop`'s argument `noise`."""
    like = domain.bounds
    if (X is None) != (Y is None) or (Y is None and Yvar is not None):
        raise ValueError("Earlier data need both X and Y.")
    is_returned = isinstance(noise, str) and noise == "returned"
    variances, noisy = (None, False) if is_returned else read_noise(noise, like)
    coming = "returned" if is_returned else variances
    if X is None:
        return Observations(like[:0], like[:0, :1], None, noisy), coming
    values = as_values(Y, len(X), "Y").to(like)
    if variances is not None and len(variances) not in (1, values.shape[1]):
        variances = None  # `check_outputs` says so
    if Yvar is not None:
        own = read_variances(Yvar, values, "Yvar")
        variances = own if variances is None else variances.where(own.isnan(), own)
    return Observations(X, values, variances, noisy), coming


def check_outputs(data: Observations, algorithm: Algorithm, noise: Tensor | str | None) -> None:
    """Raise unless the algorithm and the noise levels suit the number of outputs."""
    if data.failed.all():
        return
    count = data.Y.shape[1]
    traits_of(algorithm).check_outputs(count)
    if isinstance(noise, Tensor) and noise.shape[-1] not in (1, count):
        raise ValueError(f"noise has {noise.shape[-1]} entries, but f has {count} outputs.")
