"""A fitted default model, from which mixtures of any size are drawn."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from botorch.models import ModelListGP
from botorch.models.model import Model, ModelList
from torch import Tensor

from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.curve import FittedCurve
from botorch_bax.models.default_gp import DefaultGP
from botorch_bax.models.hypotheses import Hypothesis
from botorch_bax.models.joint_model import JointModel
from botorch_bax.models.label import FittedLabel
from botorch_bax.models.members import draw_members
from botorch_bax.models.output_fit import Inputs, OutputFit
from botorch_bax.models.spec import MemberSpec
from botorch_bax.outcomes.link import Bend
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.mixture import Block, FeasibilityClassifier, FrozenModel, Member
from botorch_bax.space.input_transforms import MetricInputs
from botorch_bax.utils.forms import Form
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.modules import on_device
from botorch_bax.utils.notes import Note
from botorch_bax.utils.rows import distinct, row_keys
from botorch_bax.utils.sizes import MEMBERS
from botorch_bax.utils.threads import one_thread

_FOLDS, _MOST_REFITTED = 5, 150


@dataclass(frozen=True)
class FittedOutput:
    """One output's fits, with what was set aside from them.

    Attributes:
        hypotheses: The readings of its values that the data leave open, the likeliest first.
        measured: All its observations, those of the likeliest fit first.
        classifiers: Where it takes each penalty that any hypothesis has, or is infinite.
        outliers: The readings that were discounted and have no repeat, if there are any.
        expected: The limits that its name suggests.
        auxiliary: The other sources, if there are any. The rest is of the answer's source only.
        notes: What was guessed of the values, for the user.
    """

    hypotheses: tuple[Hypothesis, ...]
    measured: Measured
    classifiers: tuple[FeasibilityClassifier, ...] = ()
    outliers: Measured | None = None
    expected: tuple[Bend, ...] = ()
    auxiliary: AuxiliarySources | None = None
    notes: tuple[Note, ...] = ()

    @property
    def fit(self) -> OutputFit:
        """That of the likeliest hypothesis."""
        return self.hypotheses[0].fit

    def joined(self, spec: MemberSpec) -> MemberSpec:
        return self.auxiliary.join(spec) if self.auxiliary else spec

    def refits(self) -> list[tuple[Tensor, Member]]:
        """Return folds of the rows, each with a member whose hyperparameters have not seen it.

        On a few dozen rows, those that have seen all can make pure noise look predictable.
        """
        data = self.fit.data
        groups = distinct(row_keys(data.X))[1]
        if len(data.y) > _MOST_REFITTED or groups.max() < _FOLDS or data.is_constant:
            return []
        found = []
        for rows in (groups % _FOLDS == fold for fold in range(_FOLDS)):
            with one_thread(), suppress(np.linalg.LinAlgError, ArithmeticError):
                found.append((rows, self.joined(self.fit.fitted_without(rows.numpy())).member(1.0)))
        return found

    @property
    def inputs(self) -> Inputs:
        return self.fit.inputs

    def block(self, count: int, with_inflated: bool) -> Block:
        return self.draw(count, with_inflated)[1]

    def draw(self, count: int, with_inflated: bool) -> tuple[list[MemberSpec], Block]:
        """Return that many members of the likeliest hypothesis, and fewer of each other.

        The same data always give the same ones.
        """
        rng, specs, members = np.random.default_rng(len(self.measured.y)), [], []
        penalties = {own.value for each in self.hypotheses for own in each.penalties}
        for place, hypothesis in enumerate(self.hypotheses):
            size = math.ceil(count * hypothesis.weight) if place else count
            with one_thread():
                drawn = draw_members(hypothesis.fit, size, rng, with_inflated)
                if self.auxiliary:
                    others = self.auxiliary.drawn(size, rng, with_inflated)
                    drawn = list(map(AuxiliarySources.join, others, drawn))
            plain = tuple(penalties - {own.value for own in hypothesis.penalties})
            members += [replace(s.member(s.weight * hypothesis.weight), plain=plain) for s in drawn]
            specs += drawn
        measured, rest = self.measured, (self.classifiers, self.outliers, self.expected)
        return specs, Block(tuple(members), measured.X, (measured,), *rest)


@dataclass(frozen=True)
class Fitted:
    """The default model of some data, from which mixtures of any size can be drawn."""

    parts: list[FittedOutput | FittedCurve | FittedLabel]
    form: Form = field(default_factory=Form)

    @property
    def outputs(self) -> list[FittedOutput]:
        """The parts that are one ordinary output each."""
        return [own for own in self.parts if isinstance(own, FittedOutput)]

    @property
    def notes(self) -> list[Note]:
        return [note for own in self.parts for note in own.notes]

    def member_counts(self, points: int, rows: int) -> tuple[int, int]:
        """Return how many members choose queries, and how many answer, at these sizes."""
        for most_points, most_rows, *counts in MEMBERS:
            if points <= most_points and rows <= most_rows:
                return counts[0], counts[1]
        is_costly = isinstance(self.parts[0].inputs.transforms[0], MetricInputs)
        return (1, 1) if is_costly or rows > MEMBERS[-1][1] else (1, 2)

    def frozen(self, count: int, with_inflated: bool = False) -> FrozenModel:
        with one_thread():
            first, *others = (own.block(count, with_inflated) for own in self.parts)
        return FrozenModel((replace(first, form=self.form), *others))

    def as_botorch(
        self,
        count: int,
        failures: FeasibilityClassifier | None = None,
        labels: Labels | None = None,
    ) -> Model:
        models: list[Any] = []
        for output in self.parts:
            if isinstance(output, FittedOutput):
                specs, block = output.draw(count, with_inflated=True)
            else:
                with one_thread():
                    block = output.block(count, with_inflated=True)
            if not models:
                first = FrozenModel((replace(block, form=self.form),))
                (block,) = first.with_classifier(failures).blocks
            if not isinstance(output, FittedOutput):
                models.append(JointModel(block))
                continue
            best = output.joined(output.fit.best())
            best = replace(best, outputs=best.outputs.within(output.expected))
            with on_device(block.train_X.device):
                models.append(DefaultGP.of(best, specs, block))
        for model in models:
            model.input_labels = labels
        listed = ModelListGP if len(self.outputs) == len(models) else ModelList
        return (models[0] if len(models) == 1 else listed(*models)).eval()
