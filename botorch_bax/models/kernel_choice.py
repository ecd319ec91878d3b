"""The kinds of kernel that explain one output, each with its best hyperparameters and a weight."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from botorch_bax.errors import BaxWarning
from botorch_bax.models import priors
from botorch_bax.models.draws import laplace_root
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit, Structure
from botorch_bax.posterior.kernels import RADIAL_KERNELS, RBF, Matern

ROUGH, _SMOOTH = Matern(1.5), RBF()
"""These two are fitted from the start, and any other kernel from the better of them."""

_MAX_MAIN_EFFECTS = 12
_MAX_KINDS = 3
_LEAST_WEIGHT = 0.15  # of the best kind's
_GROWTH = 1.2


class KernelFit(NamedTuple):
    """A kind of kernel that is still in the running.

    Attributes:
        root: A square root of the covariance of its hyperparameters.
    """

    fit: Fit
    root: np.ndarray
    weight: float


class KernelChoice:
    """Fits one output again and again as its data grow.

    All kinds compete whenever the data have grown by a fifth. In between, only the best is
    refitted, from where it stood, and the others are weighed again.
    """

    def __init__(self) -> None:
        self.fits: list[KernelFit] = []
        self.compared_at = 0

    def fit(self, evidences: Sequence[Evidence], size: int) -> list[KernelFit]:
        """Return the kinds, the best first.

        Args:
            evidences: The evidence under each input transform.
            size: How many observations there are, of which the evidence may hold a part.
        """
        if self.fits and len(self.fits[0].fit.theta) != len(evidences[0].bounds):
            self.fits = []  # a further source or effect has come
        roots = {kind.fit.structure: kind.root for kind in self.fits}
        refits = (
            _attempt(evidences, kind.fit.structure, kind.fit.theta, climb=not place)
            for place, kind in enumerate(self.fits)
        )
        fits = [fit for fit in refits if fit]
        if is_due := not fits or size >= _GROWTH * self.compared_at:
            plain = Structure(ROUGH, False, uses_blocks="uses_blocks" in evidences[0].switches)
            fits += _compare_kinds(evidences, plain)
            if evidences[0].auxiliary:
                fits += _compare_kinds(evidences, plain._replace(uses_auxiliary=True))
            roots, self.compared_at = {}, size
        for switch in evidences[0].switches if fits else ():  # one new row can decide these
            leader = min(fits, key=_penalised_loss)
            fits += _with_switched(evidences, leader, switch)
            if (best := min(fits, key=_penalised_loss)) is not leader and is_due:
                fits += _compare_kinds(evidences, best.structure)
        if not fits:
            warnings.warn(
                "Fitting the model failed for every kernel and start; this step uses the "
                "prior's hyperparameters.",
                BaxWarning,
                stacklevel=2,
            )
            return [prior_kind(evidences[0])]
        self.fits = []
        for fit, weight in _weighted(fits):
            root = roots.get(fit.structure)
            root = laplace_root(evidences[fit.structure.transform], fit) if root is None else root
            self.fits.append(KernelFit(fit, root, weight))
        return self.fits


def prior_kind(evidence: Evidence) -> KernelFit:
    """Return the prior's own guess, for data from which nothing can be fitted."""
    theta = evidence.start(1e-2)
    return KernelFit(Fit(Structure(ROUGH, False), theta, math.inf), np.zeros((len(theta), 0)), 1.0)


def _penalised_loss(fit: Fit) -> float:
    kind = fit.structure
    return (
        fit.loss
        + (RADIAL_KERNELS[kind.radial] or 0)
        + priors.PLAIN_INPUTS_PENALTY * (not kind.transform)
        + priors.NO_MAIN_EFFECTS_PENALTY * (not kind.main_effects)
        + priors.AUXILIARY_PENALTY * kind.uses_auxiliary
        + priors.BLOCKS_PENALTY * kind.uses_blocks
        + priors.DRIFT_PENALTY * kind.uses_drift
    )


def _with_switched(evidences: Sequence[Evidence], leader: Fit, switch: str) -> list[Fit]:
    """Fit the leading kind with one of its optional parts added, or taken away."""
    changes: dict[str, Any] = {switch: not getattr(leader.structure, switch)}
    fit = _attempt(evidences, leader.structure._replace(**changes), evidences[0].start(1e-2))
    return [fit] if fit else []


def _weighted(fits: list[Fit]) -> list[tuple[Fit, float]]:
    best: dict[Structure, Fit] = {}
    for fit in sorted(fits, key=_penalised_loss):
        best.setdefault(fit.structure, fit)
    kept = list(best.values())[:_MAX_KINDS]
    weights = np.exp(
        [(_penalised_loss(kept[0]) - _penalised_loss(fit)) / priors.TEMPERATURE for fit in kept]
    )
    weights = weights[weights >= _LEAST_WEIGHT]
    return list(zip(kept, (weights / weights.sum()).tolist(), strict=False))


def _compare_kinds(evidences: Sequence[Evidence], like: Structure) -> list[Fit]:
    """Try the kinds in stages, each from the best so far, which spares most combinations.

    All have the optional parts that `like` has.
    """
    fits: list[Fit] = []
    additive = 2 <= len(evidences[0].centre) <= _MAX_MAIN_EFFECTS

    def enter(structure: Structure, theta: np.ndarray) -> None:
        if fit := _attempt(evidences, structure, theta):
            fits.append(fit)

    # Two explanations of rough data compete: noise, and short length scales.
    rough, smooth = evidences[0].start(0.05), evidences[0].start(1e-4)
    smooth[: len(evidences[0].centre)] -= 0.4
    for transform in range(len(evidences)):
        enter(like._replace(radial=ROUGH, main_effects=additive, transform=transform), rough)
    transform = min(fits, key=lambda fit: fit.loss).structure.transform if fits else 0
    # A bent transform spoils a smooth function, however well it suits a rough one.
    for own in {0, transform}:
        enter(like._replace(radial=_SMOOTH, main_effects=additive, transform=own), smooth)
    if fits:
        leader = min(fits, key=_penalised_loss)
        for radial, penalty in RADIAL_KERNELS.items():
            if penalty is not None and radial not in (ROUGH, _SMOOTH):
                enter(leader.structure._replace(radial=radial), leader.theta)
        if additive:
            start = smooth if leader.structure.radial == _SMOOTH else rough
            enter(leader.structure._replace(main_effects=False), start)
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
