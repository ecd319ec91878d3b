"""Which source the answer is about, and which others there are."""

from __future__ import annotations

from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import known_domain
from botorch_bax.space.costs import source_name
from botorch_bax.space.domain import Domain
from botorch_bax.utils.labels import column_name, listing


def target_source(domain: Domain, algorithm: Algorithm) -> float | None:
    """Return the value that all of the algorithm's points have in the source column."""
    column, known = domain.source, known_domain(algorithm)
    if column is None:
        return None
    name = column_name(column, domain.labels)
    if known is None:
        raise ValueError(f"Give the algorithm bounds that fix the source, {name}, at one value.")
    if len(values := known[:, column].unique().tolist()) > 1:
        raise ValueError(
            f"The answer is about one source, but in {name} the algorithm has "
            f"{_names(values, domain)}. Give it the points of one, and the Space all of them."
        )
    return values[0]


def open_sources(domain: Domain) -> list[float]:
    """Return the sources that can be queried."""
    assert domain.source is not None
    points = domain.finite_points
    values = domain.levels[domain.source] if points is None else points[:, domain.source].unique()
    return values.tolist()


def check_target(domain: Domain, target: float, measured: Tensor) -> None:
    """Raise if nothing can ever be learnt of the source that the answer is about."""
    assert domain.source is not None
    others = open_sources(domain)
    if target not in others and not (measured[:, domain.source] == target).any():
        raise ValueError(
            f"The answer is about the source {_names([target], domain)}, which no candidate has; "
            f"they have {_names(others, domain)}."
        )


def at_source(X: Tensor, column: int, value: float) -> Tensor:
    """Return the same `... x d` points at another source."""
    X = X.clone()
    X[..., column] = value
    return X


def _names(values: list[float], domain: Domain) -> str:
    assert domain.source is not None
    return listing(source_name(value, domain.source, domain.labels) for value in values)
