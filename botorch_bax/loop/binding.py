"""Making the answer keep the user's constraints, or saying that it does not."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import cast

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import points_fill_box, traits_of, with_points
from botorch_bax.algorithms.from_outside import restricted
from botorch_bax.algorithms.restriction import Restriction
from botorch_bax.space.build import build_domain
from botorch_bax.space.domain import Domain
from botorch_bax.space.faces import toward
from botorch_bax.space.sampling import sample
from botorch_bax.space.sources import at_source, target_source
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.randomness import generator
from botorch_bax.utils.types import Output

_STARTS = 256
_FEWEST_POINTS = 256
"""A region of which fewer points are allowed is too thin for them, and gets points of its own."""


def bound(algorithm: Algorithm, domain: Domain) -> Algorithm:
    """Return the algorithm whose answer keeps what the domain says that it must."""
    binding = domain if domain.constrain_answer else replace(domain, constraints=None)
    if not binding.has_rules:
        return algorithm
    points = algorithm.points
    allowed = None if points is None else binding.keeps_rules(points.cpu())
    if allowed is not None and allowed.all():
        return algorithm
    if points is None:
        binding = _in_box(binding, algorithm.bounds)
        some = sample(binding, _STARTS, generator(0, CPU))
        restriction = Restriction(binding.contains, partial(toward, binding), some)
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
    box = build_domain(bounds=bounds, constraints=domain.constraints, test=domain.test)
    return domain if domain.pool is None and torch.equal(domain.bounds, box.bounds) else box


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
