"""Checking `run_bax`'s domain and earlier data."""

from __future__ import annotations

from collections.abc import Sequence

from botorch_bax._checks import as_bounds, as_count, as_points, as_values
from botorch_bax._rows import distinct_rows
from botorch_bax._types import Bounds, Noise, Points, Values
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import (
    check_algorithm,
    traits_of,
)
from botorch_bax.space.domain import Domain, pool_domain
from botorch_bax.space.observations import Observations, read_noise


def read_domain(
    algorithm: Algorithm,
    bounds: Bounds | None,
    candidates: Points | None,
    categorical: Sequence[int] = (),
) -> Domain:
    """Return the domain that was named, or else the algorithm's own."""
    check_algorithm(algorithm)
    if bounds is not None and candidates is not None:
        raise ValueError("Pass bounds or candidates, not both.")
    if bounds is None and candidates is None:
        bounds, candidates = algorithm.bounds, algorithm.points
    if candidates is not None:
        pool = distinct_rows(as_points(candidates, "candidates"))
        columns = tuple(sorted({as_count(i, "A categorical column", 0) for i in categorical}))
        if columns and columns[-1] >= pool.shape[1]:
            raise ValueError(f"categorical={categorical} names a column beyond {pool.shape[1]}.")
        return pool_domain(pool, columns)
    if bounds is None:
        raise ValueError(
            f"{type(algorithm).__name__} has no domain of its own; pass bounds or candidates."
        )
    if len(categorical):
        raise ValueError("categorical needs a finite domain; pass candidates instead of bounds.")
    return Domain(as_bounds(bounds))


def read_data(X: Points | None, Y: Values | None, noise: Noise, domain: Domain) -> Observations:
    """Return the earlier data, which may be none."""
    like = domain.bounds
    if (X is None) != (Y is None):
        raise ValueError("Earlier data need both X and Y.")
    if X is None:
        return Observations(like[:0], like[:0, :1], *read_noise(noise, like))
    X = as_points(X, "X", allow_empty=True).to(like)
    if X.shape[1] != domain.dim:
        raise ValueError(
            f"Dimension mismatch: X has {X.shape[1]} columns, the domain {domain.dim}."
        )
    return Observations(X, as_values(Y, len(X), "Y").to(like), *read_noise(noise, like))


def check_outputs(data: Observations, algorithm: Algorithm) -> None:
    """Raise unless the algorithm and the noise levels suit the number of outputs."""
    if data.failed.all():
        return
    count = data.Y.shape[1]
    traits_of(algorithm).check_outputs(count)
    if data.Yvar is not None and data.Yvar.shape[-1] not in (1, count):
        raise ValueError(f"noise has {data.Yvar.shape[-1]} entries, but f has {count} outputs.")
