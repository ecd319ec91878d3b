"""Joining files of results to a library, so that no result is dropped in silence."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from botorch_bax.tables.column import Column
from botorch_bax.tables.groups import row_hashes
from botorch_bax.tables.header import Header, own_columns
from botorch_bax.tables.join_keys import Match, find_match, match_by, stated_pairs
from botorch_bax.tables.library import Library, Outcome, columns_of, plain
from botorch_bax.tables.names import fold, listed, tidy

_MOST_NAMED = 200
_BY_PLACE = re.compile(r"ID\d+")
_RENUMBERED = (
    "Warning: {} only counts the library's rows, as bax design once did, and {} has no settings "
    "to check that by. Its results are joined rightly only if this is the very library that they "
    "were run from. To extend it and keep its IDs, use bax design --from."
)
_SAID = {
    Outcome.REPLICATE: "{} results of {} have doubled IDs, and count as replicates: {}.",
    Outcome.KNOWN: "{} results of {} were there already, and count once: {}.",
    Outcome.NEW: "{} results of {} match no row of the library, and are added to it: {}.",
    Outcome.DIFFERS: "Warning: {} results of {} have other inputs than the library has: {}.",
    Outcome.UNMATCHED: "Warning: {} results of {} match no row, and are not used: {}.",
}


def with_results(
    table: pd.DataFrame,
    results: Sequence[pd.DataFrame],
    on: Sequence[str],
    goal: Sequence[str],
    inputs: Sequence[str] = (),
) -> pd.DataFrame:
    """Return a library with the results filled in, and a further row for each replicate.

    Its `attrs` gain the notes, the names of the columns that came `with_results`, and the labels of
    the rows that each file's results went into: its `rounds`, and again the `last_results`.
    """
    if not results:
        raise ValueError("--on says how to join results; pass --results too.")
    library = Library(table, set(map(fold, goal)), inputs)
    notes = list(table.attrs.get("notes", ()))
    for number, own in enumerate(results, 1):
        if not isinstance(own, pd.DataFrame):
            raise TypeError(f"results must be DataFrames (see read_table), got {own!r}.")
        notes += own.attrs.get("notes", ())
        notes += _join(library, own, own.attrs.get("file") or f"table {number}", on)
    joined = library.frame()
    joined.attrs["notes"] = notes
    return joined


def _join(library: Library, table: pd.DataFrame, file: str, on: Sequence[str]) -> list[str]:
    """Enter one table of results, and return what is to be said of it."""
    columns, names = columns_of(table), Header(table).names
    measured = [j for j, name in enumerate(names) if fold(name) in library.goal]
    if not measured:
        raise ValueError(f"{file} has no column of the goal; it has {listed(names)}.")
    skipped = {*measured, *own_columns(names), *[0] * (names[0].rstrip("_") == "row")}
    free = [j for j in range(len(columns)) if j not in skipped]
    match = _match(library, table, columns, free, on, file)
    keys = {j: i for i, j in match.pairs}
    places = {j: library.place(names[j]) for j in (*free, *measured) if j not in keys} | keys
    rows = defaultdict(list)
    for row in np.flatnonzero(pd.Series(match.in_library).isin(match.in_results)):
        rows[match.in_library[row]].append(int(row))
    rows.pop("", None)
    notes = _doubles(library, match, rows, file)

    has_value = ~np.all([columns[j].empty for j in measured], 0)
    outcomes = defaultdict(list)
    library.start_file(file, places.values())
    for number, cells in enumerate(table.itertuples(index=False, name=None)):
        if has_value[number]:
            label = f"{file} row {table.index[number]}"
            own = {place: cells[j] for j, place in places.items() if plain(cells[j]) is not None}
            outcome = library.enter(
                rows.get(match.in_results[number], []), own, {*keys.values()}, label
            )
            outcomes[outcome].append(
                ", ".join(tidy(own[i]) for i in keys.values() if i in own) or label
            )
    by = " and ".join(repr(library.header.names[i]) for i in keys.values())
    count = has_value.sum() - len(outcomes[Outcome.UNMATCHED])
    notes.append(
        f"{count:,} results of {file} are joined by {by}; --on names another column."
        + f" {(~has_value).sum():,} of its rows have no value." * (not has_value.all())
    )
    if len(keys) == 1 and any(map(_BY_PLACE.fullmatch, match.in_results[:_MOST_NAMED])):
        has_inputs = {*places.values()} >= {*library.inputs}
        notes += [_RENUMBERED.format(by, file)] * (not has_inputs)
    for outcome, sentence in _SAID.items():
        if ids := list(dict.fromkeys(outcomes[outcome])):
            named = "; ".join(ids[:_MOST_NAMED]) + "; ..." * (len(ids) > _MOST_NAMED)
            notes.append(sentence.format(len(outcomes[outcome]), file, named))
    return notes


def _match(
    library: Library,
    table: pd.DataFrame,
    columns: list[Column],
    free: list[int],
    on: Sequence[str],
    file: str,
) -> Match:
    if on:
        match = match_by(stated_pairs(on, library.header, Header(table)), library.columns, columns)
        if len(table) and not match.found:
            raise ValueError(
                f"No row of {file} has a match in the library: it has {match.in_results[0]!r}, "
                f"and the library such as {match.in_library[0]!r}. Check --on."
            )
        return match
    if (found := find_match(library.columns, columns, free, library.inputs)) is None:
        raise ValueError(
            f"No column of {file} matches the library's rows. Pass --on COLUMN, or --on "
            f"LIBRARY_COLUMN=RESULTS_COLUMN. It has {listed(table.columns)}, and the library "
            f"{listed(library.header.names)}."
        )
    return found


def _doubles(library: Library, match: Match, rows: dict[str, list[int]], file: str) -> list[str]:
    """Name the library's doubled IDs. Raise if a result could belong to two candidates."""
    keys = pd.Series(match.in_library)
    if not len(doubled := keys[keys.duplicated() & (keys != "")].unique()):
        return []
    others = [library.columns[i] for i in library.inputs if i not in dict(match.pairs)]
    hashes = row_hashes(others, len(keys))
    if unlike := [key for key, own in rows.items() if len(set(hashes[own])) > 1]:
        where = [f"{key!r} (row {listed(library.table.index[rows[key]])})" for key in unlike]
        raise ValueError(
            f"{file} has results for {listed(where)}, which the library has doubled, in rows that "
            "differ. Correct the library, or name more columns with --on."
        )
    return [f"The library has {len(doubled):,} doubled IDs: {listed(list(doubled))}."]
