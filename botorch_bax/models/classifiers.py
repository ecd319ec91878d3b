"""Learning where a function gives no ordinary value: it fails, or returns a penalty."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from botorch_bax.models.fitted import Fitted, FittedOutput
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import Inputs, OutputFit
from botorch_bax.models.warm_starts import Choices
from botorch_bax.outcomes.penalties import find_penalties
from botorch_bax.outcomes.values import FilledOutcome
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.mixture import FeasibilityClassifier, FrozenModel
from botorch_bax.utils.rows import distinct_rows, rows_in
from botorch_bax.utils.sizes import CLASSIFIER_ROWS

_MEMBERS = 2
_MAX_PENALTIES = 3


def fit_classifier(no: Tensor, yes: Tensor, inputs: Inputs, choice: KernelChoice) -> FrozenModel:
    """Return a model that is 0 at some `n x d` points, and 1 at others."""
    yes = distinct_rows(yes)
    no = distinct_rows(no[~rows_in(no, yes)])
    X, y = torch.cat([no, yes]), np.repeat([0.0, 1.0], [len(no), len(yes)])
    outcome = FilledOutcome("pass_fail")
    values = OutputData(X=X, y=y, variances=0 * y, noisy=False, levels=y[:0], outcome=outcome)
    kept = np.random.default_rng(0).permutation(len(X)) < CLASSIFIER_ROWS
    kept[[0, -1]] = True  # one of each class
    fit = OutputFit(values.take(kept), inputs._replace(with_nugget=True), choice)
    measured = Measured(X, X.new_tensor(y), X.new_ones(len(X)).bool())
    return Fitted([FittedOutput(fit, measured, (), values.take(slice(0)))]).frozen(_MEMBERS)


def without_penalties(
    values: OutputData, inputs: Inputs, choices: Choices, output: int
) -> tuple[OutputData, np.ndarray, tuple[FeasibilityClassifier, ...]]:
    """Return the data with the levels left to the GP, a mask of penalties, and their places."""
    aside = np.zeros(len(values.y), dtype=bool)
    classifiers: tuple[FeasibilityClassifier, ...] = ()
    while len(classifiers) < _MAX_PENALTIES and "penalty" not in values.no_guess:
        rows = np.flatnonzero(~aside)
        rows = rows[find_penalties(values.y[rows], values.noisy, values.sought)]
        if not len(rows) or values.sides[rows].any():
            break
        aside[rows] = True
        wild, ordinary = values.take(rows), values.take(~aside)
        penalty = float(np.median(wild.y))
        model = fit_classifier(
            ordinary.X,
            wild.X,
            inputs,
            choices["penalty", len(classifiers), output, inputs.relevant],
        )
        classifiers = (FeasibilityClassifier(model, penalty), *classifiers)
        # A level between the penalty and the other values is the classifier's business.
        low, high = sorted([penalty, float(np.median(ordinary.y))])
        beyond = (values.levels < low) | (values.levels > high)
        values = replace(values, levels=values.levels[beyond])
    return values, aside, classifiers
