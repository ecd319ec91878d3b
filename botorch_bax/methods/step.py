"""The methods that choose queries. Each returns a function that picks one more point."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import chain, count

import torch
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition
from botorch_bax.acquisition.exe_path import qExePathEIG
from botorch_bax.acquisition.membership import qMembershipVarianceReduction
from botorch_bax.acquisition.output import qOutputEIG
from botorch_bax.acquisition.output_variance import qOutputVarianceReduction
from botorch_bax.acquisition.subsequence import qSubseqEIG
from botorch_bax.acquisition.uncertainty import Uncertainty
from botorch_bax.algorithms import Algorithm, Subset, TopK
from botorch_bax.algorithms.base import pinned_points, reads_all_points, traits_of
from botorch_bax.algorithms.selection import Selection, can_screen
from botorch_bax.models.belief import Belief
from botorch_bax.optim.batch import pick_batch
from botorch_bax.optim.search import Scorer, Search
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.sampling.functions import execute, posterior_mean
from botorch_bax.posterior.sampling.measured import completed
from botorch_bax.posterior.sampling.screening import Sampler
from botorch_bax.utils.randomness import derive_seed
from botorch_bax.utils.rows import distinct_rows, rows_in

Picker = Callable[[Search], Tensor | None]
"""Picks one more point of a batch, or None if none is left."""

_PLATE_PER_FRONT_RUNNER = 12
_TRIAL_RUNS = 2


@dataclass
class Step:
    """What a method may look at."""

    belief: Belief
    search: Search
    q: int
    num_samples: int | None
    seed: int

    @property
    def algorithm(self) -> Algorithm:
        return self.belief.algorithm

    @property
    def frozen(self) -> FrozenModel:
        return self.belief.for_queries


Method = Callable[[Step], Picker]


def default_samples(algorithm: Algorithm) -> int:
    """Return 64, or more where a sample costs next to nothing: up to 512 for small pools.

    With fewer, chance decides between the unlikely contenders, and that costs queries.
    """
    if not isinstance(algorithm, Selection):
        if traits_of(algorithm).auto_method != "auto" or not reads_all_points(algorithm):
            return 64
        assert algorithm.points is not None
        return min(512, max(64, 2**20 // len(algorithm.points)))
    most = 128 if isinstance(algorithm, Subset) else 512  # its rule may be slow
    size = len(algorithm.points)
    return min(most, max(64, 2**20 // size, min(256, 2**23 // size) * can_screen(algorithm)))


def _maximize(score: Scorer, hints: Tensor, search: Search) -> Tensor | None:
    best = search.best(score, hints)
    return None if best is None else best[0]


def _uncertainty(step: Step, *, information: bool = False) -> Picker:
    score = Uncertainty(step.frozen, information=information)
    return lambda search: _maximize(score, search.pending[:0], search.at_target())


def by_acquisition(kind: Callable[..., BaxAcquisition], step: Step) -> Picker:
    samples = default_samples(step.algorithm)
    if kind not in (qMembershipVarianceReduction, qOutputVarianceReduction):  # work for each sample
        samples = 64 if kind in (qSubseqEIG, qExePathEIG) else min(samples, 128)
    acquisition = kind(step.frozen, step.algorithm, step.num_samples or samples, step.seed)
    first = _front_runners(acquisition, step)
    search = reduce(Search.taking, first, step.search)
    batch = chain(first, pick_batch(acquisition, search, step.q - len(first)))
    # When no measurement seems to matter, exploring can still show the model wrong.
    explore = cache(partial(_uncertainty, step))

    def pick(search: Search) -> Tensor | None:
        point = next(batch, None)
        return explore()(search) if point is None else point

    return pick


def _front_runners(acquisition: BaxAcquisition, step: Step) -> Tensor:
    """Return the unmeasured candidates that most often lead a top-k's samples.

    They are sure members, which no score asks for. But whoever screens by the plate wants the very
    best in hand, and a few wells pay for that.
    """
    algorithm, search, count = step.algorithm, step.search, step.q // _PLATE_PER_FRONT_RUNNER
    is_free = search.domain.cost is None and not search.domain.shared
    if not (count and is_free and isinstance(algorithm, TopK) and can_screen(algorithm)):
        return search.pending[:0]
    leaders = torch.cat(
        [e.output[: min(count, 1 + algorithm.k // 10)] for e in acquisition.executions]
    )
    rows, times = leaders.unique(return_counts=True)
    X = algorithm.points.to(rows.device)[rows[times.argsort(descending=True, stable=True)]]
    return distinct_rows(search.open_points(X[~rows_in(X, step.belief.data.X)]))[:count]


def _most_uncertain(step: Step, search: Search, points: Tensor) -> Tensor | None:
    """Return the open one of `points`, or of their nearest queries, with the highest entropy."""
    points = search.open_points(_nearest_queries(search, distinct_rows(points)))
    if not len(points):
        return None
    score = Uncertainty(step.frozen, information=True)
    score.set_X_pending(search.pending)
    return points[search.discounted(score, points).argmax()]


def _nearest_queries(search: Search, points: Tensor) -> Tensor:
    finite = search.domain.finite_points
    if finite is None or not len(points) or not len(finite):
        return search.domain.settle(points)
    inside = search.domain.allows(points)
    if inside.all():
        return points
    options = search.some(finite, 20_000)
    nearest = search.domain.transforms.distances(search.some(points[~inside], 500), options).argmin(
        -1
    )
    return torch.cat([points[inside], options[nearest]])


def _posterior_sampling(step: Step) -> Picker:
    """PS-BAX: Cheng, Astudillo, Desautels and Yue, NeurIPS 2024."""
    seeds = (derive_seed(step.seed, attempt) for attempt in count())
    sampler = Sampler(step.frozen, step.algorithm)

    def draw(samples: int) -> Tensor:
        executions = sampler.run(samples, next(seeds)).executions
        return torch.cat([pinned_points(execution) for execution in executions])

    points = draw(step.q)

    def pick(search: Search) -> Tensor | None:
        point = _most_uncertain(step, search, points)
        if point is None:  # these outputs are all measured; other samples' may not be
            point = _most_uncertain(step, search, draw(8))
        return _uncertainty(step)(search) if point is None else point

    return pick


def _mean(fallback: Method, step: Step) -> Picker:
    """MeanBAX and SwitchBAX: Chitturi et al., npj Computational Materials, 2024."""
    points = pinned_points(execute(step.algorithm, completed(posterior_mean(step.frozen)))[0])
    points = points[~rows_in(points, step.frozen.observed)]
    second = cache(partial(fallback, step))

    def pick(search: Search) -> Tensor | None:
        if (point := _most_uncertain(step, search, points)) is not None:
            return point
        return second()(search)

    return pick


def random_point(search: Search) -> Tensor | None:
    """Pick uniformly. This method needs no model."""
    return next(iter(search.random_points(1)), None)


_subsequence = partial(by_acquisition, qSubseqEIG)
_output_variance = partial(by_acquisition, qOutputVarianceReduction)


def _as_the_runs_suggest(step: Step) -> Picker:
    """Use the output's variance, unless each run homes in on one point and pins that down.

    Such an output is a place, and the subsequence EIG is exact about the value there.
    """
    if reads_all_points(step.algorithm):
        return _output_variance(step)
    executions = Sampler(step.frozen, step.algorithm).run(_TRIAL_RUNS, step.seed).executions
    homes_in = all(len(e.X) > 1 and len(distinct_rows(pinned_points(e))) == 1 for e in executions)
    return (_subsequence if homes_in else _output_variance)(step)


PICKERS: dict[str, Method] = {
    "auto": _as_the_runs_suggest,
    "subsequence": _subsequence,
    "exe_path": partial(by_acquisition, qExePathEIG),
    "output": partial(by_acquisition, qOutputEIG),
    "membership": partial(by_acquisition, qMembershipVarianceReduction),
    "output_variance": _output_variance,
    "posterior_sampling": _posterior_sampling,
    "mean": partial(_mean, _uncertainty),
    "switch": partial(_mean, _subsequence),
    "uncertainty": _uncertainty,
    "mutual_information": partial(_uncertainty, information=True),
}
