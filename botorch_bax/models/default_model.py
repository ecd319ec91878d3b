"""The model that is used when the user brings none. docs/models.md describes it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.circumstances import Circumstances
from botorch_bax.models.classifiers import fit_classifier, penalty_classifiers
from botorch_bax.models.curve import FittedCurve
from botorch_bax.models.findings import (
    as_measured,
    checked,
    note_on_name,
    notes_on,
    unrepeated_outliers,
)
from botorch_bax.models.fitted import Fitted, FittedOutput
from botorch_bax.models.grouping import Group, groups_of
from botorch_bax.models.hypotheses import Competition
from botorch_bax.models.inducing import with_exact_rows
from botorch_bax.models.label import FittedLabel
from botorch_bax.models.members import draw_members
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import Inputs, OutputFit
from botorch_bax.models.purpose import Purpose
from botorch_bax.models.relevance import relevant_columns
from botorch_bax.models.terms.function import Distances
from botorch_bax.models.warm_starts import Choices, WarmStarts
from botorch_bax.outcomes.limits import bends_at, expected_limits
from botorch_bax.outcomes.outcome import OPEN, Outcome, stated_outcomes
from botorch_bax.posterior.mixture import FeasibilityClassifier, FrozenModel
from botorch_bax.space.domain import Domain
from botorch_bax.space.input_transforms import MetricInputs
from botorch_bax.space.observations import Observations
from botorch_bax.space.unit_cube import UnitCube
from botorch_bax.utils.rows import distinct, row_keys
from botorch_bax.utils.sizes import (
    MAX_EXACT_ROWS,
    MAX_LABELLED,
    MAX_LABELS,
    MAX_LENGTHSCALES,
    MAX_MEASURED,
    MAX_OBSERVATIONS,
    MAX_WITH_GRADIENTS,
    check_size,
)
from botorch_bax.utils.threads import one_thread


class DefaultModel:
    """Fits observations. The same data give the same model, whatever was fitted before.

    Args:
        outcomes: As in `Options`, and so are `possible` and `no_guess`.
    """

    def __init__(
        self,
        domain: Domain,
        purpose: Purpose,
        outcomes: Any = None,
        possible: Any = None,
        no_guess: tuple[str, ...] = (),
    ) -> None:
        self.domain, self.purpose = domain, purpose
        self.outcomes, self.possible, self.no_guess = outcomes, possible, no_guess
        self._starts: dict[Hashable, WarmStarts[Any]] = defaultdict(WarmStarts)
        self._other_sources: dict[Hashable, tuple[Observations, OutputFit]] = {}

    def __call__(self, data: Observations) -> Fitted:
        check_count(len(data.X), self.purpose.target is not None)
        if data.dY is not None:
            check_gradients(self.domain, len(data.X))
        own = data.of_source(self.domain.source, self.purpose.target)
        with one_thread():
            outputs = self._starts["outputs"].fit(self._fit_outputs, data, own)
            parts = [checked(own) if isinstance(own, FittedOutput) else own for own in outputs]
        return Fitted(parts, data.form)

    def _fit_outputs(self, data: Observations, choices: Choices) -> list[Any]:
        own = data.of_source(self.domain.source, self.purpose.target)
        if not own.usable:
            return []
        count, outputs = own.Y.shape[1], list[Any]()
        stated = stated_outcomes(self.outcomes, self.possible, own.names, count)
        groups = list(
            groups_of(own, stated, "curve" not in self.no_guess, self.domain.source is not None)
        )
        if not all(group.kind for group in groups):
            Y = own.values.where(own.values.isfinite(), torch.nan)
            levels = self.purpose.levels(Y.where(Y.isfinite(), Y.nanmedian(0).values)).cpu().numpy()
        for group in groups:
            i = group.outputs[0]
            if group.kind:
                outputs.append(self._fit_group(own, group, stated[i], choices))
                continue
            inputs = self._inputs(data, self.domain, *own.of_output(i)[:2])
            inputs = inputs if own.dY is None else _differentiable(inputs)
            values = self._output_data(own, i, levels[~np.isnan(levels[:, i]), i])
            values = replace(values, sought=self.purpose.sought(count)[i])
            others = self._auxiliary_sources(data, i, stated[i])
            fitted = self._fit(values, inputs, choices, i, stated[i], others)
            classifiers = *fitted.classifiers, *self._infinite_regions(own, i, choices)
            outputs.append(replace(fitted, classifiers=classifiers))
        return outputs

    def _fit_group(
        self, data: Observations, group: Group, stated: Outcome, choices: Choices
    ) -> FittedCurve | FittedLabel:
        own = data.of_outputs(list(group.outputs))
        own, name = own.take(~own.failed), data.name_of(group.outputs[0])
        X, Y, noisy = own.X, own.Y, own.is_noisy_somewhere
        most = MAX_EXACT_ROWS if group.kind == "curve" else MAX_LABELLED
        check_size(len(X), most, f"The number of readings of a {group.kind}", "use fewer")
        inputs = self._inputs(data, self.domain, X, Y.nanmean(-1))
        choice = choices[group.kind, group.outputs[0], inputs.relevant]
        if group.kind == "curve":
            return FittedCurve(X, Y, stated, noisy, inputs, choice, group.notes)
        codes, words = Y.unique(), data.form.words.get(group.outputs[0])
        check_size(len(codes), MAX_LABELS, f"{name} has many labels: their number", "merge some")
        if words:
            codes = codes.new_tensor(sorted(codes.tolist(), key=lambda code: str(words[int(code)])))
        return FittedLabel(X, Y[:, 0], codes, noisy, inputs, choice)

    def _auxiliary_sources(
        self, data: Observations, output: int, stated: Outcome
    ) -> AuxiliarySources | None:
        """Fit each other source alone, unless its data are what they were."""
        column, target, fitted = self.domain.source, self.purpose.target, {}
        if column is None or target is None:
            return None
        for source in data.of_output(output)[0][:, column].unique().tolist():
            if source == target:
                continue
            own, key = data.of_source(column, source), (source, output)
            if key not in self._other_sources or not self._other_sources[key][0].equals(own):
                found = self._starts[key].fit(partial(self._fit_source, output, stated), own)
                self._other_sources[key] = own, found.fit
            fitted[source] = self._other_sources[key][1]
        silent = [s for s in self.domain.levels[column].tolist() if s != target and s not in fitted]
        best = {source: fit.best() for source, fit in fitted.items()}
        draws = {source: partial(draw_members, fit) for source, fit in fitted.items()}
        return AuxiliarySources(column, target, best, silent, draws)

    def _fit_source(
        self, output: int, stated: Outcome, data: Observations, choices: Choices
    ) -> FittedOutput | None:
        """Another source may be on another scale, so the stated limits do not hold for it."""
        values = self._output_data(data, output, np.zeros(0))
        if not len(values.y):
            return None
        inputs = self._inputs(data, self.domain, values.X, torch.from_numpy(values.y))
        log = None if stated.log and values.y.min() <= 0 else stated.log
        return self._fit(values, inputs, choices, output, Outcome(None, OPEN, log))

    def infinite_regions(self, data: Observations) -> tuple[FeasibilityClassifier, ...]:
        """Return where each output is infinite, for a model that does not know."""

        def fit(data: Observations, choices: Choices) -> tuple[FeasibilityClassifier, ...]:
            found = (self._infinite_regions(data, i, choices) for i in range(data.Y.shape[1]))
            return tuple(own._replace(output=i) for i, each in enumerate(found) for own in each)

        with one_thread():
            return self._starts["infinite"].fit(fit, data) if data.Y.isinf().any() else ()

    def _infinite_regions(
        self, data: Observations, output: int, choices: Choices
    ) -> Iterator[FeasibilityClassifier]:
        y = data.Y[:, output]
        for value in y[y.isinf()].unique().tolist():
            others = data.X[data.has_reading[:, output] | (y == -value)]
            if len(others):
                model = self._classifier(data, others, data.X[y == value], choices, (output, value))
                yield FeasibilityClassifier(model, value)

    def failure_classifier(self, data: Observations) -> FeasibilityClassifier | None:
        """Return the classifier of where `f` fails, if it has both failed and worked."""
        if not len(data.failing_points):
            return None
        with one_thread():
            return self._starts["failures"].fit(self._fit_failures, data)

    def _fit_failures(self, data: Observations, choices: Choices) -> FeasibilityClassifier | None:
        failing, working = data.failing_points, data.X[~data.failed | data.Y.isinf().any(-1)]
        if not len(failing) or not len(working):
            return None
        return FeasibilityClassifier(self._classifier(data, working, failing, choices, "failures"))

    def _classifier(
        self, data: Observations, no: Tensor, yes: Tensor, choices: Choices, key: Hashable
    ) -> FrozenModel:
        X, labels = torch.cat([no, yes]), torch.cat([no[:, 0] * 0, yes[:, 0] * 0 + 1])
        inputs = self._inputs(data, self.domain.sources_as_categories, X, labels)
        return fit_classifier(no, yes, inputs, choices[key, inputs.relevant])

    def _inputs(self, data: Observations, domain: Domain, X: Tensor, y: Tensor) -> Inputs:
        """Return the inputs of a model of the `t` values `y` at `t x d` points `X`."""
        wide = np.array(domain.transforms.wide, dtype=int)
        relevant = wide[relevant_columns(X.numpy()[:, wide], y.numpy())].tolist()
        transforms = domain.transforms(data.X, self.purpose.extent, relevant=relevant)
        columns = np.array(transforms[0].column_owners(), dtype=int)
        is_tied = np.isin(columns, np.setdiff1d(wide, relevant))
        owners, groups = np.unique(np.where(is_tied, -1, columns), return_inverse=True)
        categorical = np.isin(owners, self.domain.categorical)
        parts = [own.parts if isinstance(own, MetricInputs) else [] for own in transforms]
        names = enumerate((part.metric.optional for part in parts[-1]), len(owners))
        optional = {place: name for place, name in names if name}
        categorical = np.r_[categorical, np.ones(len(parts[0]), dtype=bool)]
        distances = [Distances(groups, categorical, tuple(own), optional) for own in parts]
        with_nugget, in_answers = self.purpose.on_finite_points, self.purpose.on_contenders
        return Inputs(transforms, distances, with_nugget, tuple(relevant), in_answers)

    def _output_data(self, data: Observations, output: int, levels: np.ndarray) -> OutputData:
        X, y, variances = data.of_output(output)
        noisy, rows = data.is_noisy(output), data.values[:, output].isfinite()
        # Where the algorithm's points are finite, what the smooth kernel leaves over is a nugget.
        # An optimiser's samples must be smooth, so there it is fitted as if it were noise.
        if not noisy and (self.purpose.on_finite_points or len(levels)):
            variances = torch.zeros_like(y)
        may_drift = data.order_is_stated or (noisy and "drift" not in self.no_guess)
        sides, blocks, order = (
            None if own is None else own[rows].numpy()
            for own in (data.censored, data.blocks, data.order if may_drift else None)
        )
        values = OutputData(
            X=X,
            y=y.numpy(),
            variances=variances.numpy(),
            noisy=noisy,
            levels=levels,
            censored=None if sides is None else sides[:, output],
            points=distinct(row_keys(X))[1].numpy(),
            is_ordered=None if data.steps is None else (data.steps[rows] >= 0).numpy(),
            circumstances=Circumstances.of(blocks, order),
            name=data.name_of(output),
            no_guess=self.no_guess,
            gradients=None if data.dY is None else data.dY[rows, output].numpy(),
            widths=None if data.dY is None else _widths(self.domain, X),
        )
        return values.each_once()

    def _fit(
        self,
        values: OutputData,
        inputs: Inputs,
        choices: Choices,
        output: int,
        stated: Outcome,
        auxiliary: AuxiliarySources | None = None,
    ) -> FittedOutput:
        """Fit one output of one source."""
        if len(values.y) > (MAX_EXACT_ROWS if inputs.with_nugget else MAX_OBSERVATIONS):
            values = with_exact_rows(values) if self.domain.source is None else values
        key = output, inputs.relevant
        hypotheses = Competition(values, stated, inputs, choices, key, auxiliary).hypotheses()
        notes, expected = notes_on(hypotheses, values, stated), OPEN
        if stated.possible is None and stated.kind != "pass_fail" and "limits" not in self.no_guess:
            expected, what = expected_limits(hypotheses[0].fit.data)
            notes += (note_on_name(values.name, expected, what),) * bool(what)
        return FittedOutput(
            hypotheses,
            as_measured(hypotheses[0].fit, values.take(hypotheses[0].aside)),
            penalty_classifiers(hypotheses, values, inputs, choices, key),
            unrepeated_outliers(hypotheses, values),
            bends_at(expected, values),
            auxiliary,
            notes,
        )


def _differentiable(inputs: Inputs) -> Inputs:
    """Keep the smooth input transforms. Gradients say more than main effects would, for less."""
    kept = [i for i, own in enumerate(inputs.transforms) if isinstance(own, UnitCube)]
    return inputs._replace(
        transforms=[inputs.transforms[i] for i in kept],
        distances=[inputs.distances[i]._replace(may_be_additive=False) for i in kept],
    )


def _widths(domain: Domain, X: Tensor) -> np.ndarray:
    """Return the inputs' ranges at `t x d` points. A positive input may act by ratios."""
    lower, upper = domain.bounds
    return (
        (X * (upper / lower).log()).where(lower > 0, upper - lower).minimum(upper - lower).numpy()
    )


def check_gradients(domain: Domain, rows: int) -> None:
    """Refuse a domain, or so many measurements, whose gradients the default model cannot take."""
    if domain.source is not None or not domain.is_plain:
        raise ValueError(
            "Gradients need inputs that are numbers or plain categories: no sources, molecules, "
            f"sequences or formulas, and in a list at most {MAX_LENGTHSCALES} columns of numbers."
        )
    what = f"With gradients, {rows:,} measurements of 1 + {domain.dim} numbers each"
    remedy = f"measure at most {MAX_WITH_GRADIENTS // (1 + domain.dim)}, or use the values alone"
    check_size(rows * (1 + domain.dim), MAX_WITH_GRADIENTS, f"{what}, that", remedy)


def check_count(rows: int, with_sources: bool) -> None:
    """Refuse more observations than the default model takes."""
    most, what = MAX_MEASURED, "The number of observations"
    if with_sources:
        most, what = MAX_OBSERVATIONS, f"{what} of all sources"
    check_size(rows, most, what, "use fewer")
