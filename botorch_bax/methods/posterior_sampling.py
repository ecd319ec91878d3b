"""PS-BAX: Cheng, Astudillo, Desautels and Yue, NeurIPS 2024."""

from __future__ import annotations

from itertools import count

import torch
from torch import Tensor

from botorch_bax.acquisition.uncertainty import Uncertainty
from botorch_bax.algorithms.execution import all_pinned_points
from botorch_bax.methods import uncertainty
from botorch_bax.methods.step import Picker, Step, or_else
from botorch_bax.optim.objective import Objective
from botorch_bax.optim.search import Search
from botorch_bax.posterior.sampling.screening import Sampler
from botorch_bax.utils.randomness import derive_seed
from botorch_bax.utils.rows import distinct_rows


def picker(step: Step) -> Picker:
    seeds = (derive_seed(step.seed, attempt) for attempt in count())
    sampler = Sampler(step.frozen, step.algorithm)

    def draw(samples: int) -> Tensor:
        return torch.cat(all_pinned_points(sampler.run(samples, next(seeds)).executions)).cpu()

    points = draw(step.q)

    def pick(search: Search) -> Tensor | None:
        point = most_uncertain(step, search, points)
        # These outputs may all be measured, and other samples' not.
        return most_uncertain(step, search, draw(8)) if point is None else point

    return or_else(pick, uncertainty.picker, step)


def most_uncertain(step: Step, search: Search, points: Tensor) -> Tensor | None:
    """Return the open one of `n x d` points, or of their nearest queries, of highest entropy."""
    points = search.open_points(search.nearest_queries(distinct_rows(points)))
    if not len(points):
        return None
    objective = Objective(Uncertainty(step.frozen, information=True), step.frozen.device, points)
    objective.set_pending(search.pending)
    return points[search.discounted(objective, points).argmax()]
