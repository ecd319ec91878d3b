"""`design`: a table of candidates from the levels of their inputs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables.grid import Factor, Mixture, Single, combinations
from botorch_bax.tables.header import Header
from botorch_bax.tables.ids import ids_of
from botorch_bax.tables.levels import levels_like, read_levels, read_mixtures
from botorch_bax.tables.likeliest_result import likeliest_result
from botorch_bax.tables.limits import MAX_ROWS, check_shape
from botorch_bax.tables.names import fold, listed
from botorch_bax.tables.numbers import is_real
from botorch_bax.tables.options import Goal, Names, Reading, as_list
from botorch_bax.tables.rules import keep_all, read_rules
from botorch_bax.tables.sheet import Sheet
from botorch_bax.tables.spans import Span
from botorch_bax.utils.options import as_count
from botorch_bax.utils.sizes import check_size

_MIXTURE_STEPS = 11


def design(
    levels: Mapping[str, Any] | None = None,
    *,
    constraints: Any = (),
    mixtures: Mapping[Any, float] | None = None,
    past: pd.DataFrame | None = None,
    measure: Names = None,
    max_rows: int = 100_000,
    seed: int = 0,
    **reading: Any,
) -> pd.DataFrame:
    """Return a row for each combination of levels, with an `id`, and notes in `attrs["notes"]`.

    An ID follows from its row's settings, so it means the same in every design.

    Args:
        levels: For each input a list of values, or text: `"20:100:9"` for nine even steps,
            `"1:1000:4:log"` for even ratios, or `"THF,DMF"`.
        constraints: Linear ones on the numeric inputs, such as `"temp + 5 * hours <= 120"`, or
            those for some levels, such as `"temp <= 66 if solvent == THF"`.
        mixtures: `{("a", "b", "c"): 100}` keeps the rows in which those add up to that total.
            A part without levels takes steps of a tenth of it. The default is any total that the
            `past` runs keep.
        past: Earlier runs, which are kept as the first rows. Each of their inputs that has no
            levels gets some within its range, and `"::9"` takes nine.
        measure: The columns for the results, which are empty in the new rows.
        max_rows: A larger grid is sampled evenly.
        seed: Fixes that sample.
        reading: How to read `past`, as in `suggest`: `inputs`, `ignore`, `replace` and so on.
    """
    if levels is not None and not isinstance(levels, Mapping):
        raise TypeError(f"levels must be a dict by the inputs' names, got {levels!r}.")
    check_size(as_count(max_rows, "max_rows"), MAX_ROWS, "max_rows", "lower it")
    measure, notes = as_list(measure), list[str]()
    how = Reading(**reading)
    runs, known, span = (None, {}, None) if past is None else _read_past(past, measure, how, notes)
    spelt = {fold(name): name for name in known}
    given = {spelt.get(fold(name), name): own for name, own in (levels or {}).items()}
    if runs is not None and (new := [name for name in given if name not in known]):
        raise ValueError(f"The past runs have no input {listed(new)}; add it to their table first.")
    follows = {} if span is None else {k: v for k, v in span.follows.items() if k not in given}
    values = {name: levels_like(own, 4) for name, own in known.items() if name not in follows}
    if span is not None:
        values |= {name: span.used(name) for name in follows.values()}
        notes += [
            f"{name} follows from {leader}, as in the runs." for name, leader in follows.items()
        ]
        if mixtures is None and (mixtures := span.mixtures):
            notes += [f"{' + '.join(k)} = {v:g}, as in the runs." for k, v in mixtures.items()]
    values |= {name: read_levels(name, own, known.get(name, ())) for name, own in given.items()}
    factors = _factors(values, mixtures or {}, set(given), spelt)
    if not factors:
        raise ValueError("Name some levels, as in --level temp=20:100:9, or past runs with --from.")
    if twice := {*map(fold, values)} & {"id", *map(fold, measure)}:
        raise ValueError(f"{twice.pop()!r} cannot be an input: a column of that name is added.")
    check_shape(min(max_rows, math.prod(own.count for own in factors)), len(values))
    rules = read_rules(constraints, known | values, follows)

    def whole(free: pd.DataFrame) -> pd.DataFrame:
        led = span.completed(free) if span and follows else {}
        return free.assign(**{name: led[name] for name in follows})[list(known | values)]

    def keeps(free: pd.DataFrame) -> np.ndarray:
        return keep_all(rules, whole(free), len(free)) if rules else np.ones(len(free), bool)

    table, is_whole = combinations(factors, keeps, max_rows, as_count(seed, "seed", 0))
    if not len(table):
        hint = "" if is_whole else " that was tried; for a fixed sum, use --mixture"
        raise ValueError(f"The constraints leave no combination of the levels{hint}.")
    notes += [f"{name}: {listed(own)}" for name, own in values.items()]
    total = math.prod(own.count for own in factors)
    notes.append(
        f"{len(table):,} candidates, of {total:,} combinations."
        if is_whole
        else f"The grid of {total:,} combinations is too large, so {len(table):,} are sampled "
        "evenly from it. --max-rows (max_rows=) sets how many."
    )
    table = whole(table) if runs is None else _after(runs, whole(table), known, notes)
    table = _with_ids(table, list(known | values))
    for name in measure:
        if fold(name) not in map(fold, table.columns):
            table[name] = np.nan
    table.attrs = {"notes": notes}
    return table


def _read_past(
    past: pd.DataFrame, measure: list[str], reading: Reading, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, list], Span]:
    """Return the runs as they were read, the values of each input, and what those span."""
    if not isinstance(past, pd.DataFrame):
        raise TypeError(f"past must be a DataFrame (see read_table), got {type(past).__name__}.")
    if not measure and (found := likeliest_result(past, reading)):
        measure = [found]
        notes.append(f"{found!r} is taken for what is measured. If it is not, pass --measure.")
    header, width = Header(past), past.shape[1]
    if not (goals := [name for name in measure if header.has(name)]):  # a library, with no results
        goals, attrs = [" "], past.attrs
        past = past.assign(**{" ": np.nan})
        past.attrs = attrs
    sheet = Sheet(past, Goal(1 if len(goals) == 1 else None, goals, [], {}), reading)
    notes += sheet.notes
    if unclear := [sheet.header.names[index] for index in sheet.layout.unclear]:
        notes.append(
            f"Warning: it is unclear whether these are settings that you choose: {listed(unclear)}."
            " Say which are inputs with --inputs or --ignore."
        )
    runs, known = sheet.table.iloc[:, :width].copy(), {}
    runs.columns = pd.Index(sheet.header.names[:width])
    for place, index in enumerate(sheet.layout.inputs):
        cells = runs.iloc[:, index]
        if place in sheet.levels:
            cells = pd.Series(sheet.levels[place]).iloc[sheet.X[:, place].astype(int)]
        runs.isetitem(index, cells.to_numpy())
        known[runs.columns[index]] = cells.dropna().tolist()
    return runs, known, Span(sheet)


def _factors(
    values: dict[str, list], mixtures: Mapping[Any, float], stated: set[str], spelt: dict[str, str]
) -> list[Factor]:
    """Return what varies independently. Parts of a mixture that lack levels get some."""
    factors: list[Factor] = []
    mixed: set[str] = set()
    for given, total in read_mixtures(mixtures).items():
        names = [spelt.get(fold(name), name) for name in given]
        if spelt and (new := [name for name in names if name not in values]):
            raise ValueError(
                f"The past runs have no input {listed(new)}; add it to their table first."
            )
        free = [name for name in names if name not in stated]
        for name in names:
            values.setdefault(name, read_levels(name, f"0:{total!r}:{_MIXTURE_STEPS}"))
            if not all(map(is_real, values[name])):
                raise ValueError(f"{name!r} is part of a mixture, so its levels must be numbers.")
        balance = max(reversed(free), key=lambda name: np.ptp(values[name]), default=None)
        factors.append(Mixture({name: values[name] for name in names}, total, balance))
        mixed |= {*names}
    return [*(Single(name, own) for name, own in values.items() if name not in mixed), *factors]


def _after(
    runs: pd.DataFrame, table: pd.DataFrame, known: dict[str, list], notes: list[str]
) -> pd.DataFrame:
    """Put the new rows after the past runs, but for those that have been run."""
    done = set(runs[list(known)].itertuples(index=False, name=None))
    is_new = [row not in done for row in table[list(known)].itertuples(index=False, name=None)]
    notes.append(
        f"The {len(runs):,} past runs come first, in place of {is_new.count(False):,} of those."
    )
    return pd.concat([runs, table[is_new]], ignore_index=True)


def _with_ids(table: pd.DataFrame, inputs: list[str]) -> pd.DataFrame:
    """Give each row an ID, unless it has one."""
    name = next((own for own in table.columns if fold(own) == "id"), None)
    ids = (
        pd.Series(None, table.index, dtype=object)
        if name is None
        else table.pop(name).astype(object)
    )
    missing = ids.isna() | (ids == "")
    ids[missing] = ids_of(table.loc[missing, inputs])
    return pd.concat([ids.rename(name or "id"), table], axis=1)
