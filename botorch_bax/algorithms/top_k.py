"""The k best of a finite set."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from itertools import islice, product
from typing import Any, TypeVar, cast

import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.restriction import ruled_out
from botorch_bax.algorithms.score import apply_score, as_score, check_score, ends_of, of_first
from botorch_bax.algorithms.selection import (
    Ranking,
    RankingTraits,
    allowed_rows,
    can_screen,
    only_marked,
)
from botorch_bax.algorithms.spaces import AnySpace, Rivals, is_unlisted, on_intervals, spread
from botorch_bax.algorithms.traits import probabilities
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.options import as_count
from botorch_bax.utils.rows import distinct, row_keys, rows_in
from botorch_bax.utils.sizes import MAX_MEMBERS, check_size
from botorch_bax.utils.types import Limits, Output, Points, Score

A = TypeVar("A", bound=Algorithm)
T = TypeVar("T", bound="TopK")

CUTS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
"""If fewer than k may qualify, answers are tried that hold only members likelier than these."""

_CORNERS = 8
"""The best of a score function within bounds is sought at so many corners and their opposites."""

_HEAD_START = 0.1
"""What is added to the chance of a row that is among the best by its prediction.

Among thousands of candidates, a Gaussian tail promises more surprises than real tables hold. Those
would push good rows that are already measured out of the answer.
"""


class TopKTraits(RankingTraits[T]):
    """The traits of an output that is a few rows, best first."""

    def check_outputs(self, count: int) -> None:
        check_score(self.algorithm.score, count, "TopK")
        super().check_outputs(count)

    def sought(self, count: int) -> list[int]:
        own = self.algorithm
        return ends_of(own.score, own.maximize, count) if own._target is None else [0] * count

    def with_limits(self, count: int, lower: list[float], upper: list[float]) -> T:
        twin = self._qualifying(lower, upper)
        if callable(twin.score):
            twin.score = partial(of_first, twin.score, count)
        else:
            weights = [1.0] if twin.score is None else twin.score.tolist()
            twin.score = as_score([*weights, *[0.0] * (len(lower) - count)])
        return twin

    def describe(self, outputs: str) -> str:
        own = self.algorithm
        if type(own) is not TopK or own.score is not None or own._target is not None:
            return super().describe(outputs)
        return f"Top {own.k} by {'highest' if own.maximize else 'lowest'} {outputs}"

    def _leaders(self, executions: Sequence[Execution], count: int) -> Tensor | None:
        if not can_screen(self.algorithm):
            return None
        places = min(count, 1 + self.algorithm.k // 10)
        leaders = torch.cat([execution.output[:places] for execution in executions])
        rows, times = leaders.cpu().unique(return_counts=True)
        return rows[times.argsort(descending=True, stable=True)]

    def _proposals(self, membership: Tensor, mean: Functions) -> Tensor:
        chances = probabilities(membership)
        unaided = chances.topk(self.algorithm.k).values[-1]
        favoured = self._best_predicted(chances, mean)
        behind = favoured[chances[favoured] < unaided]
        chances[favoured] += _HEAD_START
        rows = chances.topk(self.algorithm.k).indices
        likeliest = torch.zeros_like(membership[0]).index_fill_(0, rows, True)
        cuts = CUTS[:1] if self.algorithm._qualify is None else CUTS
        proposals = likeliest & (chances > chances.new_tensor(cuts)[:, None])
        X = self.algorithm.points.to(chances.device)[behind[likeliest[behind]]]
        if mean.observed is not None and rows_in(X, mean.observed).any():
            return proposals  # by the model's own measure a sample may win, and would drop those
        return torch.cat([proposals, membership])

    def _best_predicted(self, chances: Tensor, mean: Functions) -> Tensor:
        """Return the answer by the best guess, among the measured rows and the contenders."""
        algorithm, X = self.algorithm, self.algorithm.points.to(chances.device)
        is_open = (
            chances > 0 if mean.observed is None else (chances > 0) | rows_in(X, mean.observed)
        )
        rows = (is_open & allowed_rows(algorithm, X)).nonzero()[:, 0]
        if not can_screen(algorithm) or len(rows) < algorithm.k:
            return rows[:0]
        return rows[algorithm._choose(mean(X[rows]), ruled_out(algorithm, mean, X[rows]))[0]]

    def _as_output(self, mask: Tensor, like: Output, mean: Functions) -> Tensor:
        algorithm, rows = self.algorithm, mask.nonzero()[:, 0]
        merits = algorithm._merit(mean(algorithm.points.to(rows.device)[rows]))[0]
        return rows[merits.topk(len(rows)).indices]


def each_once(algorithm: A) -> A:
    """Return an algorithm in which equal rows take one place, if it has a number of places."""
    if not isinstance(algorithm, TopK):
        return algorithm
    repeats = torch.ones_like(algorithm.points[:, 0], dtype=torch.bool)
    repeats[distinct(row_keys(algorithm.points))[0]] = False
    twin = copy(algorithm)
    twin._repeats = repeats if repeats.any() else None
    return twin


class TopK(Ranking, traits=TopKTraits):
    """Find the `k` best candidates. The output is their row indices, best first.

    Args:
        candidates: `n x d` points, or a `Space`. If that has intervals, `k` must be 1.
        k: How many to return.
        maximize: Whether higher is better.
        score: For several outputs: one weight for each, or a function from `... x m` to `...`.
        lower: Only candidates within these limits count, so fewer than `k` may be returned.
            There is one entry for each output, with None for no limit.
        upper: Likewise.
        target: Best is nearest to this value, from either side.
    """

    target: float | None = None
    _target: float | None = None  # a subclass may use the plain name for something else
    _keeps_apart = False

    def __init__(
        self,
        candidates: Points | AnySpace,
        k: int,
        *,
        maximize: bool = True,
        score: Score = None,
        lower: Limits = None,
        upper: Limits = None,
        target: float | None = None,
    ) -> None:
        super().__init__(candidates, lower, upper)
        self.k = as_count(k, "k")
        if is_unlisted(self):
            check_size(self.k, MAX_MEMBERS, "k", "lower it, or list the candidates")
        if self.k > 1 and on_intervals(self) and not self._keeps_apart:
            raise ValueError(
                f"On an interval, the best {k} points all lie at the optimum. Ask for k=1; for "
                f"good points that lie apart, use DiverseTopK(space, {k}); or list the levels."
            )
        count = len(self.points)
        if self.k > count:
            hint = " If these are the corners of a box, pass points within it." * (count == 2)
            raise ValueError(
                f"k={k} exceeds the {count} candidates; pass k between 1 and {count}.{hint}"
            )
        self.maximize = bool(maximize)
        self.score = as_score(score)
        if target is not None:
            value = as_tensor(target, "target")
            if value.ndim:
                raise ValueError("target must be one number; with several outputs, pass score too.")
            self.target = self._target = float(value)

    def settings(self) -> dict[str, Any]:
        """Return the constructor arguments, and `target` only if there is one."""
        settings = super().settings()
        if type(self).__init__ is TopK.__init__ and self._target is None:
            del settings["target"]
        return settings

    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        if self._target is not None:
            return self._merit(Y).topk(self.k).indices.unbind()
        return apply_score(self.score, Y).topk(self.k, largest=self.maximize).indices.unbind()

    def _select_working(self, Y: Tensor, works: Tensor) -> Sequence[Tensor]:
        best = self._merit(Y).masked_fill(~works, -torch.inf).topk(min(self.k, Y.shape[1])).indices
        return only_marked(best.unbind(), works)

    def _can_screen(self) -> bool:
        return not callable(self.score)  # which need not be monotone

    def _screen(self, low: Tensor, high: Tensor, works: Tensor) -> tuple[Tensor, Tensor]:
        worst, best = self._merits(low, high)
        return best >= self._bar(worst, ~works), torch.zeros_like(works)

    def _can_enter(self, low: Tensor, high: Tensor, Y: Tensor, fails: Tensor | None) -> Tensor:
        return self._merits(low, high)[1] >= self._bar(self._merit(Y), fails).min()

    def _lead(self, X: Tensor, low: Tensor, high: Tensor, rivals: Rivals) -> Tensor:
        usual, best = self._merit(rivals.usual), self._best_merit(low, high)
        is_full = len(rivals.Y) >= self.k
        last = self._merit(rivals.Y).min() if is_full else torch.cat([usual, best]).min()
        return (best - self._to_beat(X, rivals, last)) / spread(usual)

    def _to_beat(self, X: Tensor, rivals: Rivals, last: Tensor) -> Tensor:
        """Return the merit that `n x d` points need, where the last place has the merit `last`."""
        return last

    def _best_merit(self, low: Tensor, high: Tensor) -> Tensor:
        if not callable(self.score):
            return self._merits(low, high)[1]
        corners = low.new_tensor([*islice(product((0, 1), repeat=low.shape[-1]), _CORNERS)])
        shares = torch.cat([corners, 1 - corners, 0.5 + 0 * corners[:1]])[:, None]
        return self._merit(low + shares * (high - low)).amax(0)

    def _objectives(self, Y: Tensor) -> Tensor:
        return self._merit(Y)[..., None]

    def _merit(self, Y: Tensor) -> Tensor:
        if self._target is not None:
            return -(apply_score(self.score, Y) - self._target).abs()
        return apply_score(self.score, Y) * (1 if self.maximize else -1)

    def _merits(self, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
        """Return the worst and the best score of values within bounds."""
        weights = None if self.score is None else cast(Tensor, self.score).abs()
        middle, reach = self._merit((low + high) / 2), apply_score(weights, high - low) / 2
        return middle - reach, middle + reach

    def _bar(self, merits: Tensor, fails: Tensor | None) -> Tensor:
        """Return the `k`-th best merit of those that work."""
        if merits.shape[-1] < self.k:
            return merits.new_tensor(-torch.inf)
        merits = merits if fails is None else merits.masked_fill(fails, -torch.inf)
        return merits.topk(self.k).values[..., -1]
