"""The share of some points whose values lie within limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm, labels_of, take_bounds, traits_of, with_points
from botorch_bax.algorithms.distributions import Distributions
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.importance import proposal
from botorch_bax.algorithms.level_set import LevelSet, LevelSetTraits
from botorch_bax.algorithms.spaces import spread
from botorch_bax.algorithms.traits import Band, distances_from, has_own_distance
from botorch_bax.algorithms.values import Values
from botorch_bax.utils.randomness import generator, normal, uniform
from botorch_bax.utils.types import Function, Limits, Output, Points

_OUTERMOST = 2_048

_SIZES = (400, 2_000), (1_000, 16_000)
"""The particles and the draws of an importance sample: to choose queries, and for an answer."""

_HOPES = (0.0, 2.0)
"""It covers the event if `f` is as predicted, and if it is so many standard deviations nearer."""

_REACH, _START_SPREAD = 6.0, 2.0
"""Queries keep within the first normal score, and the first ones are drawn with the second."""

_STARTS = 512


class _ProbabilityTraits(LevelSetTraits):
    algorithm: Probability
    _counts_members = True

    def answer_points(self, output: Output) -> None:
        return None

    def challenges(self, dim: int) -> int:
        return min(6 * dim, 60)  # a rare event lies in the tails by its nature

    def describe(self, outputs: str) -> str:
        return f"The share of the points within the limits on {outputs}"

    def _for_queries(self) -> Probability:
        return thinned(self.algorithm)

    def _weights(self) -> Tensor | None:
        return self.algorithm._weights

    def _rows_of(self, execution: Execution) -> Tensor:
        return execution.subsequence

    def distances(self, executions: Sequence[Execution]) -> Tensor:
        if has_own_distance(self.algorithm):
            return super().distances(executions)
        shares = torch.stack([execution.output for execution in executions])
        return _relative(shares[:, None], shares)

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        answer = torch.stack([execution.output for execution in executions]).quantile(0.5)
        return answer, distances_from(answer, self.algorithm, executions)


class Probability(LevelSet, traits=_ProbabilityTraits):
    """Learn the share of `points` with `lower <= f <= upper`. The output is a scalar tensor.

    With draws of uncertain inputs as the points, that is a probability of failure. Its error is
    relative, so a `tolerance` means the same for a rare event as for a common one.

    Args:
        points: `n x d` points.
        lower: As in `LevelSet`, and so are `upper` and `require`.
    """

    _weights: Tensor | None = None
    """How many of the original points each one stands for, as a share of them all."""

    def __init__(
        self, points: Points, lower: Limits = None, upper: Limits = None, *, require: str = "all"
    ) -> None:
        super().__init__(points, lower=lower, upper=upper, require=require)

    @staticmethod
    def under(
        distributions: Any, lower: Limits = None, upper: Limits = None, *, require: str = "all"
    ) -> Probability:
        """Learn the chance that `lower <= f <= upper`, down to about one in ten million.

        It draws its own points, where the model says that the event lies. The estimate's interval
        and error include the error of that sampling.

        Args:
            distributions: One of SciPy's frozen distributions for each input, in a list or in a
                dict by name. The inputs are independent.

        Example:
            >>> from scipy import stats
            >>> failure = Probability.under([stats.norm(), stats.norm()], upper=0)
            >>> f"{failure.run_on(lambda X: 6 - X.sum(-1)).output:.1e}"
            '1.1e-05'
        """
        return UnderDistributions(distributions, lower, upper, require)

    def _output(self, rows: Tensor) -> Tensor:
        if self._weights is None:
            return rows.new_tensor(len(rows) / len(self.points), dtype=torch.float64)
        return self._weights.to(rows.device)[rows].sum()

    def distance(self, a: Output, b: Output) -> float:
        """Return the difference over the larger of the two."""
        first, second = float(a), float(b)
        return abs(first - second) / (max(first, second) or 1.0)


def _relative(a: Tensor, b: Tensor) -> Tensor:
    return (a - b).abs() / torch.maximum(a, b).clamp_min(1e-300)


def thinned(algorithm: Probability) -> Probability:
    """Return the same question on a weighted part of the points, if they are many.

    Rare events mostly lie far out. So the outermost points all stay, and the one of rank `r` with
    a chance that falls as `1 / r`. The share is unbiased wherever the event lies.
    """
    if len(algorithm.points) <= 5 * _OUTERMOST:
        return algorithm
    X = algorithm.points
    radii = ((X - X.mean(0)) / X.std(0).clamp_min(1e-300)).square().sum(-1)
    ranks = radii.argsort(descending=True).argsort().double() + 1
    chances = (_OUTERMOST / ranks).clamp_max(1)
    kept = uniform(generator(0, X.device), len(X)) < chances
    lighter = with_points(algorithm, X[kept])
    assert isinstance(lighter, Probability)
    lighter._weights = 1 / chances[kept] / (1 / chances[kept]).sum()
    return lighter


class _UnderTraits(_ProbabilityTraits):
    algorithm: UnderDistributions
    auto_method = "auto"

    def describe(self, outputs: str) -> str:
        return f"The probability of being within the limits on {outputs}"

    def _for_queries(self) -> Probability:
        return self.algorithm

    def _redrawn(self, band: Band, for_answer: bool, seed: int) -> Probability:
        return self.algorithm._around(band, _HOPES, *_SIZES[for_answer], seed)

    def _starts(self, seed: int) -> Tensor:
        shape = _STARTS, len(self.algorithm._inputs.each)
        scores = _START_SPREAD * np.random.default_rng(seed).standard_normal(shape)
        return torch.from_numpy(self.algorithm._inputs(scores))


class UnderDistributions(Probability, traits=_UnderTraits):
    """What `Probability.under` returns. Its `points` are draws, and `_weights` their shares."""

    bounds: Tensor
    _bax_queries_box = _bax_draws_points = True
    _bax_is_drawn = False

    def __init__(self, distributions: Any, lower: Limits, upper: Limits, require: str) -> None:
        self._inputs = inputs = Distributions(distributions)
        dim, rng = len(inputs.each), np.random.default_rng(0)
        U, weights = proposal([], dim, 0, rng).draws(_SIZES[0][1], rng)
        super().__init__(inputs(U), lower, upper, require=require)
        self._weights, box = torch.from_numpy(weights), inputs(np.outer([-1, 1], [_REACH] * dim))
        named = pd.DataFrame(box, columns=list(inputs.names)) if inputs.names else box
        self.bounds = take_bounds(self, named)
        if labels := labels_of(self):  # with types, f gets a DataFrame
            self._bax_labels = replace(labels, types={})

    def settings(self) -> dict[str, Any]:
        """Return the distributions, from which the points follow."""
        limits = {"lower": self.lower, "upper": self.upper, "require": self.require}
        return {"distributions": self._inputs.stored()} | limits

    def _output(self, rows: Tensor) -> Tensor:
        return super()._output(rows).clamp_max(1)

    def run_on(self, f: Function) -> Execution:
        """Run the same importance sampling on a real function, which takes about 100,000 calls."""

        def values(X: Tensor, _: float) -> Tensor:
            return Algorithm.run_on(with_points(Values(X), X, labels_of(self)), f).Y.expand(
                3, -1, -1
            )

        return Algorithm.run_on(self._around(values, (0.0,), *_SIZES[True], 0), f)

    def _around(
        self, band: Band, hopes: Sequence[float], particles: int, count: int, seed: int
    ) -> Probability:
        """Return the same question on draws from where `f`, or a hope for it, keeps the limits."""
        rng, usual = np.random.default_rng(seed), band(self.points[:_STARTS].cpu(), 1.0)
        self._ranges.check_outputs(usual.shape[-1])
        scale = spread(usual.flatten(0, 1))

        def margin(hope: float, U: np.ndarray) -> np.ndarray:
            low, _, high = band(torch.from_numpy(self._inputs(U)), hope)
            return self._ranges.slack(high, low, scale).nan_to_num(-1e300).numpy()

        margins = [partial(margin, own) for own in hopes]
        U, weights = proposal(margins, len(self._inputs.each), particles, rng).draws(count, rng)
        twin = with_points(self, torch.from_numpy(self._inputs(U)).to(self.points.device))
        assert isinstance(twin, UnderDistributions)
        twin._weights, twin._bax_is_drawn = torch.from_numpy(weights), True
        return twin


def with_sampling_error(
    algorithm: Algorithm, executions: Sequence[Execution], seed: int
) -> list[Tensor]:
    """Return the runs' probabilities, each moved by a draw of its importance sampling's error."""
    assert isinstance(algorithm, UnderDistributions)
    assert algorithm._weights is not None
    shares, members = (
        torch.stack([e.output for e in executions]),
        traits_of(algorithm).members(executions),
    )
    assert members is not None
    squares = members.double() @ algorithm._weights.to(shares).square()
    variances = (squares / shares.square() - 1 / members.shape[1]).nan_to_num().clamp_min(0)
    errors = variances.log1p().sqrt() * normal(generator(seed, shares.device), len(shares))
    return list((shares * errors.exp()).clamp_max(1))
