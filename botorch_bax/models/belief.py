"""What a campaign believes after some data: its model, in the forms that its users need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.models.fitted import Fitted
from botorch_bax.posterior.mixture import FeasibilityClassifier, FrozenModel
from botorch_bax.posterior.reading.freeze import freeze, freeze_for
from botorch_bax.space.observations import Observations
from botorch_bax.utils.rows import distinct_rows

_MEMBERS = ((20_000, 500, 2, 8), (40_000, 1_000, 2, 4), (200_000, 2_000, 1, 4))
"""Up to so many points and observations: the members for choosing queries, and for the answer."""


@dataclass(frozen=True)
class Belief:
    """A model of `data`: the user's, or the default one. Each form is made when first asked for.

    Attributes:
        algorithm: The one by which queries are chosen.
        failures: Where `f` fails, if that is being learnt.
    """

    data: Observations
    algorithm: Algorithm
    source: Model | Fitted
    failures: FeasibilityClassifier | None

    @cached_property
    def model(self) -> Model:
        """The BoTorch model."""
        if isinstance(self.source, Fitted):
            return self.source.as_botorch(self._members[1], self.failures)
        return self.source

    @cached_property
    def for_answers(self) -> FrozenModel:
        if isinstance(self.source, Fitted):
            frozen = self.source.frozen(self._members[1], with_inflated=True)
        else:
            frozen = freeze_for(freeze(self.source, self.data.X.shape[1]), self.algorithm)
        return frozen.with_classifier(self.failures)

    @cached_property
    def for_queries(self) -> FrozenModel:
        """Fewer members of the default model, and no doubters, which would scatter the queries."""
        if isinstance(self.source, Fitted):
            return self.source.frozen(self._members[0]).with_classifier(self.failures)
        return self.for_answers

    @property
    def outliers(self) -> Tensor:
        """The points that have a reading which was discounted."""
        outputs = self.source.outputs if isinstance(self.source, Fitted) else []
        return distinct_rows(torch.cat([self.data.X[:0], *(own.outliers for own in outputs)]))

    @property
    def to_repeat(self) -> Tensor:
        """Those of them that have no other reading."""
        return self.outliers[(self.outliers[:, None] == self.data.X).all(-1).sum(-1) == 1]

    @property
    def _members(self) -> tuple[int, int]:
        points = 0 if self.algorithm.points is None else len(self.algorithm.points)
        for most_points, most_data, *counts in _MEMBERS:
            if points <= most_points and len(self.data.X) <= most_data:
                return counts[0], counts[1]
        return 1, 2
