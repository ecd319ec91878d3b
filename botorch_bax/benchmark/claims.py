"""Holding what an estimate of a set claims against the truth."""

from __future__ import annotations

import numpy as np

from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.answers import members_of
from botorch_bax.benchmark.metrics import is_plain_ranking, set_error
from botorch_bax.loop.estimate import Estimate

EDGES = np.array([0, 0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95, 1])
"""The bins of a reliability diagram."""


def check_claims(
    algorithm: Algorithm, estimate: Estimate, truth: Execution
) -> tuple[dict[str, float], np.ndarray]:
    """Return the columns of one step, and its share of the reliability diagram.

    That has a row for each bin: how many candidates fall in it, the sum of their probabilities,
    and how many of them belong.
    """
    membership = members_of(algorithm, [truth])
    assert membership is not None
    assert estimate.probabilities is not None
    belongs, chances = membership[0].cpu().numpy(), estimate.probabilities.cpu().numpy()
    likely = (chances >= 0.85) & (chances <= 0.95)
    columns = {
        "real_error": set_error(algorithm, truth, estimate.output)
        if is_plain_ranking(algorithm)
        else algorithm.distance(estimate.output, truth.output),
        "error_bound": estimate.error_bound,
        "given_90": int(likely.sum()),
        "given_90_right": int((likely & belongs).sum()),
    }
    weights = (np.ones_like(chances), chances, belongs.astype(float))
    return columns, np.column_stack([np.histogram(chances, EDGES, weights=w)[0] for w in weights])
