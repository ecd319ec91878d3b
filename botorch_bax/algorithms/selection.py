"""The shared part of algorithms that evaluate every candidate and return some of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm, take_points, traits_of
from botorch_bax.algorithms.distances import count_true, jaccard
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.ranges import Ranges
from botorch_bax.algorithms.restriction import Restriction, heeding, restriction_of, ruled_out
from botorch_bax.algorithms.spaces import (
    AnySpace,
    Listing,
    Rivals,
    is_unlisted,
    listing_in,
    needs_search,
    on_intervals,
    spread,
)
from botorch_bax.algorithms.traits import SetTraits
from botorch_bax.utils.rows import owners
from botorch_bax.utils.sizes import MAX_SCORED
from botorch_bax.utils.types import Limits, Output, Points

A = TypeVar("A", bound=Algorithm)
R = TypeVar("R", bound="Ranking")
S = TypeVar("S", bound="Selection")


class SelectionTraits(SetTraits[S]):
    """The traits of a `Selection`, which leaves out what is ruled out."""

    def restricted(self, restriction: Restriction) -> S | None:
        return heeding(self.algorithm, restriction, Selection)

    def _weights(self) -> Tensor | None:
        listing = listing_in(self.algorithm)
        return None if listing is None else listing.weights


class Selection(Algorithm, traits=SelectionTraits):
    """Evaluates all candidates, and returns row indices."""

    points: Tensor
    _qualify: Ranges | None = None
    """The limits that a candidate must keep to take part at all."""

    _repeats: Tensor | None = None
    """Marks the rows that are an earlier one in another spelling, if only one may be chosen."""

    def __init__(self, candidates: Points | AnySpace) -> None:
        self.candidates: Any
        if not isinstance(candidates, AnySpace):
            self.candidates = self.points = take_points(self, candidates, "candidates")
            return
        self.candidates = self._bax_space = copy(candidates)
        Selection._take(self, candidates.listing())
        if is_unlisted(self) and type(self)._promise is Selection._promise:
            raise ValueError(
                f"{type(self).__name__} needs its candidates listed, and this space has intervals "
                f"or more than {MAX_SCORED:,} points. Pass a table of candidates."
            )

    def _take(self, listing: Listing) -> None:
        """Take other points of the space."""
        labels = listing.domain.labels
        self._bax_listing, self.points = listing, listing.points
        self._bax_labels = labels and replace(labels, index=None)

    def _promise(self, X: Tensor, low: Tensor, high: Tensor, rivals: Rivals) -> Tensor:
        """Return how well `n x d` points would do at best, with `n x m` bounds on their values.

        It is at least zero for those that would enter the answer, and rises on the way there.
        """
        raise NotImplementedError

    @abstractmethod
    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        """Turn values, `num_samples x n x m`, into each sample's row indices."""

    def execute(self, f: Functions) -> list[Execution]:
        if needs_search(self):
            raise ValueError(
                "This space is too large to evaluate everywhere, so the algorithm runs only on a "
                "model. Use run_bax, or estimate_output."
            )
        X = self.points.to(f.device)
        Y = f(X)
        traits_of(self).check_outputs(Y.shape[-1])
        barred = ruled_out(self, f, X)
        if self._repeats is not None:
            repeats = self._repeats.to(f.device).expand(len(Y), -1)
            barred = repeats if barred is None else barred | repeats
        chosen = self._choose(Y, barred)
        return [Execution(self._output(own), X, y, own) for own, y in zip(chosen, Y, strict=True)]

    def _output(self, rows: Tensor) -> Output:
        return rows

    def _choose(self, Y: Tensor, fails: Tensor | None) -> Sequence[Tensor]:
        fails = self._unfit(Y, fails)
        return self._select(Y) if fails is None else self._select_working(Y, ~fails)

    def _unfit(self, Y: Tensor, fails: Tensor | None) -> Tensor | None:
        """Mark the candidates that fail or do not qualify."""
        if self._qualify is None:
            return fails
        outside = ~self._qualify.hold(Y, Y)
        return outside if fails is None else outside | fails

    def _can_screen(self) -> bool:
        return False

    def _screen(self, low: Tensor, high: Tensor, works: Tensor) -> tuple[Tensor, Tensor]:
        """Mark the candidates that need values, and of the others those that belong."""
        raise NotImplementedError

    def _can_enter(self, low: Tensor, high: Tensor, Y: Tensor, fails: Tensor | None) -> Tensor:
        """Mark the candidates that the samples `Y` of some others do not keep out."""
        return torch.ones_like(low[:, 0], dtype=torch.bool)

    def _select_working(self, Y: Tensor, works: Tensor) -> Sequence[Tensor]:
        """Select among the candidates whose evaluation would not fail."""
        return only_marked(self._select(Y), works)

    def distance(self, a: Output, b: Output) -> float:
        """Return the Jaccard distance between two sets of row indices."""
        return jaccard(a, b)


