"""What an algorithm knows of a space that it is given in place of a list."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from torch import Tensor

from botorch_bax.columns.encoder import Encoder
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.periods import Period


class Columns(Protocol):
    """What an algorithm uses of a domain."""

    @property
    def bounds(self) -> Tensor: ...

    @property
    def continuous(self) -> Tensor: ...

    @property
    def categorical(self) -> tuple[int, ...]: ...

    @property
    def encoders(self) -> Mapping[int, Encoder]: ...

    @property
    def periods(self) -> Mapping[int, Period]: ...

    @property
    def labels(self) -> Labels | None: ...


class Listing(NamedTuple):
    """Points of a space.

    Attributes:
        points: All of them, `n x d`, if they are few enough. Otherwise some, in their place.
        is_whole: Whether they are all.
        is_searched: Whether a search has chosen them, so that the algorithm can run on them.
        weights: For a level set, how many points of the space each stands for.
    """

    domain: Columns
    points: Tensor
    is_whole: bool
    is_searched: bool = False
    weights: Tensor | None = None

    @property
    def has_intervals(self) -> bool:
        return bool(self.domain.continuous.any())


class Rivals(NamedTuple):
    """What a point has to beat to enter the answer.

    Attributes:
        X: The members so far, `r x d`, and `Y` their values.
        usual: `n x m` values from all over the space, whose spread is the unit of comparisons.
    """

    X: Tensor
    Y: Tensor
    usual: Tensor


def spread(values: Tensor) -> Tensor:
    """Return the standard deviation of `n x ...` values, but never zero."""
    return values.std(0, correction=0).clamp_min(1e-100)


class AnySpace(ABC):
    """A `Space`, which this package cannot import."""

    @abstractmethod
    def listing(self) -> Listing:
        """Return its points."""


def space_of(algorithm: object) -> Any:
    """Return the `Space` that an algorithm was given, or None."""
    return getattr(algorithm, "_bax_space", None)


def listing_in(algorithm: object) -> Listing | None:
    """Return the points that it has of that space."""
    return getattr(algorithm, "_bax_listing", None)


def needs_search(algorithm: object) -> bool:
    """Tell whether its points only stand in for a space, until a search has found better ones."""
    return is_unlisted(algorithm) and not vars(algorithm)["_bax_listing"].is_searched


def is_unlisted(algorithm: object) -> bool:
    """Tell whether it is about more points than it has."""
    return (own := listing_in(algorithm)) is not None and not own.is_whole


def on_intervals(algorithm: object) -> bool:
    return (own := listing_in(algorithm)) is not None and own.has_intervals
