"""What every algorithm is."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from contextlib import suppress
from copy import copy
from typing import Any

import torch
from torch import Tensor

from botorch_bax.algorithms.distances import default_distance
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions, PlainFunction
from botorch_bax.algorithms.traits import Traits, is_overridden
from botorch_bax.utils.labels import Labels, in_asked_order, read_bounds, read_points, shown
from botorch_bax.utils.progress import silenced
from botorch_bax.utils.types import Bounds, Function, Output, Points

_WATCHERS: list[Callable[[type[Algorithm]], None]] = []


class Algorithm(ABC):
    """An algorithm that would compute the property if evaluations were free.

    A subclass needs only `execute`. With `traits=` in its class statement it can say more about
    itself; see `Traits`.

    Attributes:
        points: The `n x d` points that it may evaluate, if they are known beforehand.
        bounds: The `2 x d` box that it works in, if it has one.
    """

    points: Tensor | None = None
    bounds: Tensor | None = None
    __traits: type[Traits[Any]] = Traits

    def __init_subclass__(cls, traits: type[Traits[Any]] | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if traits is not None:
            if not (isinstance(traits, type) and issubclass(traits, Traits)):
                raise TypeError(f"traits must be a subclass of Traits, got {traits!r}.")
            cls.__traits = traits
        for watcher in _WATCHERS:
            watcher(cls)

    @abstractmethod
    def execute(self, f: Functions) -> list[Execution]:
        """Run on a batch of functions, and return one execution for each.

        A random algorithm must use the same random numbers on every function.
        """

    def run_on(self, f: Function) -> Execution:
        """Run the plain algorithm on a real function from `n x d` to `n` or `n x m`."""
        domain = known_domain(self)
        device = torch.device("cpu") if domain is None else domain.device
        labels = labels_of(self)

        def call(X: Tensor) -> Any:
            return in_asked_order(f(points := shown(X, labels)), points)

        return self.execute(PlainFunction(call, device, takes_infinity(self)))[0]

    def distance(self, a: Output, b: Output) -> float:
        """Say how far apart two outputs are.

        The default is Euclidean for real numbers, Kendall's for orderings of `range(n)`, the share
        that differ for a word at each place, Jaccard for other collections, and the mean over the
        parts of a dict or tuple. Other outputs are compared by a `distance` method of their own,
        or else by equality.
        """
        return default_distance(a, b)

    def _has_default_distance(self) -> bool:
        return type(self).distance is Algorithm.distance

    def settings(self) -> dict[str, Any]:
        """Return the constructor arguments that rebuild this algorithm, for storage.

        The default reads an attribute of the same name for each argument.
        """
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}


def traits_of(algorithm: Algorithm) -> Traits[Any]:
    """Return the object that answers the library's questions about `algorithm`."""
    if not isinstance(algorithm, Algorithm):
        raise TypeError(
            f"algorithm must be an Algorithm, got {type(algorithm).__name__}; "
            "wrap a plain function in FunctionAlgorithm."
        )
    return algorithm._Algorithm__traits(algorithm)  # type: ignore[attr-defined]


def takes_infinity(algorithm: Algorithm) -> bool:
    """Tell whether an infinite value reaches the algorithm. For a built-in one it is a failure."""
    return is_overridden(algorithm, "execute") or getattr(algorithm, "_bax_runs_user_code", False)


def is_program(algorithm: Algorithm) -> bool:
    """Tell whether it is a user's code that chooses its own points."""
    return algorithm.points is None and takes_infinity(algorithm)


def check_labels(algorithm: Algorithm, labelled: Collection[object]) -> None:
    """Raise if any output is `labelled`, and the algorithm is a built-in one that needs numbers."""
    if labelled and not takes_infinity(algorithm):
        raise ValueError(
            f"{type(algorithm).__name__} needs numbers, but f gives labels. A failure is NaN. For "
            "each point's label use FromValues(points, numpy.asarray), or a function of your own."
        )


def check_algorithm(algorithm: Algorithm) -> None:
    """Raise unless this is an algorithm."""
    traits_of(algorithm)


