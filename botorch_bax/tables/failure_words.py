"""Words such as "insoluble" among a table's results, which say that a run has failed."""

from __future__ import annotations

import numpy as np

from botorch_bax.tables import numbers
from botorch_bax.tables.cells import FAILED
from botorch_bax.tables.column import Column
from botorch_bax.tables.layout import Layout
from botorch_bax.tables.names import fold, listed
from botorch_bax.tables.problems import Problem
from botorch_bax.tables.vocabulary import Words


def failed_rows(layout: Layout) -> np.ndarray:
    """Mark the rows that say `failed` in the goal, or in a further result while it is empty."""
    goals = [layout.columns[index] for index in layout.outputs]
    blank = np.all([own.empty for own in goals], 0)
    beside = (own.says(FAILED) & blank for own in _others(layout, blank) if own.has_numbers)
    return np.any([*(own.says(FAILED) for own in goals), *beside], 0)


def with_failure_words(layout: Layout, problems: list[Problem], notes: list[str]) -> list[Problem]:
    """Offer to read such words as failures: among the problems, or in a warning if it is a note."""
    goals = [layout.columns[index] for index in layout.outputs]
    blank, found = np.all([own.empty for own in goals], 0), []
    for problem in problems:
        if (word := problem.result) and (_means_failure(word) or _spans_results(layout, word)):
            cause = f"{problem.cause} It seems to mean that the run failed, which is ={FAILED}."
            problem = Problem(cause, ("--replace", f"{word}={FAILED}"))
        found.append(problem)
    for column in _others(layout, blank):
        for word in filter(_means_failure, column.texts() if len(column.cells) < 1_000 else ()):
            if not (rows := column.says(word.casefold()) & blank).any():
                continue
            if column.has_numbers:
                cause = (
                    f"the goal is empty here, and {word!r} seems to mean that the run failed. "
                    f'If it does not, pass --replace "{word}=NA".'
                )
                found.append(
                    Problem(str(column.error(rows, cause)), ("--replace", f"{word}={FAILED}"))
                )
            else:
                notes.append(
                    f"Warning: row {listed(column.rows[rows])} says {word!r} in {column.name!r}, "
                    f"and counts as not measured. If it failed, write {FAILED} for its result."
                )
    return found


def _others(layout: Layout, blank: np.ndarray) -> list[Column]:
    """Return the columns of text that are neither inputs nor in the goal."""
    used = {*layout.inputs, *layout.outputs}
    columns = enumerate(layout.columns if blank.any() else ())
    return [own for index, own in columns if index not in used and own.plain is None]


def _means_failure(text: str) -> bool:
    words = Words(text)
    is_denial = bool({"no", "not"} & {*words.words})
    is_lacking = words.has("product") or "soluble" in words.words or "dissolve" in fold(text)
    return not numbers.looks_numeric(text) and (is_lacking if is_denial else words.has("failure"))


def _spans_results(layout: Layout, word: str) -> bool:
    """Tell whether a word stands in several results of one row, as a merged cell does."""
    if Words(word).is_a("state") or len(word) < 5:
        return False
    columns = (own for own in layout.columns if own.plain is None and own.has_numbers)
    return bool(np.any(np.sum([own.says(word.casefold()) for own in columns], 0) > 1))
