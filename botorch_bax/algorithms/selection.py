"""The shared part of algorithms that evaluate every candidate and return some of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, cast

import torch
from torch import Tensor

from botorch_bax._types import Output, Points
from botorch_bax.algorithms.base import Algorithm, Execution, take_points, traits_of
from botorch_bax.algorithms.distances import count_true, jaccard
from botorch_bax.algorithms.functions import Functions, failures
from botorch_bax.algorithms.traits import SetTraits


class Selection(Algorithm, traits=SetTraits):
    """Evaluates all candidates, and returns row indices."""

    points: Tensor

    def __init__(self, candidates: Points) -> None:
        self.candidates = self.points = take_points(self, candidates, "candidates")

    @abstractmethod
    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        """Turn values, `num_samples x n x m`, into each sample's row indices."""

    def execute(self, f: Functions) -> list[Execution]:
        X = self.points.to(f.device)
        Y = f(X)
        traits_of(self).check_outputs(Y.shape[-1])
        chosen = self._choose(Y, failures(f, X))
        return [Execution(rows, X, y, rows) for rows, y in zip(chosen, Y, strict=True)]

    def _choose(self, Y: Tensor, fails: Tensor | None) -> Sequence[Tensor]:
        return self._select(Y) if fails is None else self._select_working(Y, ~fails)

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
        return [rows[own[rows]] for rows, own in zip(self._select(Y), works, strict=True)]

    def distance(self, a: Output, b: Output) -> float:
        """Return the Jaccard distance between two sets of row indices."""
        return jaccard(a, b)


class Verdict(NamedTuple):
    """The rows that the selection must still be run on, and a mask of the sure members besides."""

    contested: Tensor
    members: Tensor


def can_screen(algorithm: Algorithm) -> bool:
    """Tell whether bounds on the values can decide some of an algorithm's candidates."""
    is_plain = isinstance(algorithm, Selection) and type(algorithm).execute is Selection.execute
    return is_plain and cast(Selection, algorithm)._can_screen()


def screen(algorithm: Algorithm, low: Tensor, high: Tensor, works: Tensor) -> Verdict:
    """Decide what `n x m` bounds on the values can. Only those that `works` marks cannot fail."""
    contested, members = cast(Selection, algorithm)._screen(low, high, works)
    return Verdict(contested.nonzero()[:, 0], members)


def narrow(
    algorithm: Algorithm, verdict: Verdict, low: Tensor, high: Tensor, f: Functions, rows: Tensor
) -> Verdict:
    """Sample some contested `rows`, and drop the candidates that those beat in every sample."""
    assert isinstance(algorithm, Selection)
    X, contested = algorithm.points.to(f.device)[rows], verdict.contested
    stays = algorithm._can_enter(low[contested], high[contested], f(X), failures(f, X))
    return verdict._replace(contested=contested[stays | torch.isin(contested, rows)])


def execute_among(
    algorithm: Algorithm, f: Functions, verdict: Verdict, guess: Tensor
) -> list[Execution]:
    """Run on the contested candidates. On the path, the others have the values of `guess`."""
    assert isinstance(algorithm, Selection)
    X, (rows, members) = algorithm.points.to(f.device), verdict
    Y = f(points := X[rows])
    outputs = [rows[own] for own in algorithm._choose(Y, failures(f, points))]
    if members.any():
        outputs = [members.index_fill(0, own, True).nonzero()[:, 0] for own in outputs]
    return [_Screened(output, X, guess, rows, y) for output, y in zip(outputs, Y, strict=True)]


class _Screened(Execution):
    """An execution that puts the values of all candidates together only when asked for them."""

    def __init__(self, output: Tensor, X: Tensor, guess: Tensor, rows: Tensor, Y: Tensor) -> None:
        super().__init__(output, X, guess, output)
        self._sampled = rows, Y

    @property
    def Y(self) -> Tensor:
        return self._parts[1].index_copy(0, *self._sampled)


def rows_of(mask: Tensor) -> Sequence[Tensor]:
    """Turn a `num_samples x n` mask into each sample's ascending row indices."""
    columns = mask.reshape(-1).nonzero()[:, 0].remainder_(mask.shape[1])
    return columns.split(count_true(mask).tolist())
