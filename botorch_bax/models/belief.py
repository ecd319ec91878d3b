"""What a campaign believes after some data: its model, in the forms that its users need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import draws_points
from botorch_bax.algorithms.spaces import needs_search
from botorch_bax.models.fitted import Fitted, FittedOutput
from botorch_bax.posterior.contenders import on_contenders
from botorch_bax.posterior.mixture import FeasibilityClassifier, FrozenModel
from botorch_bax.posterior.predictions import HeldOut, held_out
from botorch_bax.posterior.reading.freeze import freeze, freeze_for
from botorch_bax.space.observations import Observations
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.modules import moved
from botorch_bax.utils.notes import Note
from botorch_bax.utils.rows import distinct_rows


@dataclass(frozen=True)
class Belief:
    """A model of `data`: the user's, or the default one. Each form is made when first asked for.

    Attributes:
        algorithm: The one by which queries are chosen.
        failures: Where `f` fails, if that is being learnt.
        infinite: Where its outputs are infinite, beside the user's model.
        seed: Fixes the search of a space.
    """

    data: Observations
    algorithm: Algorithm
    fit: Model | Fitted
    failures: FeasibilityClassifier | None
    device: torch.device
    labels: Labels | None = None
    infinite: tuple[FeasibilityClassifier, ...] = ()
    seed: int = 0

    @cached_property
    def on_contenders(self) -> Algorithm:
        """The algorithm; if it has a large space, on the points that a search has found."""
        if not (needs_search(self.algorithm) or draws_points(self.algorithm)):
            return self.algorithm  # which spares drawing the members
        return on_contenders(self.for_queries, self.algorithm, self.seed)

    @cached_property
    def model(self) -> Model:
        """The BoTorch model."""
        if isinstance(self.fit, Fitted):
            return self.fit.as_botorch(self._members[1], self.failures, self.labels).to(self.device)
        return self.fit

    @cached_property
    def for_answers(self) -> FrozenModel:
        if isinstance(self.fit, Fitted) and self._members == (1, 1):
            return self.for_queries  # which keeps its pass over the candidates
        if isinstance(self.fit, Fitted):
            frozen = moved(self.fit.frozen(self._members[1], with_inflated=True), self.device)
            return frozen.with_classifier(self.failures)
        # A model that the user has put on a device stays there, unless the campaign has one too.
        device = None if self.device.type == "cpu" else self.device
        frozen = freeze_for(freeze(self.fit, self.data.X.shape[1], device), self.algorithm)
        for classifier in (self.failures, *self.infinite):
            frozen = frozen.with_classifier(moved(classifier, frozen.device))
        return frozen

    @cached_property
    def for_queries(self) -> FrozenModel:
        """Fewer members of the default model, and no inflated ones, which would scatter queries."""
        if isinstance(self.fit, Fitted):
            frozen = moved(self.fit.frozen(self._members[0]), self.device)
            return frozen.with_classifier(self.failures)
        return self.for_answers

    @cached_property
    def cross_validation(self) -> list[HeldOut | None]:
        """For each block of outputs, how well it predicts its own measurements without them."""
        blocks = self.for_answers.blocks
        if not isinstance(self.fit, Fitted):
            return list(map(held_out, blocks))
        refits = (own.refits() if isinstance(own, FittedOutput) else [] for own in self.fit.parts)
        return list(map(held_out, blocks, (moved(own, self.device) for own in refits)))

    @cached_property
    def surprising(self) -> Tensor:
        """The `n x d` points of the readings that the others do not predict."""
        found = (own.surprising.cpu() for own in map(held_out, self.for_queries.blocks) if own)
        return torch.cat([self.data.X[:0], *found])

    @property
    def notes(self) -> list[Note]:
        """What the default model has guessed of the values."""
        return self.fit.notes if isinstance(self.fit, Fitted) else []

    @property
    def to_repeat(self) -> Tensor:
        """The `n x d` points of the outliers that have no other reading."""
        lone = (own.outliers.X for own in self._outputs if own.outliers)
        return distinct_rows(torch.cat([self.data.X[:0], *lone]))

    @property
    def _outputs(self) -> list[FittedOutput]:
        return self.fit.outputs if isinstance(self.fit, Fitted) else []

    @property
    def _members(self) -> tuple[int, int]:
        assert isinstance(self.fit, Fitted)
        points = 0 if self.algorithm.points is None else len(self.algorithm.points)
        return self.fit.member_counts(points, self.data.size)
