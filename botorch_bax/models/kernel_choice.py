"""The kinds of kernel that explain one output, each with its best hyperparameters and a weight."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from botorch_bax.errors import BaxWarning
from botorch_bax.models import priors
from botorch_bax.models.draws import laplace_root
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit, Structure
from botorch_bax.models.terms.function import MAIN_EFFECTS
from botorch_bax.models.terms.shared_errors import BLOCKS
from botorch_bax.models.terms.sources import SOURCES
from botorch_bax.posterior.kernels import RADIAL_KERNELS, RBF, Matern

ROUGH, _SMOOTH = Matern(1.5), RBF()
"""These two are fitted from the start, and any other kernel from the better of them."""

_FURTHER_CLIMBS, _LEAST_GAIN = 4, 1.0  # nats
_MAX_KINDS = 3
_LEAST_WEIGHT = 0.15  # of the best kind's


class KernelFit(NamedTuple):
    """A kind of kernel that is still in the running.

    Attributes:
        root: A square root of the covariance of its hyperparameters.
    """

    fit: Fit
    root: np.ndarray
    weight: float


@dataclass
class KernelChoice:
    """The kinds of kernel that one output's fit starts from.

    With none, all kinds compete. Otherwise only the best is refitted, from where it stood, and
    the others are weighed again.
    """

    fits: list[KernelFit] = field(default_factory=list)
    names: tuple[object, ...] = ()

    def continues(self, evidence: Evidence) -> bool:
        """Tell whether there are fits, and no further source or effect has come since."""
        return bool(self.fits) and self.names == tuple(evidence.layout.places.items())

    def fit(self, evidences: Sequence[Evidence]) -> list[KernelFit]:
        """Return the kinds, the best first, from the evidence under each input transform."""
        earlier, optional = self.fits * self.continues(evidences[0]), evidences[0].optional
        roots, penalised = {}, partial(_penalised_loss, evidences[0])
        refits = (
            _attempt(evidences, kind.fit.structure, kind.fit.theta, climb=not place)
            for place, kind in enumerate(earlier)
        )
        fits = [fit for fit in refits if fit]
        if is_due := not fits:
            plain = Structure(ROUGH).having(BLOCKS, BLOCKS in optional)
            fits += _compare_kinds(evidences, plain)
            if SOURCES in optional:
                fits += _compare_kinds(evidences, plain.having(SOURCES))
        else:
            roots = {kind.fit.structure: kind.root for kind in earlier}
        for part in optional if fits else ():  # one new row can decide these
            leader = min(fits, key=penalised)
            switched = leader.structure.having(part, part not in leader.structure.parts)
            start = leader.theta if part in leader.structure.parts else evidences[0].start(1e-2)
            fits += filter(None, [_attempt(evidences, switched, start)])
            if (best := min(fits, key=penalised)) is not leader and is_due:
                fits += _compare_kinds(evidences, best.structure)
        if not fits:
            warnings.warn(
                "Fitting the model failed for every kernel and start; this step uses the "
                "prior's hyperparameters.",
                BaxWarning,
                stacklevel=2,
            )
            return [prior_kind(evidences[0])]
        self.fits, self.names = [], tuple(evidences[0].layout.places.items())
        for fit, weight in _weighted(evidences[0], fits):
            root = roots.get(fit.structure)
            root = laplace_root(evidences[fit.structure.transform], fit) if root is None else root
            self.fits.append(KernelFit(fit, root, weight))
        return self.fits


def prior_kind(evidence: Evidence) -> KernelFit:
    """Return the prior's own guess, for data from which nothing can be fitted."""
    theta = evidence.start(1e-2)
    return KernelFit(Fit(Structure(ROUGH), theta, math.inf), np.zeros((len(theta), 0)), 1.0)


def _penalised_loss(evidence: Evidence, fit: Fit) -> float:
    kind = fit.structure
    return (
        fit.loss
        + (RADIAL_KERNELS[kind.radial] or 0)
        + priors.PLAIN_INPUTS_PENALTY * (not kind.transform)
        + priors.NO_MAIN_EFFECTS_PENALTY
        * (MAIN_EFFECTS not in kind.parts and evidence.function.takes_main_effects(kind))
        + sum(price for part, price in evidence.optional.items() if part in kind.parts)
    )


def _weighted(evidence: Evidence, fits: list[Fit]) -> list[tuple[Fit, float]]:
    best: dict[Structure, Fit] = {}
    for fit in sorted(fits, key=partial(_penalised_loss, evidence)):
        best.setdefault(fit.structure, fit)
    kept = list(best.values())[:_MAX_KINDS]
    losses = np.array([_penalised_loss(evidence, fit) for fit in kept])
    weights = np.exp((losses[0] - losses) / priors.TEMPERATURE)
    weights = weights[weights >= _LEAST_WEIGHT]
    return list(zip(kept, (weights / weights.sum()).tolist(), strict=False))


def _compare_kinds(evidences: Sequence[Evidence], like: Structure) -> list[Fit]:
    """Try the kinds in stages, each from the best so far, which spares most combinations.

    All have the optional parts that `like` has.
    """
    fits: list[Fit] = []
    additive = evidences[0].function.takes_main_effects(like)
    like = like.having(MAIN_EFFECTS, additive)

    def enter(structure: Structure, theta: np.ndarray) -> None:
        if fit := _attempt(evidences, structure, theta):
            fits.append(fit)

    # Two explanations of rough data compete: noise, and short length scales.
    rough, smooth = evidences[0].start(0.05), evidences[0].start(1e-4)
    smooth = evidences[0].layout.plus(smooth, {"lengthscales": -0.4})
    for transform in range(len(evidences)):
        enter(like._replace(radial=ROUGH, transform=transform), rough)
    transform = min(fits, key=lambda fit: fit.loss).structure.transform if fits else 0
    # A bent transform spoils a smooth function, however well it suits a rough one.
    for own in {0, transform}:
        enter(like._replace(radial=_SMOOTH, transform=own), smooth)
    if fits:
        leader = min(fits, key=partial(_penalised_loss, evidences[0]))
        for radial, penalty in RADIAL_KERNELS.items():
            if penalty is not None and radial not in (ROUGH, _SMOOTH):
                enter(leader.structure._replace(radial=radial), leader.theta)
        if additive:
            start = smooth if leader.structure.radial == _SMOOTH else rough
            enter(leader.structure.having(MAIN_EFFECTS, False), start)
        # A climb is kept short, since most kinds lose. On smooth data the winner needs longer.
        for _ in range(_FURTHER_CLIMBS):
            leader = min(fits, key=partial(_penalised_loss, evidences[0]))
            enter(leader.structure, leader.theta)
            if fits[-1].loss > leader.loss - _LEAST_GAIN:
                break
    return fits


def _attempt(
    evidences: Sequence[Evidence], structure: Structure, theta: np.ndarray, climb: bool = True
) -> Fit | None:
    if structure.transform >= len(evidences):
        return None
    try:
        evidence = evidences[structure.transform]
        if climb:
            fit = evidence.maximize(structure, theta)
        else:
            theta = np.clip(theta, *evidence.bounds.T)
            fit = Fit(structure, theta, evidence.value(theta, structure))
    except (np.linalg.LinAlgError, ArithmeticError):
        return None
    return fit if math.isfinite(fit.loss) else None
