"""Columns that only matter for some values of others."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx
import torch
from torch import Tensor

from botorch_bax.columns.encoder import NOTHING
from botorch_bax.utils.labels import Labels, column_name, positions
from botorch_bax.utils.notes import Note
from botorch_bax.utils.rows import RowIndex

_AMOUNT = re.compile(
    r"amounts?|amt|conc|concentration|loading|dose|dosage|equivalents?|equivs?|eq|quantity|qty"
    r"|mass|weight|wt|volume|vol|fraction|content|percent|pct|%|[mµu]?mol|[mµu]?[gl]|[mµu]m|ppm"
)
_FILLING = {"of", "in"}


class Condition(NamedTuple):
    """`column` matters where `parent` matters and has one of `values`; else it is `filler`."""

    column: int
    parent: int
    values: tuple[float, ...]
    filler: float


def idle(conditions: tuple[Condition, ...], X: Tensor) -> Tensor:
    """Mark the entries of `n x d` that do not matter. Parents come first in `conditions`."""
    mask = torch.zeros_like(X, dtype=torch.bool)
    for column, parent, values, _ in conditions:
        mask[:, column] = mask[:, parent] | ~torch.isin(X[:, parent], X.new_tensor(values))
    return mask


def filled(conditions: tuple[Condition, ...], X: Tensor) -> Tensor:
    """Make those of `n x d` points equal that differ only where it does not matter."""
    if not conditions:
        return X
    fillers = X.new_zeros(X.shape[1])
    for condition in conditions:
        fillers[condition.column] = condition.filler
    return fillers.where(idle(conditions, X), X)


def first_alike(conditions: tuple[Condition, ...], X: Tensor, rows: Tensor) -> Tensor:
    """Replace each of `n x d` points by the first of some rows that is the same experiment."""
    if not (conditions and len(rows)):
        return X
    places, found = RowIndex(filled(conditions, rows)).rows(filled(conditions, X))
    return rows[places].where(found[:, None], X)


def as_only_if(given: Any) -> dict[Hashable, dict[Hashable, list[Any]]] | None:
    """Check the option `only_if`, and return it in a form that can be stored."""
    if given is None:
        return None
    if not isinstance(given, Mapping) or not all(
        isinstance(own, Mapping) and len(own) == 1 for own in given.values()
    ):
        raise ValueError(
            "only_if gives each column one other column and its values, as in "
            f'{{"momentum": {{"solver": ["sgd"]}}}}; got {given!r}.'
        )

    def listed(values: Any) -> list[Any]:
        is_one = isinstance(values, str) or not isinstance(values, Iterable)
        return [values] if is_one else list(values)

    return {name: {k: listed(v) for k, v in own.items()} for name, own in given.items()}


def stated_conditions(
    only_if: Mapping[Hashable, Any], lowest: Tensor, labels: Labels | None
) -> list[Condition]:
    """Return the conditions of that option. `lowest` has each column's lowest value."""
    conditions = []
    for name, own in only_if.items():
        ((other, values),) = own.items()
        column, parent = (positions([n], "only_if", len(lowest), labels)[0] for n in (name, other))
        texts = labels.texts[parent].tolist() if labels and parent in labels.texts else None
        try:
            codes = [float(v if texts is None else texts.index(str(v))) for v in values]
        except (TypeError, ValueError):
            raise ValueError(
                f"only_if has the values {values}, which are not all levels of "
                f"{column_name(parent, labels)}."
            ) from None
        conditions.append(Condition(column, parent, tuple(codes), float(lowest[column])))
    return conditions


def parents_first(conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    """Put conditions in order. Of two for one column, the first counts."""
    by_column = {own.column: own for own in reversed(list(conditions))}
    graph = nx.DiGraph([(own.parent, own.column) for own in by_column.values()])
    if not nx.is_directed_acyclic_graph(graph):
        raise ValueError("only_if makes a column depend on itself.")
    order = nx.lexicographical_topological_sort(graph)
    return tuple(by_column[column] for column in order if column in by_column)


def guessed_amounts(
    names: Sequence[Hashable], texts: Mapping[int, Sequence[str]], lowest: Tensor
) -> tuple[list[Condition], list[Note]]:
    """Find the numbers that are named as the amount of a thing that may be `none`."""
    words = [set(re.findall(r"[^\W_]+|%", _spaced(name))) - _FILLING for name in names]
    conditions, notes = [], []
    for parent, levels in texts.items():
        present = [code for code, text in enumerate(levels) if not _is_absent(text)]
        for column, own in enumerate(words) if 0 < len(present) < len(levels) else ():
            is_amount = words[parent] < own and all(map(_AMOUNT.fullmatch, own - words[parent]))
            if is_amount and words[parent] and column not in texts:
                codes = tuple(map(float, present))
                conditions.append(Condition(column, parent, codes, float(lowest[column])))
                absent = next(filter(_is_absent, levels))
                text = (
                    f"Where {names[parent]!r} is {absent!r}, {names[column]!r} is taken to mean "
                    "nothing, so rows that differ only in that are one experiment. To keep them "
                    "apart, pass no_guess='amounts' (--no-guess amounts)."
                )
                notes.append(Note(f"amounts {names[column]}", text))
    return conditions, notes


def _spaced(name: Hashable) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", str(name)).casefold().replace("μ", "µ")


def _is_absent(text: str) -> bool:
    return text.casefold() in NOTHING and text not in ("NO", "Na")
