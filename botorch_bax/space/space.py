"""What may be queried, as the user says it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeAlias

from botorch_bax.space.constraints import as_constraints
from botorch_bax.space.costs import as_cost
from botorch_bax.space.steps import as_max_step
from botorch_bax.utils.types import Bounds, Points

Columns: TypeAlias = Hashable | Iterable[Hashable]
"""One column or several: a whole number is a position, and anything else a name."""


class Space:
    """Where queries may go. Without `bounds` or `candidates`, it is the algorithm's own domain.

    Columns are given by position, or by name if they come from a DataFrame.

    Args:
        bounds: A `2 x d` box.
        candidates: `n x d` points instead. In a DataFrame, columns may hold text.
        log: Columns that act by ratios.
        integers: Columns of the box that take whole numbers.
        categorical: Columns whose values have no order or structure. In a box they take the whole
            numbers between their bounds.
        constraints: Linear ones, as text such as `"a + b == 1"` (unnamed columns are `x0`, `x1` and
            so on), as `(weights, "<=", limit)`, or as SciPy's `LinearConstraint`.
        cost: A function that takes what `f` takes, or one number for each candidate, or a mapping
            from each source to its cost. The budget is then in these units.
        source: The column that names a fidelity, an instrument or an earlier campaign. It is
            categorical. The algorithm's points say which source the answer is about.
        same_in_batch: Columns in which all points of a batch must be equal.
        smiles: Text columns to read as molecules, if they are not recognised as such.
        sequences: Likewise, for protein or DNA sequences and mutation codes.
        feasible: Any test that takes what `f` takes and returns `n` booleans. Both the queries
            and the answer pass it.
        constrain_answer: Whether the answer must keep `constraints`, as the queries do.
        max_step: How far each input may move from one query to the next, as a share of its range:
            one for all, a list, or a dict by column. Categories move freely. A batch is to be run
            in its order, and the first move is from the last earlier row.
    """

    max_step: Any = None  # for a space that was pickled without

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


def as_columns(columns: Columns) -> tuple[Hashable, ...]:
    """Accept one column or several."""
    if hasattr(columns, "tolist"):
        columns = columns.tolist()
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return tuple(columns)
    return () if columns is None else (columns,)
