"""Weighing the inflated members by how they would have predicted a run's later measurements."""

from __future__ import annotations

import numpy as np

from botorch_bax.models import priors
from botorch_bax.models.draws import inflated_fits
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Structure

EARLIER_SHARE = 2 / 3
"""The hyperparameters are fitted again on this share of the rows, which then predict the rest."""

LEAST_EARLIER = 4

_MOST_PER_ROW = 3.0  # nats, so that no single reading decides


def inflated_weights(
    earlier: Evidence | None, evidence: Evidence, structure: Structure
) -> np.ndarray:
    """Return the weight of each of `inflated_fits`. What is left of 1 belongs to the fit.

    Args:
        earlier: The evidence of the first rows of `evidence`; None if those are too few.
    """
    odds = np.r_[1, priors.INFLATED_ODDS]
    if earlier is not None:
        try:
            fit = earlier.maximize(structure, earlier.start(0.05))
            fits = fit, *inflated_fits(earlier, fit)
            scores = np.array([evidence.sequential_scores(own)[len(earlier.y) :] for own in fits])
        except (np.linalg.LinAlgError, ArithmeticError):
            scores = np.zeros((len(odds), 0))
        leads = np.nan_to_num(scores - scores[0]).clip(-_MOST_PER_ROW, _MOST_PER_ROW).sum(1)
        odds = odds * np.exp(priors.RECORD_RATE * (leads - leads.max()))
    return odds[1:] / odds.sum()