def labels_of(algorithm: Algorithm) -> Labels | None:
    """Return the names and texts of the algorithm's columns, if it was given a DataFrame."""
    return getattr(algorithm, "_bax_labels", None)


def take_points(algorithm: Algorithm, value: Points, name: str) -> Tensor:
    """Read points for an algorithm's constructor, which then keeps their labels."""
    points, algorithm._bax_labels = read_points(value, name)  # type: ignore[attr-defined]
    return points


def take_bounds(algorithm: Algorithm, value: Bounds) -> Tensor:
    """Do the same for a box."""
    bounds, algorithm._bax_labels = read_bounds(value)  # type: ignore[attr-defined]
    return bounds


def shown_bounds(algorithm: Algorithm) -> Any:
    """Return the algorithm's box, as a DataFrame if it was given one."""
    assert algorithm.bounds is not None
    labels = labels_of(algorithm)
    return algorithm.bounds if labels is None else labels.decode(algorithm.bounds)


def queries_its_points(algorithm: Algorithm) -> bool:
    """Tell whether queries go to the algorithm's points by default, and not to its box."""
    return algorithm.points is not None and not getattr(algorithm, "_bax_queries_box", False)


def points_fill_box(algorithm: Algorithm) -> bool:
    """Tell whether the algorithm's points only stand for its box, so that others would do."""
    is_apart = queries_its_points(algorithm) or draws_points(algorithm)
    return algorithm.points is not None and not is_apart


def draws_points(algorithm: Algorithm) -> bool:
    """Tell whether its points are an importance sample, which it draws anew for each model."""
    return getattr(algorithm, "_bax_draws_points", False)


def with_points(algorithm: Algorithm, points: Tensor, labels: Labels | None = None) -> Algorithm:
    """Return a copy of an algorithm that `take_points` served, on other codes or columns."""
    twin = copy(algorithm)
    vars(twin).update({name: points for name, v in vars(twin).items() if v is algorithm.points})
    twin._bax_labels = labels or labels_of(algorithm)  # type: ignore[attr-defined]
    return twin


def known_domain(algorithm: Algorithm) -> Tensor | None:
    """Return the algorithm's points, or else its bounds, if it has either."""
    return algorithm.bounds if algorithm.points is None else algorithm.points


class _FirstPoints(BaseException):
    """Ends a run at its first evaluation, with the shape of the points that it asked for."""


def _stop(X: Tensor) -> Tensor:
    raise _FirstPoints(*X.shape)


def _first_request(algorithm: Algorithm) -> tuple[int, int] | None:
    """Start the algorithm, and return the `n x d` of the first points that it asks for."""
    try:
        with silenced():
            algorithm.run_on(_stop)
    except _FirstPoints as first:
        return first.args
    return None


def input_dimension(algorithm: Algorithm) -> int | None:
    """Return how many input columns the algorithm works on, starting it if it does not say."""
    if (domain := known_domain(algorithm)) is not None:
        return domain.shape[-1]
    return shape[1] if (shape := _first_request(algorithm)) else None


def reads_all_points(algorithm: Algorithm) -> bool:
    """Tell whether a run starts by asking for all of the algorithm's points at once."""
    if algorithm.points is not None:
        with suppress(Exception):  # a real run will show the fault, if it is one
            shape = _first_request(algorithm)
            return shape is not None and shape[0] == len(algorithm.points)
    return False


def check_dimension(algorithm: Algorithm, dim: int, owner: str) -> None:
    """Raise unless the algorithm works on `dim` inputs, as `owner` does."""
    domain = known_domain(algorithm)
    if domain is not None and domain.shape[-1] != dim:
        raise ValueError(
            f"Dimension mismatch: {type(algorithm).__name__} works on {domain.shape[-1]} input "
            f"columns, but {owner} has {dim}."
        )


def watch_subclasses(watcher: Callable[[type[Algorithm]], None]) -> None:
    """Call `watcher` with every subclass of `Algorithm`, those defined later too."""
    _WATCHERS.append(watcher)
    classes = Algorithm.__subclasses__()
    while classes:
        watcher(cls := classes.pop())
        classes += cls.__subclasses__()
