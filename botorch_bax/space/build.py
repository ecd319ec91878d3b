"""The one place where a domain is put together and checked, for every way in."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import torch
from torch import Tensor

from botorch_bax.space.constraints import constraint_rows
from botorch_bax.space.costs import Cost
from botorch_bax.space.domain import Domain
from botorch_bax.space.sampling import check_not_empty
from botorch_bax.space.spec import SpaceSpec, as_columns
from botorch_bax.space.steps import StepLimit
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.labels import Labels, column_name, in_asked_order, positions, shown
from botorch_bax.utils.periods import Period
from botorch_bax.utils.rows import distinct_rows


def build_domain(
    space: SpaceSpec | None = None,
    *,
    bounds: Tensor | None = None,
    pool: Tensor | None = None,
    cost: Cost | None = None,
    device: torch.device = CPU,
    shown_as: Labels | None = None,
    **columns: Any,
) -> Domain:
    """Return the domain of an `n x d` pool, or else of a `2 x d` box.

    Args:
        space: Has the rules: constraints, the source, and the columns that a batch shares.
        device: Where the space's test gets its tensors.
        shown_as: How it gets its points, if not by the domain's labels.
        columns: What is known of the columns, as the other fields of `Domain`.
    """
    if pool is not None:  # the model's scales then follow from the pool, in every way in
        pool = distinct_rows(pool.cpu())
        bounds = torch.stack(pool.aminmax(dim=0))
        columns["levels"] = {i: pool[:, i].unique() for i in columns.get("categorical", ())}
    assert bounds is not None
    domain = Domain(bounds.cpu(), pool, cost=cost, **columns)
    for column in domain.log:
        if column in domain.categorical or domain.bounds[0, column] <= 0:
            name = column_name(column, domain.labels)
            raise ValueError(f"log names {name}, which is not all positive numbers.")
    if space is not None and space.periodic:
        domain = replace(domain, periods=_periods(space.periodic, domain))
    if space is not None and space.feasible is not None:
        test = partial(_passes, space.feasible, shown_as or domain.labels, device)
        domain = replace(domain, test=test)
    return domain if space is None else _with_rules(domain, space)


def _periods(given: Any, domain: Domain) -> dict[int, Period]:
    periods = {}
    for key in given:
        (column,) = positions([key], "periodic", domain.dim, domain.labels)
        name, (lower, upper) = column_name(column, domain.labels), domain.bounds[:, column].tolist()
        if column in (*domain.categorical, *domain.log):
            raise ValueError(f"periodic names {name}, which holds categories or acts by ratios.")
        values = domain.levels.get(column) if domain.pool is None else domain.pool[:, column]
        step = float(column in domain.integers)
        if values is not None and lower < upper:
            step = float(values.unique().diff().median())
        length = given[key] if isinstance(given, Mapping) else upper - lower + step
        if not (isinstance(length, Real) and upper - lower <= length < math.inf):
            raise ValueError(
                f"The period of {name} must be a number of at least its range, {upper - lower:g}; "
                f"got {length!r}."
            )
        if lower < upper:
            periods[column] = Period(lower, float(length))
    return periods


def _passes(
    test: Callable[[Any], Any], labels: Labels | None, device: torch.device, X: Tensor
) -> Tensor:
    asked = shown(X.detach(), labels, device)
    result = as_tensor(
        in_asked_order(test(asked), asked), "The result of feasible", finite=False
    ).cpu()
    if result.shape not in ((len(X),), (len(X), 1)) or not ((result == 0) | (result == 1)).all():
        raise ValueError(
            f"feasible must return {len(X)} booleans for {len(X)} points, such as `X[:, 0] <= 1`; "
            f"got shape {tuple(result.shape)}, starting with {result.flatten()[:3].tolist()}."
        )
    return result.reshape(-1).bool()


def _with_rules(domain: Domain, space: SpaceSpec) -> Domain:
    dim, labels, constraints = domain.dim, domain.labels, domain.constraints
    if space.constraints:
        A, b = map(domain.bounds.new_tensor, constraint_rows(space.constraints, dim, labels))
        if constraints is not None:
            A, b = torch.cat([constraints[0], A]), torch.cat([constraints[1], b])
        constraints = A, b
    source = next(iter(positions(as_columns(space.source), "source", dim, labels)), None)
    if source is not None and (source not in domain.levels or dim == 1):
        raise ValueError("The source must be one of several columns, and take a few listed values.")
    shared = positions(space.same_in_batch, "same_in_batch", dim, labels)
    domain = replace(
        domain,
        constraints=constraints,
        source=source,
        shared=shared,
        constrain_answer=space.constrain_answer,
        max_step=None if space.max_step is None else StepLimit.of(space.max_step, domain),
    )
    check_not_empty(domain)
    return domain
