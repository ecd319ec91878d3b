"""The points that an algorithm gets of its space."""

from __future__ import annotations

import math
from copy import copy
from typing import cast

import torch

from botorch_bax.algorithms.spaces import Listing, listing_in
from botorch_bax.space.domain import Domain
from botorch_bax.space.resolve import resolve
from botorch_bax.space.sampling import sample
from botorch_bax.space.spec import SpaceSpec, names_points
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.randomness import generator
from botorch_bax.utils.rows import distinct_rows
from botorch_bax.utils.sizes import MAX_COMBINATIONS, STAND_INS


def listing_of(space: SpaceSpec) -> Listing:
    """Read a space for an algorithm. Nothing is guessed here, and the queries' rules wait."""
    if not names_points(space):
        raise ValueError("This Space has no points. Use Space.of, or pass bounds or candidates.")
    own = copy(space)
    own.cost, own.max_step, own.only_if = None, None, space.only_if or {}
    setting = resolve(own, None, as_list=False)
    counts = setting.domain.counts
    digits = float(counts[counts.isfinite()].log10().sum()) if space.candidates is None else 0
    if digits > math.log10(MAX_COMBINATIONS):
        raise ValueError(
            f"The space has about 1e{digits:.0f} combinations, above the limit of "
            f"{MAX_COMBINATIONS:.0e}; use fewer columns or levels."
        )
    return listed(setting.domain)


def listed(domain: Domain) -> Listing:
    """Return all points of a domain if they are few enough, and else a fixed sample."""
    if (points := domain.finite_points) is not None:
        return Listing(domain, points, is_whole=True)
    with torch.no_grad():
        points = sample(domain, STAND_INS, generator(0, CPU))
    return Listing(domain, distinct_rows(points), is_whole=False)


def domain_of(algorithm: object) -> Domain:
    """Return the domain that an algorithm with a space is about."""
    listing = listing_in(algorithm)
    assert listing is not None
    return cast(Domain, listing.domain)