class Ranking(Selection):
    """Returns the best candidates, of those within limits if it has any."""

    lower: Tensor | None = None
    upper: Tensor | None = None

    def __init__(self, candidates: Points | AnySpace, lower: Limits, upper: Limits) -> None:
        super().__init__(candidates)
        ranges = Ranges(lower, upper, type(self).__name__)
        if ranges.limited.any():
            self._qualify, self.lower, self.upper = ranges, ranges.lower, ranges.upper

    def _promise(self, X: Tensor, low: Tensor, high: Tensor, rivals: Rivals) -> Tensor:
        lead = self._lead(X, low, high, rivals)
        if self._qualify is None:
            return lead
        return lead.minimum(self._qualify.slack(high, low, spread(rivals.usual)))

    @abstractmethod
    def _lead(self, X: Tensor, low: Tensor, high: Tensor, rivals: Rivals) -> Tensor:
        """Return the promise, regardless of the limits."""

    @abstractmethod
    def _objectives(self, Y: Tensor) -> Tensor:
        """Turn `... x m` values into the `... x p` numbers of which more is better."""


class RankingTraits(SelectionTraits[R]):
    """The traits of a `Ranking`. Without limits, only the order of the values matters."""

    def __init__(self, algorithm: R) -> None:
        super().__init__(algorithm)
        if on_intervals(algorithm):  # where no two samples have one member
            self.auto_method = "auto"

    def levels(self, measured: Tensor) -> Tensor:
        limits = self.algorithm._qualify
        return measured[:0] if limits is None else limits.broken_levels(measured)

    def check_outputs(self, count: int) -> None:
        if self.algorithm._qualify is not None:
            self.algorithm._qualify.check_outputs(count)

    def limits(self, count: int) -> tuple[list[float], list[float]]:
        own = self.algorithm._qualify
        return super().limits(count) if own is None else (own.lower.tolist(), own.upper.tolist())

    def _qualifying(self, lower: list[float], upper: list[float]) -> R:
        """Return a copy in which only candidates within these limits take part."""
        twin = copy(self.algorithm)
        twin._qualify = Ranges(lower, upper, type(twin).__name__)
        twin.lower, twin.upper = twin._qualify.lower, twin._qualify.upper
        return twin


def with_listing(algorithm: A, listing: Listing) -> A:
    """Return a copy of an algorithm that has a space, on other points of that."""
    twin = copy(algorithm)
    assert isinstance(twin, Selection)
    twin._take(listing)
    return twin


def promise(algorithm: Algorithm, X: Tensor, low: Tensor, high: Tensor, rivals: Rivals) -> Tensor:
    """Rank `n x d` points of a space by the best that `n x m` bounds on their values allow."""
    assert isinstance(algorithm, Selection)
    return algorithm._promise(X, low, high, rivals)


def choose(algorithm: Algorithm, Y: Tensor, barred: Tensor | None = None) -> Sequence[Tensor]:
    """Return a selection's rows for `S x n x m` values at its points, less those `barred`."""
    assert isinstance(algorithm, Selection)
    return algorithm._choose(Y, barred)


class Screened(NamedTuple):
    """The rows that the selection must still be run on, and a mask of the sure members besides."""

    contested: Tensor
    membership: Tensor


