"""Choosing the default model's kernel by its evidence."""

from __future__ import annotations

import math
import warnings
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from botorch_bax.errors import BaxWarning
from botorch_bax.models.evidence import Evidence, Fit, Structure

_SMOOTHNESS = (math.inf, 2.5, 1.5)
_MAX_MAIN_EFFECTS = 12
_GROWTH = 1.2


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class KernelChoice:
    """Fits one output again and again as its data grow.

    All kernels compete whenever the data have grown by a fifth. In between, only the winner
    is refitted, from where it stood.
    """

    def __init__(self) -> None:
        self.best: Fit | None = None
        self.contest_size = 0

    def fit(self, evidence: Evidence, size: int) -> Fit:
        """Return the best fit to the data, of which there are `size` rows in all."""
        # At these sizes BLAS threads only get in each other's and torch's way.
        with _thread_pools().limit(limits=1, user_api="blas"):
            best = self.best and _attempt(evidence, self.best.structure, self.best.theta)
            if best is None or size >= _GROWTH * self.contest_size:
                best, self.contest_size = _contest(evidence, best), size
        if best is None:
            warnings.warn(
                "Fitting the model failed for every kernel and start; this step uses the "
                "prior's hyperparameters.",
                BaxWarning,
                stacklevel=2,
            )
            return Fit(Structure(2.5, False), evidence.start(1e-2), math.inf)
        self.best = best
        return best


def _contest(evidence: Evidence, incumbent: Fit | None) -> Fit | None:
    fits = [incumbent]
    for main_effects in (False, True)[: 1 + (2 <= len(evidence.centre) <= _MAX_MAIN_EFFECTS)]:
        # Two explanations of rough data compete: short length scales, and noise.
        starts = ((math.inf, 1e-4), (2.5, 0.1))
        fresh = [
            _attempt(evidence, Structure(nu, main_effects), evidence.start(noise))
            for nu, noise in starts
        ]
        fits += fresh
        if leader := _best(fresh):
            others = (nu for nu in _SMOOTHNESS if nu != leader.structure.nu)
            fits += [_attempt(evidence, Structure(nu, main_effects), leader.theta) for nu in others]
    return _best(fits)


def _best(fits: list[Fit | None]) -> Fit | None:
    return min((fit for fit in fits if fit), key=lambda fit: fit.loss, default=None)


def _attempt(evidence: Evidence, structure: Structure, theta: np.ndarray) -> Fit | None:
    try:
        fit = evidence.maximize(structure, theta)
    except (np.linalg.LinAlgError, ArithmeticError):
        return None
    return fit if math.isfinite(fit.loss) else None
