"""The `Space` that users make."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from botorch_bax.algorithms.spaces import AnySpace, Listing
from botorch_bax.space.from_ax import read_ax
from botorch_bax.space.levels import read_columns
from botorch_bax.space.listing import listing_of
from botorch_bax.space.spec import SpaceSpec, names_points


class Space(SpaceSpec, AnySpace):
    """The points that may be queried, or that a question is about. See `Space.of` too.

    Without `bounds` or `candidates`, it adds rules to the algorithm's own domain.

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
        periodic: Columns whose ends meet, such as angles. An interval is one whole period, and
            listed values are one step short of that. A dict by column states the periods.
        only_if: Columns that matter only for some values of another, as in
            `{"momentum": {"solver": ["sgd"]}}`. Elsewhere they take their lowest value.
    """

    @classmethod
    def of(cls, columns: Mapping[Any, Any], **keywords: Any) -> Self:
        """Return all combinations of some columns' values. `f` gets a DataFrame of them.

        Args:
            columns: By name, a tuple for an interval, or any other collection of levels: numbers,
                categories, molecules, residues or formulas.
            **keywords: Those of `Space`, less `bounds` and `candidates`.

        Example:
            >>> from botorch_bax import run_bax
            >>> from botorch_bax.algorithms import TopK
            >>> space = Space.of({"ribs": range(7), "metal": ["steel", "brass"]})
            >>> def f(rows):
            ...     return (rows.metal == "brass") - (rows.ribs - 4) ** 2
            >>> run_bax(f, TopK(space, 1), 14, seed=0).estimate.table
               ribs  metal  probability  in_answer
            9     4  brass          1.0       True
        """
        space = cls(**keywords)
        if names_points(space):
            raise TypeError("Space.of takes no bounds or candidates; its columns say those.")
        space.columns = read_columns(columns)
        return space

    @classmethod
    def from_ax(cls, source: Any, **keywords: Any) -> Self:
        """Return the search space of an Ax client or experiment, or an Ax search space itself.

        Args:
            **keywords: Those of `Space`, for what Ax cannot say.
        """
        columns, arguments = read_ax(source, cls(**keywords))
        return cls.of(columns, **keywords | arguments)

    def listing(self) -> Listing:
        """Return its points as an algorithm takes them. This is for the library's own use."""
        return listing_of(self)
