"""Local optimisation by the paper's evolution strategy."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm, take_bounds
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions, best_guess
from botorch_bax.algorithms.ranges import Ranges
from botorch_bax.algorithms.restriction import Restriction, heeding, restriction_of, ruled_out
from botorch_bax.algorithms.score import (
    Reduction,
    apply_score,
    as_score,
    check_score,
    ends_of,
    of_first,
)
from botorch_bax.algorithms.traits import Traits, distances_from, has_own_distance
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.options import as_count
from botorch_bax.utils.types import Bounds, Numbers, Output, Score

_BROKEN = 1e9
"""A point that breaks a limit counts as this much worse, for each unit by which it does."""


class OptimumTraits(Traits["EvolutionStrategy"]):
    """The traits of an output that is the best point found."""

    auto_method = "subsequence"
    _numbers_by = ("input",)

    def check_outputs(self, count: int) -> None:
        check_score(self.algorithm.score, count, "EvolutionStrategy")

    def sought(self, count: int) -> list[int]:
        return ends_of(self.algorithm.score, self.algorithm.maximize, count)

    def with_limits(self, count: int, lower: list[float], upper: list[float]) -> EvolutionStrategy:
        twin, ranges = copy(self.algorithm), Ranges(lower, upper, "EvolutionStrategy")
        twin.score = partial(_penalised, twin.score, count, ranges, twin.maximize)
        return twin

    def restricted(self, restriction: Restriction) -> EvolutionStrategy | None:
        return heeding(self.algorithm, restriction, EvolutionStrategy)

    def answer_points(self, output: Output) -> Tensor:
        return output[None]

    def _loss(self) -> Callable[[Tensor], Tensor]:
        return self.loss

    def loss(self, Y: Tensor) -> Tensor:
        """Reduce `... x m` values to what is minimised."""
        self.check_outputs(Y.shape[-1])
        return apply_score(self.algorithm.score, Y) * (-1 if self.algorithm.maximize else 1)

    def working_loss(self, f: Functions, X: Tensor, Y: Tensor) -> Tensor:
        """Return the loss of `f`'s values `Y` at `X`; infinite where it fails or is not allowed."""
        fails = ruled_out(self.algorithm, f, X)
        return self.loss(Y) if fails is None else self.loss(Y).masked_fill(fails, torch.inf)

    def distances(self, executions: Sequence[Execution]) -> Tensor:
        if has_own_distance(self.algorithm):
            return super().distances(executions)
        outputs = torch.stack([execution.output for execution in executions])
        return torch.cdist(outputs, outputs, compute_mode="donot_use_mm_for_euclid_dist")

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        """Return the best predicted point among the outputs, their centres and the mean's."""
        algorithm = self.algorithm
        outputs = torch.stack([execution.output for execution in executions])
        ranked = outputs[self.loss(mean(outputs))[0].argsort()]
        counts = torch.arange(1, len(ranked) + 1, device=ranked.device)[:, None]
        options = torch.cat([ranked.cumsum(0) / counts, algorithm.execute(mean)[0].output[None]])
        options = options if restriction_of(algorithm) is None else torch.cat([options, ranked])
        options = options.clamp(*algorithm.bounds.to(options))
        answer = options[self.working_loss(mean, options, mean(options))[0].argmin()]
        return answer, distances_from(answer, algorithm, executions)


def _penalised(score: Reduction, count: int, ranges: Ranges, maximize: bool, Y: Tensor) -> Tensor:
    excess = (ranges.lower.to(Y) - Y).maximum(Y - ranges.upper.to(Y)).clamp_min(0).sum(-1)
    merit = of_first(score, count, Y)
    return merit + (-1 if maximize else 1) * _BROKEN * excess * (1 + merit.abs())


