"""Keeping an algorithm's answer within the points that the user allows."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar

from torch import Tensor

from botorch_bax.algorithms.functions import Functions, failures

A = TypeVar("A")


@dataclass(frozen=True)
class Restriction:
    """The points that may be in an answer. Its functions take `n x d` points on the CPU.

    Attributes:
        keeps: Tells which points are allowed.
        toward: From allowed points and any others, to allowed ones on the way to those.
        some: Allowed points of a box, for a search to start from.
        of_points: What `keeps` says of the algorithm's own points, if it has any.
        gaps: For a box, the usual step between the values of each column; 0 in an interval.
    """

    keeps: Callable[[Tensor], Tensor]
    toward: Callable[[Tensor, Tensor], Tensor]
    some: Tensor
    of_points: tuple[Tensor, Tensor] | None = None
    gaps: Tensor | None = None

    def allows(self, X: Tensor) -> Tensor:
        """Tell which of `... x d` points, on any device, are allowed."""
        if self.of_points is not None and X is self.of_points[0]:
            return self.of_points[1].to(X.device)
        return self.keeps(X.flatten(0, -2).cpu()).view(X.shape[:-1]).to(X.device)

    def moved(self, starts: Tensor, X: Tensor) -> Tensor:
        """Apply `toward` to `... x d` points on any device."""
        flat = (own.flatten(0, -2).cpu() for own in (starts.expand_as(X), X))
        return self.toward(*flat).view_as(X).to(X.device)


def heeding(algorithm: A, restriction: Restriction, owner: Any) -> A | None:
    """Return a restricted copy, if it runs by `owner.execute`, which heeds `ruled_out`."""
    if getattr(type(algorithm), "execute", None) is not owner.execute:
        return None
    twin = copy(algorithm)
    vars(twin)["_bax_restriction"] = restriction
    return twin


def restriction_of(algorithm: object) -> Restriction | None:
    return getattr(algorithm, "_bax_restriction", None)


def ruled_out(algorithm: object, f: Functions, X: Tensor) -> Tensor | None:
    """Mark the points that fail or are not allowed, `num_samples x n`; None if none can be."""
    fails = failures(f, X)
    if (restriction := restriction_of(algorithm)) is None:
        return fails
    barred = ~restriction.allows(X).expand(f.num_samples, -1)
    return barred if fails is None else barred | fails
