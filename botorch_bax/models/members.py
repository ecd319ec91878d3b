"""The members of one output's mixture, drawn from its fit."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch

from botorch_bax.models import priors
from botorch_bax.models.draws import inflated_fits, opposite_draws
from botorch_bax.models.output_fit import OutputFit
from botorch_bax.models.spec import MemberSpec
from botorch_bax.models.terms.white import NOISE_FLOOR, NuggetTerm, noise_floor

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
        # Gradients would have shown a rougher function, wherever the queries went.
        may_be_rougher = with_inflated and count > 2 and output.data.gradients is None
        others = _inflated_members(output, count, rng) if may_be_rougher else []
    ordinary, left = count - len(others), 1 - sum(spec.weight for spec in others)
    specs = []
    for first, second in opposite_draws(output.evidence, output.fits, ordinary, rng):
        offset = rng.normal()
        specs += [output.spec(first, offset), output.spec(second, -offset)]
    specs = [replace(spec, weight=left / ordinary) for spec in specs[:ordinary]] + others
    if with_inflated and output.inputs.nugget_in_answers and not output.data.noisy:
        return list(map(_noise_as_nugget, specs))
    return specs


def _noise_as_nugget(spec: MemberSpec) -> MemberSpec:
    """Give to the function what a smooth fit of exact values has left over as noise.

    Otherwise only measured points would have that part, and the luckiest of them would be sure
    to be the best of all.
    """
    if not spec.learnt_noise:
        return spec
    moved = {"nugget": spec.hyper.values["noise"], "noise": math.log(NOISE_FLOOR)}
    hyper = spec.hyper._replace(values={**spec.hyper.values, **moved})
    kernel, noise = NuggetTerm.added_to(cast(Any, spec.smooth), hyper), noise_floor(hyper)
    exact = replace(spec, noise=torch.full_like(spec.noise, noise), new_noise=noise)
    return replace(exact, hyper=hyper, kernel=kernel, learnt_noise=False)


def _inflated_members(output: OutputFit, count: int, rng: np.random.Generator) -> list[MemberSpec]:
    """Return those of the inflated members that have any weight, at most half of `count`."""
    best, weights = output.fits[0].fit, output.inflated_weights
    try:
        fits = inflated_fits(output.evidence[best.structure.transform], best)
    except np.linalg.LinAlgError:
        return []
    kinds = [k for k in np.argsort(-weights)[: count // 2] if weights[k] >= _LEAST_WEIGHT]
    specs = {k: output.spec(fits[k], rng.normal()) for k in kinds}
    return [replace(own, weight=float(weights[k]), is_inflated=True) for k, own in specs.items()]