class EvolutionStrategy(Algorithm, traits=OptimumTraits):
    """Find a local optimum by mutation and selection. The output is the best point evaluated.

    Each generation draws parents from the survivors of the last, adds Gaussian noise and clips
    to the bounds. The first generation is the start and its mutations.

    Args:
        bounds: The `2 x d` box to search.
        maximize: Whether higher is better.
        generations: How many generations to run.
        population: Points in each generation.
        sigma: Standard deviation of a mutation, in the inputs' units: one, or one per input.
            The default is 5% of each range.
        survival: The share of a generation that survives.
        start: The first point. The default is the centre of the box.
        restart: Whether to start from the best observation instead, when there is a model.
        score: For several outputs: one weight for each, or a function from `... x m` to `...`.
        seed: Fixes the mutations, which are the same on every function.
    """

    bounds: Tensor

    def __init__(
        self,
        bounds: Bounds,
        *,
        maximize: bool = False,
        generations: int = 30,
        population: int = 10,
        sigma: Numbers | None = None,
        survival: float = 0.3,
        start: Numbers | None = None,
        restart: bool = True,
        score: Score = None,
        seed: int = 0,
    ) -> None:
        self.bounds = take_bounds(self, bounds)
        lower, upper = self.bounds
        self.maximize = bool(maximize)
        self.generations = as_count(generations, "generations")
        self.population = as_count(population, "population")
        self.sigma = as_tensor(0.05 * (upper - lower) if sigma is None else sigma, "sigma")
        if self.sigma.shape not in ((), lower.shape) or (self.sigma < 0).any():
            raise ValueError(f"sigma must be one or {len(lower)} positive numbers, got {sigma}.")
        if not 0 < survival <= 1:
            raise ValueError(f"survival must be above 0 and at most 1, got {survival}.")
        self.survival = survival
        self.start = as_tensor((lower + upper) / 2 if start is None else start, "start").to(lower)
        if self.start.shape != lower.shape or (self.start.clamp(lower, upper) != self.start).any():
            raise ValueError(f"start must be {len(lower)} numbers within the bounds, got {start}.")
        self.restart = bool(restart)
        self.score = as_score(score)
        self.seed = as_count(seed, "seed", 0)

        rng = np.random.default_rng(self.seed)
        shape = (self.generations, self.population)
        self._survivors = math.ceil(round(survival * self.population, 9))
        self._parents = torch.from_numpy(rng.integers(self._survivors, size=shape))
        self._mutations = torch.from_numpy(rng.standard_normal((*shape, len(lower))))
        self._mutations[0, 0] = 0

    def _first_point(self, f: Functions) -> Tensor:
        start, restriction = self.start.to(f.device), restriction_of(self)
        options = start[None]
        if self.restart and f.observed is not None:
            options = f.observed.clamp(*self.bounds.to(f.device))
        if restriction is not None:
            options = options[restriction.allows(options)]
            if self.restart or not len(options):  # no small step leads from one face to another
                options = torch.cat([options, restriction.some.to(f.device)])
        if len(options) == 1 or f.observed is None:
            return options[0]
        # Judged by the posterior mean, so that one lucky noisy value does not mislead.
        return options[OptimumTraits(self).loss(best_guess(f)(options))[0].argmin()]

    def execute(self, f: Functions) -> list[Execution]:
        lower, upper = self.bounds.to(f.device)
        sigma, restriction = self.sigma.to(f.device), restriction_of(self)
        if restriction is not None and restriction.gaps is not None:
            # A shorter mutation would always be rounded back.
            sigma = sigma.maximum(restriction.gaps.to(f.device) / 2 * (sigma > 0))
        mutations = self._mutations.to(f.device) * sigma
        survivors = self._first_point(f).expand(f.num_samples, self._survivors, -1)
        points, values, losses, traits = [], [], [], OptimumTraits(self)
        for parents, mutation in zip(self._parents.to(f.device), mutations, strict=True):
            children = (survivors[:, parents] + mutation).clamp(lower, upper)
            if restriction is not None:
                children = restriction.moved(survivors[:, parents], children)
            points.append(children)
            values.append(f(points[-1]))
            losses.append(traits.working_loss(f, points[-1], values[-1]))
            best = losses[-1].topk(self._survivors, largest=False).indices
            survivors = points[-1].take_along_dim(best[..., None], 1)
        X, Y = torch.cat(points, 1), torch.cat(values, 1)
        winners = torch.cat(losses, 1).argmin(-1, keepdim=True)
        outputs = X.take_along_dim(winners[..., None], 1)[:, 0]
        return [Execution(*parts) for parts in zip(outputs, X, Y, winners, strict=True)]