def allowed_rows(algorithm: Algorithm, X: Tensor) -> Tensor:
    """Mark which of a selection's own points, `n x d` on any device, may be in its answer."""
    assert isinstance(algorithm, Selection)
    restriction, allowed = restriction_of(algorithm), torch.ones_like(X[:, 0], dtype=torch.bool)
    allowed = allowed if restriction is None else restriction.allows(X)
    return allowed if algorithm._repeats is None else allowed & ~algorithm._repeats.to(X.device)


def is_selection(algorithm: Algorithm) -> bool:
    """Tell whether each run's path is all the points in order, and its subsequence the members."""
    return type(algorithm).execute is Selection.execute


def can_screen(algorithm: Algorithm) -> bool:
    """Tell whether bounds on the values can decide some of an algorithm's candidates."""
    return is_selection(algorithm) and cast(Selection, algorithm)._can_screen()


def screen(algorithm: Algorithm, low: Tensor, high: Tensor, works: Tensor) -> Screened:
    """Decide what `n x m` bounds on the values can. Only those that `works` marks cannot fail."""
    assert isinstance(algorithm, Selection)
    limits = algorithm._qualify
    works = works if limits is None else works & limits.hold(low, high)
    contested, membership = algorithm._screen(low, high, works)
    contested = contested if limits is None else contested & limits.hold(high, low)
    return Screened(contested.nonzero()[:, 0], membership)


def narrow(
    algorithm: Algorithm, screened: Screened, low: Tensor, high: Tensor, f: Functions, rows: Tensor
) -> Screened:
    """Sample some contested `rows`, and drop the candidates that those beat in every sample."""
    assert isinstance(algorithm, Selection)
    X, contested = algorithm.points.to(f.device)[rows], screened.contested
    fails = algorithm._unfit(Y := f(X), ruled_out(algorithm, f, X))
    stays = algorithm._can_enter(low[contested], high[contested], Y, fails)
    return screened._replace(contested=contested[stays | torch.isin(contested, rows)])


def execute_among(
    algorithm: Algorithm, f: Functions, screened: Screened, guess: Tensor
) -> list[Execution]:
    """Run on the contested candidates. On the path, the others have the values of `guess`."""
    assert isinstance(algorithm, Selection)
    X, (rows, membership) = algorithm.points.to(f.device), screened
    Y = f(points := X[rows])
    chosen = algorithm._choose(Y, ruled_out(algorithm, f, points))
    sizes, picked = [len(own) for own in chosen], rows[torch.cat(list(chosen))]
    outputs: Sequence[Tensor] = picked.split(sizes)
    if membership.any():
        masks = membership.repeat(len(sizes), 1)
        masks[owners(sizes, f.device), picked] = True
        outputs = rows_of(masks)
    return [
        _Screened(Execution(algorithm._output(own), X, guess, own), rows, y)
        for own, y in zip(outputs, Y, strict=True)
    ]


class _Screened(Execution):
    """An execution that puts the values of all candidates together only when asked for them."""

    def __init__(self, guessed: Execution, rows: Tensor, Y: Tensor) -> None:
        self.output, self._parts, self._sampled = guessed.output, guessed._parts, (rows, Y)

    @property
    def Y(self) -> Tensor:
        return self._parts[1].index_copy(0, *self._sampled)


def only_marked(rows: Sequence[Tensor], mask: Tensor) -> Sequence[Tensor]:
    """Keep those of each sample's row indices that a `num_samples x n` mask marks, in order."""
    samples, joined = owners([len(own) for own in rows], mask.device), torch.cat(list(rows))
    kept = mask[samples, joined]
    counts = samples.new_zeros(len(rows)).index_add_(0, samples, kept.long())
    return joined[kept].split(counts.tolist())


def rows_of(mask: Tensor) -> Sequence[Tensor]:
    """Turn a `num_samples x n` mask into each sample's ascending row indices."""
    columns = mask.reshape(-1).nonzero()[:, 0].remainder_(mask.shape[1])
    return columns.split(count_true(mask).tolist())
