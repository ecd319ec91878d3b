"""Columns that name or file a row, and say nothing of what it is."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from botorch_bax.tables import roles
from botorch_bax.tables.column import Column
from botorch_bax.tables.names import fold
from botorch_bax.tables.roles import Reason

_GUID = re.compile(r"\{?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\}?|(?=.*[a-f])[0-9a-f]{24,64}")
_ID = r"[ _.-]?(?:id|no\.?|nr\.?|num|number|#|code|key|index|idx)"
_OF_A_RUN = re.compile(
    r"(?:sample|specimen|vial|entry|record|measurement|test|reaction|rxn|result|activity|eln|lims|"
    rf"notebook|observation|job|point){_ID}|[gu]?uid|uuid|well(?: position| id)?|serial(?:{_ID})?"
)
_REGISTRY = re.compile(
    rf"(?:mol)?reg(?:istry|istration)?(?:{_ID})|cas(?:[ _-]?rn|{_ID})?|(?:pubchem[ _]?)?[cs]id|"
    rf"(?:.*[ _])?(?:chembl|zinc|corporate|catalog(?:ue)?|cat|part|compound|cpd|molecule){_ID}|"
    r"(?:.*[ _])?inchi[ _]?key"
)
_OF_A_GROUP = re.compile(
    rf".*[ _.-]id|(?:formulation|recipe|mix|mixture|sample|compound|material|condition|design){_ID}"
)
_PAPERWORK = re.compile(
    r"(?:.*[ _])?(?:doi|url|link|references?|citation|authors?|journal|pmid|publication|project|"
    r"synonyms?|description|units?|uom|file(?: ?name)?|path|user(?:name)?|owner|chemist|scientist)|"
    r"(?:created|entered|modified|measured|run)[ _](?:by|at|on)|document.*|ref\.?|pt ?type|pattern"
)
_QUANTITY = re.compile(r"(?<![a-z])(?:m[nw]|weight|mass|time|speed|pressure|cycles|price|cost)")
_LEAST_REGISTRY = 10_000

_GUIDS, _RUNS, _REGISTERED = (
    "it holds GUIDs",
    "it numbers the runs",
    "it looks like registry numbers",
)
NAMING = (_GUIDS, _RUNS, _REGISTERED, roles.NAMES, roles.ROW_NUMBERS)
"""The reasons for which a column that is no input may still serve as the rows' names."""

_LONG_NAME = 24


def why_identifier(
    column: Column, others: Sequence[Column], structures: Sequence[Column]
) -> Reason | None:
    """Say why a column only identifies rows, or return None.

    Args:
        others: The other columns that may describe the candidates.
        structures: Those of them that hold molecules, sequences or formulas.
    """
    if not others or (column.plain is not None and (column.plain % 1 > 0).any()):
        return None
    name, filled = fold(column.name), [cell for cell in column.cells if cell is not None]
    is_unique = len(filled) == (~column.empty).sum() > 3
    if all(isinstance(cell, str) and _GUID.fullmatch(cell.lower()) for cell in filled[:200]):
        return Reason(_GUIDS, is_guess=not is_unique, is_label=True)
    if is_unique and (_OF_A_RUN.fullmatch(name) or (name == "id" and len(others) > 1)):
        return Reason(_RUNS)
    if _PAPERWORK.fullmatch(name) and not (column.all_numbers and name.endswith("path")):
        return Reason("it is bookkeeping", is_guess=not is_unique, is_label=True)
    if structures and (_REGISTRY.fullmatch(name) or _counts_structures(column, structures[0])):
        return Reason(_REGISTERED, is_guess=True, is_label=True)
    if is_label(column) and len(filled) > 3 and _is_redundant(column, others):
        return Reason("it labels groups of rows that other columns describe", True, True)
    return None


def best_id(columns: Mapping[int, Column], naming: Collection[int]) -> int | None:
    """Return the column that names the rows best. Those at `naming` were left out for doing so."""

    def rank(index: int) -> tuple[bool, bool, bool]:
        column = columns[index]
        is_long = np.median([len(own) for own in column.labels()[:200]]) > _LONG_NAME
        return bool(is_long), not roles.is_named_label(column), column.all_numbers

    fitting = [
        index
        for index, own in columns.items()
        if (index in naming or roles.is_named_label(own))
        and own.empty.mean() < 0.5
        and 2 * own.codes.max() >= len(own.codes) / 2
    ]
    return min(fitting, key=rank, default=None)


def is_label(column: Column) -> bool:
    """Tell whether a column's name says that its numbers are labels, and no quantities."""
    name = fold(column.name)
    is_whole = column.plain is None or not (column.plain % 1 > 0).any()
    return is_whole and bool(_OF_A_GROUP.fullmatch(name) or _REGISTRY.fullmatch(name))


def _counts_structures(column: Column, structures: Column) -> bool:
    """Tell whether each structure has a large, arbitrary whole number of its own."""
    if not column.all_numbers or column.unit or _QUANTITY.search(fold(column.name)):
        return False
    values = column.rough_numbers[~column.empty]
    is_arbitrary = values.min() >= _LEAST_REGISTRY and (values % 10 > 0).mean() > 0.5
    count = len(np.unique(values))
    return bool(
        is_arbitrary and not (values % 1).any() and count > max(3, 0.9 * structures.codes.max())
    )


def _is_redundant(column: Column, others: Sequence[Column]) -> bool:
    """Tell whether the columns that are constant within each label tell all labels apart."""
    first = pd.Series(np.arange(len(column.codes))).groupby(column.codes).transform("first")
    constant = [own for own in others if (own.codes == own.codes[first]).all()]
    return bool(constant) and roles.told_apart(constant, column) == 0
