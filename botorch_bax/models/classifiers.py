"""Learning where a function gives no ordinary value: it fails, or returns a penalty."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import torch
from torch import Tensor

from botorch_bax.models.fitted import Fitted, FittedOutput
from botorch_bax.models.hypotheses import Hypothesis
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import Inputs, OutputFit
from botorch_bax.models.warm_starts import Choices
from botorch_bax.outcomes.values import FilledOutcome
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.mixture import FeasibilityClassifier, FrozenModel
from botorch_bax.utils.rows import distinct_rows, rows_in
from botorch_bax.utils.sizes import CLASSIFIER_ROWS

_MEMBERS = 2


def fit_classifier(no: Tensor, yes: Tensor, inputs: Inputs, choice: KernelChoice) -> FrozenModel:
    """Return a model that is 0 at some `n x d` points, and 1 at others."""
    yes = distinct_rows(yes)
    no = distinct_rows(no[~rows_in(no, yes)])
    X, y = torch.cat([no, yes]), np.repeat([0.0, 1.0], [len(no), len(yes)])
    outcome = FilledOutcome("pass_fail", floor=0.0, ceiling=1.0)
    values = OutputData(X=X, y=y, variances=0 * y, noisy=False, levels=y[:0], outcome=outcome)
    kept = np.random.default_rng(0).permutation(len(X)) < CLASSIFIER_ROWS
    kept[[0, -1]] = True  # one of each class
    fit = OutputFit(values.take(kept), inputs._replace(with_nugget=True), choice)
    measured = Measured(X, X.new_tensor(y), X.new_ones(len(X)).bool())
    return Fitted([FittedOutput((Hypothesis(fit),), measured)]).frozen(_MEMBERS)


def penalty_classifiers(
    hypotheses: Sequence[Hypothesis],
    values: OutputData,
    inputs: Inputs,
    choices: Choices,
    key: Hashable,
) -> tuple[FeasibilityClassifier, ...]:
    """Return where each penalty of any hypothesis is returned. The farthest has the last word."""
    classifiers, left = [], np.ones(len(values.y), dtype=bool)
    most = max(hypotheses, key=lambda own: len(own.penalties))
    for number, (value, rows) in enumerate(most.penalties):
        left[rows] = False
        choice = choices["penalty", number, key]
        model = fit_classifier(values.take(left).X, values.take(rows).X, inputs, choice)
        classifiers.append(FeasibilityClassifier(model, value))
    return tuple(classifiers[::-1])
