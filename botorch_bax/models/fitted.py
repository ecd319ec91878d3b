"""A fitted default model, from which mixtures of any size are drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from botorch.models import ModelListGP
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.models.auxiliary import Lenders
from botorch_bax.models.default_gp import DefaultGP
from botorch_bax.models.output_fit import OutputFit
from botorch_bax.models.spec import Recipe
from botorch_bax.posterior.mixture import Block, FrozenModel, Gate, Measured
from botorch_bax.utils.modules import on_device_of
from botorch_bax.utils.threads import one_thread


@dataclass(frozen=True)
class FittedOutput:
    """One output's fit, with what was set aside from it.

    Attributes:
        measured: All its observations, those of the fit first.
        outliers: The points whose readings were discounted.
        lenders: The other sources, if there are any. The rest is of the answer's source only.
    """

    fit: OutputFit
    measured: Measured
    gates: tuple[Gate, ...]
    outliers: Tensor
    lenders: Lenders | None = None

    def joined(self, recipe: Recipe) -> Recipe:
        return self.lenders.join(recipe) if self.lenders else recipe

    def draw(self, count: int, doubting: bool) -> tuple[list[Recipe], Block]:
        """Return that many members. The same data always give the same ones."""
        with one_thread():
            recipes = self.fit.draw(count, np.random.default_rng(len(self.measured.y)), doubting)
        recipes = list(map(self.joined, recipes))
        members = tuple(recipe.member(1 / count) for recipe in recipes)
        return recipes, Block(members, self.measured.X, (self.measured,), self.gates)


@dataclass(frozen=True)
class Fitted:
    """The default model of some data, from which mixtures of any size can be drawn."""

    outputs: list[FittedOutput]

    def frozen(self, count: int, doubting: bool = False) -> FrozenModel:
        return FrozenModel(tuple(output.draw(count, doubting)[1] for output in self.outputs))

    def as_botorch(self, count: int, failures: Gate | None = None) -> Model:
        models: list[DefaultGP] = []
        for output in self.outputs:
            recipes, block = output.draw(count, doubting=True)
            if not models:
                (block,) = FrozenModel((block,)).with_gate(failures).blocks
            with on_device_of(block.train_X):
                models.append(DefaultGP.of(output.joined(output.fit.best()), recipes, block))
        return models[0] if len(models) == 1 else ModelListGP(*models).eval()
