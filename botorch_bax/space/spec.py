"""What the user says of a space, checked as far as it can be alone."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import copy
from functools import partial
from typing import Any, TypeAlias

from torch import Tensor

from botorch_bax.space.constraints import as_constraints
from botorch_bax.space.costs import as_cost
from botorch_bax.space.hierarchy import as_only_if
from botorch_bax.space.levels import Levels
from botorch_bax.space.steps import as_max_step
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.labels import in_asked_order
from botorch_bax.utils.types import Bounds, Points

Columns: TypeAlias = Hashable | Iterable[Hashable]
"""One column or several: a whole number is a position, and anything else a name."""


class SpaceSpec:
    """The arguments of a `Space`, which documents them.

    Attributes:
        columns: Those of `Space.of`, if it was made so.
    """

    # For a space that was pickled without these:
    max_step: Any = None
    periodic: Any = ()
    only_if: Mapping[Hashable, Any] | None = None
    columns: Mapping[Hashable, Levels] | None = None

    def __init__(
        self,
        bounds: Bounds | None = None,
        candidates: Points | None = None,
        log: Columns = (),
        integers: Columns = (),
        categorical: Columns = (),
        constraints: Any = (),
        cost: Any = None,
        source: Hashable | None = None,
        same_in_batch: Columns = (),
        *,
        smiles: Columns = (),
        sequences: Columns = (),
        feasible: Callable[[Any], Any] | None = None,
        constrain_answer: bool = False,
        max_step: Any = None,
        periodic: Columns | Mapping[Hashable, float] = (),
        only_if: Mapping[Hashable, Mapping[Hashable, Any]] | None = None,
    ) -> None:
        if feasible is not None and not callable(feasible):
            raise TypeError(
                f"feasible must be a function from points to booleans, got {feasible!r}."
            )
        self.feasible, self.constrain_answer = feasible, bool(constrain_answer)
        self.max_step = as_max_step(max_step)
        if bounds is not None and candidates is not None:
            raise ValueError("Pass bounds or candidates, not both.")
        self.bounds, self.candidates = bounds, candidates
        self.log, self.integers = as_columns(log), as_columns(integers)
        self.categorical = as_columns(categorical)
        self.constraints, self.cost = as_constraints(constraints), as_cost(cost)
        if len(sources := as_columns(source)) > 1:
            raise ValueError(f"source must be one column, got {source!r}.")
        self.source, self.same_in_batch = next(iter(sources), None), as_columns(same_in_batch)
        self.smiles, self.sequences = as_columns(smiles), as_columns(sequences)
        self.periodic = dict(periodic) if isinstance(periodic, Mapping) else as_columns(periodic)
        self.only_if = as_only_if(only_if)


def names_points(space: SpaceSpec) -> bool:
    """Tell whether it has bounds, candidates or columns of its own."""
    return any(own is not None for own in (space.bounds, space.candidates, space.columns))


_OF_COLUMNS = ("categorical", "smiles", "sequences", "periodic")
_OF_QUERIES = ("log", "integers", "cost", "source", "same_in_batch", "max_step", "constrain_answer")


def joined(given: SpaceSpec, own: SpaceSpec | None) -> SpaceSpec:
    """Return the space of the queries: the one that was given, and what the algorithm's adds."""
    if own is None:
        return given
    space = copy(given)
    for name in _OF_COLUMNS if names_points(given) else (*_OF_COLUMNS, *_OF_QUERIES, "only_if"):
        if _is_unset(getattr(given, name)):
            setattr(space, name, getattr(own, name))
    if not names_points(given):
        space.bounds, space.candidates, space.columns = own.bounds, own.candidates, own.columns
        space.constraints = (*own.constraints, *given.constraints)
        tests = [test for test in (own.feasible, given.feasible) if test is not None]
        space.feasible = partial(_both, *tests) if len(tests) > 1 else next(iter(tests), None)
    return space


def _is_unset(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, tuple) and not value)


def _both(first: Callable[[Any], Any], second: Callable[[Any], Any], X: Any) -> Tensor:
    results = (in_asked_order(test(X), X) for test in (first, second))
    one, other = (as_tensor(own, "The result of feasible").cpu().flatten() for own in results)
    return one * other


def as_columns(columns: Columns) -> tuple[Hashable, ...]:
    """Accept one column or several."""
    if hasattr(columns, "tolist"):
        columns = columns.tolist()
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return tuple(columns)
    return () if columns is None else (columns,)
