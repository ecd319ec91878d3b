"""A fitted default model, from which mixtures of any size are drawn."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from botorch.models import ModelListGP
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.default_gp import DefaultGP
from botorch_bax.models.members import draw_members
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import OutputFit
from botorch_bax.models.spec import MemberSpec
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.mixture import Block, FeasibilityClassifier, FrozenModel, Member
from botorch_bax.space.input_transforms import MetricInputs
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.modules import on_device
from botorch_bax.utils.rows import distinct, row_keys
from botorch_bax.utils.sizes import MEMBERS
from botorch_bax.utils.threads import one_thread

_FOLDS, _MOST_REFITTED = 5, 150


@dataclass(frozen=True)
class FittedOutput:
    """One output's fit, with what was set aside from it.

    Attributes:
        measured: All its observations, those of the fit first.
        outliers: The readings that were discounted.
        auxiliary: The other sources, if there are any. The rest is of the answer's source only.
        notes: What was guessed of the values, for the user.
    """

    fit: OutputFit
    measured: Measured
    classifiers: tuple[FeasibilityClassifier, ...]
    outliers: OutputData
    auxiliary: AuxiliarySources | None = None
    notes: tuple[str, ...] = ()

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

    def draw(self, count: int, with_inflated: bool) -> tuple[list[MemberSpec], Block]:
        """Return that many members. The same data always give the same ones."""
        rng = np.random.default_rng(len(self.measured.y))
        with one_thread():
            specs = draw_members(self.fit, count, rng, with_inflated)
            if self.auxiliary:
                others = self.auxiliary.drawn(count, rng, with_inflated)
                specs = list(map(AuxiliarySources.join, others, specs))
        members = tuple(spec.member(spec.weight) for spec in specs)
        return specs, Block(members, self.measured.X, (self.measured,), self.classifiers)


@dataclass(frozen=True)
class Fitted:
    """The default model of some data, from which mixtures of any size can be drawn."""

    outputs: list[FittedOutput]

    def member_counts(self, points: int, rows: int) -> tuple[int, int]:
        """Return how many members choose queries, and how many answer, at these sizes."""
        for most_points, most_rows, *counts in MEMBERS:
            if points <= most_points and rows <= most_rows:
                return counts[0], counts[1]
        is_costly = isinstance(self.outputs[0].fit.inputs.transforms[0], MetricInputs)
        return (1, 1) if is_costly or rows > MEMBERS[-1][1] else (1, 2)

    def frozen(self, count: int, with_inflated: bool = False) -> FrozenModel:
        return FrozenModel(tuple(output.draw(count, with_inflated)[1] for output in self.outputs))

    def as_botorch(
        self,
        count: int,
        failures: FeasibilityClassifier | None = None,
        labels: Labels | None = None,
    ) -> Model:
        models: list[DefaultGP] = []
        for output in self.outputs:
            specs, block = output.draw(count, with_inflated=True)
            if not models:
                (block,) = FrozenModel((block,)).with_classifier(failures).blocks
            with on_device(block.train_X.device):
                models.append(DefaultGP.of(output.joined(output.fit.best()), specs, block))
            models[-1].input_labels = labels
        return models[0] if len(models) == 1 else ModelListGP(*models).eval()
