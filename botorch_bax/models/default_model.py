"""The model that is used when the user brings none. docs/models.md describes it."""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import known_domain, traits_of
from botorch_bax.errors import BaxWarning
from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.fitted import Fitted, FittedOutput
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.models.outliers import fit_without_outliers
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import Inputs, OutputFit
from botorch_bax.models.penalties import find_penalties
from botorch_bax.models.spec import MemberSpec
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.mixture import FeasibilityClassifier, FrozenModel
from botorch_bax.space.domain import Domain
from botorch_bax.space.input_transforms import MetricInputs
from botorch_bax.space.observations import Observations
from botorch_bax.space.sources import target_source
from botorch_bax.utils.rows import distinct_rows, rows_in
from botorch_bax.utils.sizes import CLASSIFIER_ROWS, MAX_OBSERVATIONS, check_size
from botorch_bax.utils.threads import one_thread

_CLASSIFIER_MEMBERS = 2
_MAX_PENALTIES = 3


class DefaultModel:
    """Fits observations, warm-started from its last call."""

    def __init__(self, domain: Domain, algorithm: Algorithm) -> None:
        self.domain, self.algorithm = domain, algorithm
        self.choices: dict[str, KernelChoice] = defaultdict(KernelChoice)
        self._auxiliary_fits: dict[str, tuple[list[Tensor], MemberSpec]] = {}

    def __call__(self, data: Observations) -> Fitted:
        check_size(len(data.X), MAX_OBSERVATIONS, "The number of observations", "use fewer")
        target = target_source(self.domain, self.algorithm)
        own = data.of_source(self.domain.source, target)
        Y, outputs = own.Y.where(own.Y.isfinite(), torch.nan), []
        inputs, filled = (
            self._inputs(data, self.domain),
            Y.where(Y.isfinite(), Y.nanmedian(0).values),
        )
        levels = traits_of(self.algorithm).levels(filled).cpu().numpy()
        with one_thread():
            for i, near in enumerate(levels.T):
                auxiliary = (
                    None if target is None else self._auxiliary_sources(data, i, inputs, target)
                )
                outputs.append(self._fit(own, i, inputs, near[~np.isnan(near)], auxiliary))
        return Fitted(outputs)

    def _auxiliary_sources(
        self, data: Observations, output: int, inputs: Inputs, target: float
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
                fit = self._fit(own, output, inputs, np.zeros(0), name=name).fit
                self._auxiliary_fits[name] = key, fit.best()
            fitted[source] = self._auxiliary_fits[name][1]
        silent = [s for s in self.domain.levels[column].tolist() if s != target and s not in fitted]
        return AuxiliarySources(column, target, fitted, silent)

    def failure_classifier(self, data: Observations) -> FeasibilityClassifier | None:
        """Return the classifier of where `f` fails, if it has both failed and worked."""
        failing, working = data.failing_points, data.X[~data.failed]
        if not len(failing) or not len(working):
            return None
        inputs = self._inputs(data, self.domain.sources_as_categories)
        with one_thread():
            return FeasibilityClassifier(self._classifier("failures", working, failing, inputs))

    def _inputs(self, data: Observations, domain: Domain) -> Inputs:
        transforms = domain.transforms(data.X, known_domain(self.algorithm))
        owners, groups = np.unique(transforms[0].column_owners(), return_inverse=True)
        categorical = np.isin(owners, self.domain.categorical)
        if isinstance(transforms[0], MetricInputs):
            categorical = np.r_[categorical, np.ones(len(transforms[0].parts), dtype=bool)]
        return Inputs(transforms, groups, categorical, self.algorithm.points is not None)

    def _fit(
        self,
        data: Observations,
        output: int,
        inputs: Inputs,
        levels: np.ndarray,
        auxiliary: AuxiliarySources | None = None,
        name: str = "output",
    ) -> FittedOutput:
        X, y, variances = data.of_output(output)
        noisy = data.is_noisy(output)
        # Where the algorithm's points are finite, what the smooth kernel leaves over is a nugget.
        # An optimiser's samples must be smooth, so there it is fitted as if it were noise.
        if not noisy and (inputs.with_nugget or len(levels)):
            variances = torch.zeros_like(y)
        values = OutputData(X, y.cpu().numpy(), variances.cpu().numpy(), noisy, levels)
        aside = np.zeros(len(y), dtype=bool)
        classifiers: tuple[FeasibilityClassifier, ...] = ()
        while (
            len(classifiers) < _MAX_PENALTIES
            and (own := find_penalties(values.y[~aside], noisy)).any()
        ):
            wild = values.take(~aside).take(own)
            aside[~aside] = own
            ordinary, penalty = values.take(~aside), float(np.median(wild.y))
            label = f"penalty {len(classifiers)} of {name} {output}"
            classifiers = (
                FeasibilityClassifier(self._classifier(label, ordinary.X, wild.X, inputs), penalty),
                *classifiers,
            )
            # A level between the penalty and the other values is the classifier's business.
            low, high = sorted([penalty, float(np.median(ordinary.y))])
            beyond = (values.levels < low) | (values.levels > high)
            values = replace(values, levels=values.levels[beyond])
        choice = self.choices[f"{name} {output} without {len(classifiers)} penalties"]
        fit, outliers = fit_without_outliers(values.take(~aside), inputs, choice, auxiliary)
        rows = np.flatnonzero(~aside)[outliers]
        aside[rows] = True
        for row in rows:
            _warn_of_outlier(X[row], float(y[row]))
        order = X.new_tensor(np.argsort(aside, kind="stable")).long()
        measured = Measured(X[order], y[order], ((variances == 0) | (not noisy))[order])
        return FittedOutput(fit, measured, classifiers, X[X.new_tensor(rows).long()], auxiliary)

    def _classifier(self, name: str, no: Tensor, yes: Tensor, inputs: Inputs) -> FrozenModel:
        yes = distinct_rows(yes)
        no = distinct_rows(no[~rows_in(no, yes)])
        X, labels = torch.cat([no, yes]), np.repeat([0.0, 1.0], [len(no), len(yes)])
        values = OutputData(X, labels, np.zeros_like(labels), False, labels[:0])
        kept = np.random.default_rng(0).permutation(len(X)) < CLASSIFIER_ROWS
        kept[[0, -1]] = True  # one of each class
        fit = OutputFit(values.take(kept), inputs._replace(with_nugget=True), self.choices[name])
        measured = Measured(X, X.new_tensor(labels), X.new_ones(len(X)).bool())
        return Fitted([FittedOutput(fit, measured, (), X[:0])]).frozen(_CLASSIFIER_MEMBERS)


def _warn_of_outlier(x: Tensor, value: float) -> None:
    point = ", ".join(f"{entry:.6g}" for entry in x.tolist())
    warnings.warn(
        f"The value {value:.6g} at [{point}] is an outlier: it is far from what all other "
        "measurements predict, so it is discounted. If it is real, a repeat will show that.",
        BaxWarning,
        stacklevel=2,
    )
