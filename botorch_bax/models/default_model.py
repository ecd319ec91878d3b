"""The model that is used when the user brings none. docs/models.md describes it."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import known_domain, traits_of
from botorch_bax.errors import BaxWarning
from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.effects import Circumstances
from botorch_bax.models.findings import as_measured, notes_on, notes_on_limits
from botorch_bax.models.fitted import Fitted, FittedOutput
from botorch_bax.models.inducing import with_exact_rows
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.models.members import draw_members
from botorch_bax.models.outliers import fit_without_outliers
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import Inputs, OutputFit
from botorch_bax.models.relevance import relevant_columns
from botorch_bax.outcomes.guesses import with_scale
from botorch_bax.outcomes.outcome import OPEN, Outcome, stated_outcomes
from botorch_bax.outcomes.penalties import find_penalties
from botorch_bax.outcomes.values import FilledOutcome
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.mixture import FeasibilityClassifier, FrozenModel
from botorch_bax.space.domain import Domain
from botorch_bax.space.input_transforms import MetricInputs
from botorch_bax.space.observations import Observations
from botorch_bax.space.sources import target_source
from botorch_bax.utils.rows import distinct_rows, rows_in
from botorch_bax.utils.sizes import (
    CLASSIFIER_ROWS,
    MAX_EXACT_ROWS,
    MAX_MEASURED,
    MAX_OBSERVATIONS,
    check_size,
)
from botorch_bax.utils.threads import one_thread

_CLASSIFIER_MEMBERS = 2
_MAX_PENALTIES = 3


class DefaultModel:
    """Fits observations, warm-started from its last call.

    Args:
        possible: As in `Options`, and so is `no_guess`.
    """

    def __init__(
        self,
        domain: Domain,
        algorithm: Algorithm,
        possible: Any = None,
        no_guess: tuple[str, ...] = (),
        outcomes: Any = None,
    ) -> None:
        self.domain, self.algorithm = domain, algorithm
        self.possible, self.no_guess, self.outcomes = possible, no_guess, outcomes
        self.choices: dict[Hashable, KernelChoice] = defaultdict(KernelChoice)
        self._auxiliary_fits: dict[str, tuple[list[Tensor], OutputFit]] = {}

    def __call__(self, data: Observations) -> Fitted:
        target = target_source(self.domain, self.algorithm)
        most, what = MAX_MEASURED, "The number of observations"
        if target is not None:
            most, what = MAX_OBSERVATIONS, f"{what} of all sources"
        check_size(len(data.X), most, what, "use fewer")
        own = data.of_source(self.domain.source, target)
        Y, outputs = own.values.where(own.values.isfinite(), torch.nan), []
        filled = Y.where(Y.isfinite(), Y.nanmedian(0).values)
        levels = traits_of(self.algorithm).levels(filled).cpu().numpy()
        stated = stated_outcomes(self.outcomes, self.possible, own.names, Y.shape[1])
        with one_thread():
            for i, near in enumerate(levels.T):
                inputs = self._inputs(data, self.domain, *own.of_output(i)[:2])
                auxiliary = (
                    None
                    if target is None
                    else self._auxiliary_sources(data, i, inputs, target, stated[i])
                )
                values = self._output_data(own, i, inputs, near[~np.isnan(near)])
                values = replace(values, sought=traits_of(self.algorithm).sought(Y.shape[1])[i])
                outputs.append(self._fit(values, inputs, f"output {i}", stated[i], auxiliary))
        return Fitted(outputs)

    def _auxiliary_sources(
        self, data: Observations, output: int, inputs: Inputs, target: float, stated: Outcome
    ) -> AuxiliarySources:
        """Fit each other source alone, unless its data are what they were."""
        column, fitted = self.domain.source, {}
        assert column is not None
        for source in data.of_output(output)[0][:, column].unique().tolist():
            if source == target:
                continue
            own, name = data.of_source(column, source), f"source {source} of {output}"
            key = [part.nan_to_num(-1.0) for part in own.of_output(output)]
            if name not in self._auxiliary_fits or not all(
                map(torch.equal, key, self._auxiliary_fits[name][0])
            ):
                values = self._output_data(own, output, inputs, np.zeros(0))
                by_ratios = (stated.log and values.y.min() > 0) or None  # its scale may be another
                fit = self._fit(values, inputs, name, Outcome(None, OPEN, by_ratios)).fit
                self._auxiliary_fits[name] = key, fit
            fitted[source] = self._auxiliary_fits[name][1]
        silent = [s for s in self.domain.levels[column].tolist() if s != target and s not in fitted]
        best = {source: fit.best() for source, fit in fitted.items()}
        draws = {source: partial(draw_members, fit) for source, fit in fitted.items()}
        return AuxiliarySources(column, target, best, silent, draws)

    def failure_classifier(self, data: Observations) -> FeasibilityClassifier | None:
        """Return the classifier of where `f` fails, if it has both failed and worked."""
        failing, working = data.failing_points, data.X[~data.failed]
        if not len(failing) or not len(working):
            return None
        X = torch.cat([working, failing])
        labels = torch.cat([working[:, 0] * 0, failing[:, 0] * 0 + 1])
        with one_thread():
            inputs = self._inputs(data, self.domain.sources_as_categories, X, labels)
            return FeasibilityClassifier(self._classifier("failures", working, failing, inputs))

    def _inputs(self, data: Observations, domain: Domain, X: Tensor, y: Tensor) -> Inputs:
        """Return the inputs of a model of the `t` values `y` at `t x d` points `X`."""
        wide = np.array(domain.transforms.wide, dtype=int)
        relevant = wide[relevant_columns(X.numpy()[:, wide], y.numpy())].tolist()
        transforms = domain.transforms(data.X, known_domain(self.algorithm), relevant=relevant)
        columns = np.array(transforms[0].column_owners(), dtype=int)
        is_tied = np.isin(columns, np.setdiff1d(wide, relevant))
        owners, groups = np.unique(np.where(is_tied, -1, columns), return_inverse=True)
        categorical = np.isin(owners, self.domain.categorical)
        if isinstance(transforms[0], MetricInputs):
            categorical = np.r_[categorical, np.ones(len(transforms[0].parts), dtype=bool)]
        with_nugget = self.algorithm.points is not None
        return Inputs(transforms, groups, categorical, with_nugget, tuple(relevant))

    def _output_data(
        self, data: Observations, output: int, inputs: Inputs, levels: np.ndarray
    ) -> OutputData:
        X, y, variances = data.of_output(output)
        noisy, rows = data.is_noisy(output), data.values[:, output].isfinite()
        # Where the algorithm's points are finite, what the smooth kernel leaves over is a nugget.
        # An optimiser's samples must be smooth, so there it is fitted as if it were noise.
        if not noisy and (inputs.with_nugget or len(levels)):
            variances = torch.zeros_like(y)
        may_drift = data.order_is_stated or (noisy and "drift" not in self.no_guess)
        sides, blocks, order = (
            None if own is None else own[rows].numpy()
            for own in (data.censored, data.blocks, data.order if may_drift else None)
        )
        name = f"Output {output}" if data.Y.shape[1] > 1 else "The output"
        return OutputData(
            X=X,
            y=y.numpy(),
            variances=variances.numpy(),
            noisy=noisy,
            levels=levels,
            censored=None if sides is None else sides[:, output],
            circumstances=Circumstances.of(blocks, order),
            name=repr(str(data.names[output])) if len(data.names) == data.Y.shape[1] else name,
            no_guess=self.no_guess,
        )

    def _fit(
        self,
        values: OutputData,
        inputs: Inputs,
        key: str,
        stated: Outcome,
        auxiliary: AuxiliarySources | None = None,
    ) -> FittedOutput:
        """Fit one output of one source. `key` names it, and the next two are as in `read_scale`."""
        if len(values.y) > (MAX_EXACT_ROWS if inputs.with_nugget else MAX_OBSERVATIONS):
            values = with_exact_rows(values) if self.domain.source is None else values
        values, aside, classifiers = self._without_penalties(values, inputs, key)
        values = replace(values, outcome=with_scale(stated, values.take(~aside)))
        choice = self.choices[key, inputs.relevant, len(classifiers), values.outcome.log]
        fit, outliers = fit_without_outliers(values.take(~aside), inputs, choice, auxiliary)
        rows = np.flatnonzero(~aside)[outliers]
        aside[rows] = True
        for row in rows:
            _warn_of_outlier(values.X[row], float(values.y[row]))
        notes = [*notes_on(fit, classifiers), *notes_on_limits(fit)]
        measured = as_measured(fit, values.take(aside))
        return FittedOutput(
            fit, measured, classifiers, values.take(rows).X, auxiliary, tuple(notes)
        )

    def _without_penalties(
        self, values: OutputData, inputs: Inputs, key: str
    ) -> tuple[OutputData, np.ndarray, tuple[FeasibilityClassifier, ...]]:
        """Return the data with the levels left to the GP, a mask of penalties, and their places."""
        aside = np.zeros(len(values.y), dtype=bool)
        classifiers: tuple[FeasibilityClassifier, ...] = ()
        while len(classifiers) < _MAX_PENALTIES and "penalty" not in self.no_guess:
            rows = np.flatnonzero(~aside)
            rows = rows[find_penalties(values.y[rows], values.noisy, values.sought)]
            if not len(rows) or values.sides[rows].any():
                break
            aside[rows] = True
            wild, ordinary = values.take(rows), values.take(~aside)
            penalty, label = float(np.median(wild.y)), f"penalty {len(classifiers)} of {key}"
            model = self._classifier(label, ordinary.X, wild.X, inputs)
            classifiers = (FeasibilityClassifier(model, penalty), *classifiers)
            # A level between the penalty and the other values is the classifier's business.
            low, high = sorted([penalty, float(np.median(ordinary.y))])
            beyond = (values.levels < low) | (values.levels > high)
            values = replace(values, levels=values.levels[beyond])
        return values, aside, classifiers

    def _classifier(self, name: str, no: Tensor, yes: Tensor, inputs: Inputs) -> FrozenModel:
        yes = distinct_rows(yes)
        no = distinct_rows(no[~rows_in(no, yes)])
        X, labels = torch.cat([no, yes]), np.repeat([0.0, 1.0], [len(no), len(yes)])
        values = OutputData(
            X=X,
            y=labels,
            variances=0 * labels,
            noisy=False,
            levels=labels[:0],
            outcome=FilledOutcome("pass_fail"),
        )
        kept = np.random.default_rng(0).permutation(len(X)) < CLASSIFIER_ROWS
        kept[[0, -1]] = True  # one of each class
        choice = self.choices[name, inputs.relevant]
        fit = OutputFit(values.take(kept), inputs._replace(with_nugget=True), choice)
        measured = Measured(X, X.new_tensor(labels), X.new_ones(len(X)).bool())
        return Fitted([FittedOutput(fit, measured, (), X[:0])]).frozen(_CLASSIFIER_MEMBERS)


def _warn_of_outlier(x: Tensor, value: float) -> None:
    point = ", ".join(f"{entry:.6g}" for entry in x.tolist())
    warnings.warn(
        f"The value {value:.6g} at [{point}] is an outlier: it is far from what all other "
        "measurements predict, so it is discounted. If it is real, a repeat will show that. "
        "To keep all values, pass no_guess='outliers' (--no-guess outliers).",
        BaxWarning,
        stacklevel=2,
    )
