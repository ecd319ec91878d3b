"""Making the answer keep the user's constraints, or saying that it does not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import points_fill_box, traits_of, with_points
from botorch_bax.algorithms.from_outside import restricted
from botorch_bax.algorithms.restriction import Restriction, restriction_of
from botorch_bax.algorithms.selection import with_listing
from botorch_bax.algorithms.spaces import listing_in
from botorch_bax.space.build import build_domain
from botorch_bax.space.domain import Domain
from botorch_bax.space.faces import toward
from botorch_bax.space.hierarchy import first_alike, parents_first
from botorch_bax.space.listing import domain_of, listed
from botorch_bax.space.neighbours import at_places
from botorch_bax.space.sampling import check_not_empty, sample
from botorch_bax.space.sources import at_source, target_source
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.randomness import generator
from botorch_bax.utils.rows import distinct_rows
from botorch_bax.utils.types import Output

_STARTS = 256
_FEWEST_POINTS = 256
"""A region of which fewer points are allowed is too thin for them, and gets points of its own."""


def bound(algorithm: Algorithm, domain: Domain) -> Algorithm:
    """Return the algorithm whose answer keeps what the domain says that it must."""
    binding = domain if domain.constrain_answer else replace(domain, constraints=None)
    if listing_in(algorithm) is not None:
        return _on_space(algorithm, binding)
    algorithm = _on_valid_points(algorithm, binding)
    if not binding.has_rules or restriction_of(algorithm):
        return algorithm
    points = algorithm.points
    allowed = None if points is None else binding.keeps_rules(points.cpu())
    if allowed is not None and allowed.all():
        return algorithm
    if points is None:
        restriction = _of_box(_in_box(binding, algorithm.bounds))
    else:
        assert allowed is not None
        if points_fill_box(algorithm) and allowed.sum() < _FEWEST_POINTS:
            algorithm = within_region(algorithm, _in_box(binding, algorithm.bounds), 0)
            points = cast(Tensor, algorithm.points)
            allowed = torch.ones_like(points[:, 0], dtype=torch.bool, device=CPU)
        some = points.cpu()[allowed]
        restriction = Restriction(
            binding.keeps_rules, partial(toward, binding), some, (points, allowed)
        )
    if not len(restriction.some):
        raise ValueError("No answer is possible: none of the algorithm's points is allowed.")
    return restricted(algorithm, restriction)


def _on_space(algorithm: Algorithm, binding: Domain) -> Algorithm:
    """Give an algorithm's own space the queries' rules, and their idea of one experiment."""
    own = domain_of(algorithm)
    conditions = parents_first([*binding.conditions, *own.conditions])
    changes: dict[str, Any] = {} if conditions == own.conditions else {"conditions": conditions}
    if binding.constraints is not None:
        pairs = [part for part in (own.constraints, binding.constraints) if part is not None]
        changes["constraints"] = tuple(map(torch.cat, zip(*pairs, strict=True)))
    if binding.test is not None:
        changes["test"] = (
            binding.test if own.test is None else partial(_both, own.test, binding.test)
        )
    if binding.periods.keys() - own.periods.keys():
        changes["periods"] = {**binding.periods, **own.periods}
    if not changes:
        return algorithm
    if own.pool is not None:
        changes["pool"] = distinct_rows(first_alike(conditions, own.pool, own.pool))
    check_not_empty(own := replace(own, **changes))
    return with_listing(algorithm, listed(own))


def _both(
    first: Callable[[Tensor], Tensor], second: Callable[[Tensor], Tensor], X: Tensor
) -> Tensor:
    return first(X) & second(X)


def _on_valid_points(algorithm: Algorithm, binding: Domain) -> Algorithm:
    """Where an algorithm makes up points of a box, let them take the columns' own values."""
    is_plain = not (binding.levels or binding.integers or binding.conditions or binding.periods)
    if is_plain or algorithm.bounds is None:
        return algorithm
    if algorithm.points is None:
        restriction = _of_box(_in_box(binding, algorithm.bounds))
        twin = traits_of(algorithm).restricted(restriction) if len(restriction.some) else None
        return twin or algorithm
    if not points_fill_box(algorithm):
        return algorithm
    box = _in_box(replace(binding, constraints=None, test=None), algorithm.bounds)
    if (X := box.finite_points) is None:
        X, (lower, upper) = algorithm.points.cpu(), algorithm.bounds.cpu()
        X = at_places(replace(box, log=()), ((X - lower) / (upper - lower)).nan_to_num())
    return with_points(algorithm, distinct_rows(X).to(algorithm.points.device))


def _of_box(box: Domain) -> Restriction:
    """Return the restriction of a search to the valid points of a box."""
    gaps = ((box.bounds[1] - box.bounds[0]) / (box.counts - 1)).nan_to_num()
    some = sample(box, _STARTS, generator(0, CPU))
    return Restriction(box.allows, partial(toward, box), some, gaps=gaps)


def within_region(algorithm: Algorithm, domain: Domain, seed: int) -> Algorithm:
    """Return the same question on random points of the domain."""
    assert algorithm.points is not None
    X = sample(domain, len(algorithm.points), generator(seed, CPU))
    if domain.source is not None and (target := target_source(domain, algorithm)) is not None:
        X = at_source(X, domain.source, target)
    return with_points(algorithm, X.to(algorithm.points.device))


def _in_box(domain: Domain, bounds: Tensor | None) -> Domain:
    """Return the algorithm's own box, under the domain's rules."""
    if bounds is None:
        return domain
    bounds, levels = bounds.cpu().clone(), {}
    for column in domain.integers:
        whole = torch.stack([bounds[0, column].ceil(), bounds[1, column].floor()])
        bounds[:, column] = whole.sort().values
    for column, values in domain.levels.items():
        if len(own := values[(bounds[0, column] <= values) & (values <= bounds[1, column])]):
            levels[column], bounds[:, column] = own, own[[0, -1]]
    if domain.pool is None and torch.equal(domain.bounds, bounds):
        return domain
    names = ("integers", "conditions", "periods", "constraints", "test")
    return build_domain(bounds=bounds, levels=levels, **{n: getattr(domain, n) for n in names})


def broken_constraints(algorithm: Algorithm, domain: Domain, answer: Output) -> str | None:
    """Return a warning if the answer breaks constraints that bind only the queries."""
    if domain.constraints is None or domain.constrain_answer:
        return None
    X, what = traits_of(algorithm).answer_points(answer), "of the answer"
    if X is None:
        X, what = algorithm.points, "that the answer is computed from"
    if X is None:
        found = "The algorithm may go where the constraints are broken"
    elif broken := int((~replace(domain, test=None).keeps_rules(X.cpu())).sum()):
        found = f"{broken:,} of the {len(X):,} points {what} break the constraints"
    else:
        return None
    remedy = "pass constrain_answer=True"
    if X is None:
        remedy = "give the algorithm only points that keep them; constrain_answer cannot bind it"
    return f"{found}, which limit only the queries. If the answer must keep them too, {remedy}."
