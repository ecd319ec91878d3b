"""The members of one output's mixture, drawn from its fit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from botorch_bax.models import priors
from botorch_bax.models.draws import draw_fit, inflated_fits
from botorch_bax.models.output_fit import OutputFit
from botorch_bax.models.spec import MemberSpec

_LEAST_WEIGHT = 0.01


def draw_members(
    output: OutputFit, count: int, rng: np.random.Generator, with_inflated: bool
) -> list[MemberSpec]:
    """Return members, whose weights add up to 1.

    Most are pairs of opposite draws, of kinds chosen by weight. The others come from a
    wide prior, if no value is near a level, or else are the inflated members.
    """
    if output.data.is_constant or output.likelihood.gap > priors.UNREACHED_GAP:
        from_prior = (
            count if output.data.is_constant else math.ceil(count * priors.UNREACHED_WEIGHT)
        )
        stretches = np.linspace(-0.6, 0.6, from_prior) * (from_prior > 1)
        others = [replace(output.prior_member(own), weight=1 / count) for own in stretches]
    elif count == 1:
        return [output.best()]
    else:
        others = _inflated_members(output, count, rng) if with_inflated and count > 2 else []
    ordinary, left = count - len(others), 1 - sum(spec.weight for spec in others)
    specs, pairs = [], math.ceil(ordinary / 2)
    weights = np.cumsum([kind.weight for kind in output.fits])
    for mark in (np.arange(pairs) + rng.uniform()) / max(pairs, 1) * weights[-1]:
        fit, root, _ = output.fits[weights.searchsorted(mark)]
        normal, offset = rng.normal(size=root.shape[1]), rng.normal()
        for sign in (1, -1):
            drawn = draw_fit(output.evidence[fit.structure.transform], fit, root, sign * normal)
            specs.append(output.spec(drawn, sign * offset))
    return [replace(spec, weight=left / ordinary) for spec in specs[:ordinary]] + others


def _inflated_members(output: OutputFit, count: int, rng: np.random.Generator) -> list[MemberSpec]:
    """Return those of the inflated members that have any weight, at most half of `count`."""
    best, weights = output.fits[0].fit, output.inflated_weights
    try:
        fits = inflated_fits(output.evidence[best.structure.transform], best)
    except np.linalg.LinAlgError:
        return []
    kinds = [k for k in np.argsort(-weights)[: count // 2] if weights[k] >= _LEAST_WEIGHT]
    return [replace(output.spec(fits[k], rng.normal()), weight=float(weights[k])) for k in kinds]
