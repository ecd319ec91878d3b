"""Where queries may go."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from torch import Tensor

from botorch_bax.space.costs import Cost
from botorch_bax.space.extent import Extent
from botorch_bax.space.input_transforms import InputTransforms
from botorch_bax.space.sampling import sample
from botorch_bax.space.steps import StepLimit
from botorch_bax.utils.randomness import generator


@dataclass(frozen=True)
class Domain(Extent):
    """The points that may be queried, and the rules for queries. `build_domain` makes one.

    Attributes:
        cost: What queries cost, unless all cost alike.
        shared: The columns in which all points of a batch are equal.
        constrain_answer: Whether the constraints bind the answer too, as the test does.
        max_step: How far a query may lie from the last, if that is limited.
    """

    cost: Cost | None = None
    shared: tuple[int, ...] = ()
    constrain_answer: bool = False
    max_step: StepLimit | None = None

    @cached_property
    def costed_points(self) -> Tensor:
        """All finite points, or else some points of the box."""
        X = self.finite_points
        return sample(self, 1024, generator(0, self.bounds.device)) if X is None else X

    @cached_property
    def known_costs(self) -> Tensor:
        """What those cost."""
        assert self.cost is not None
        return self.cost(self.costed_points)

    @cached_property
    def high_cost(self) -> float:
        """The cost that a tenth of all queries exceed."""
        return float(self.known_costs.kthvalue(1 + int(0.9 * len(self.known_costs))).values)

    @cached_property
    def transforms(self) -> InputTransforms:
        """The input transforms among which the default model chooses."""
        return InputTransforms(self)

    @cached_property
    def sources_as_categories(self) -> Domain:
        """The same domain, for a model that treats its source column as any other."""
        return self if self.source is None else replace(self, source=None)

    def sharing(self, batch: Tensor) -> Domain:
        """Return the part whose points may join the `n x d` of a batch."""
        if not (len(batch) and self.shared):
            return self
        return self.fixing({column: float(batch[0, column]) for column in self.shared})

    @property
    def is_plain(self) -> bool:
        """Whether it has no molecules, sequences or wide blocks, whose kernels cost more."""
        return not self.transforms.has_metrics
