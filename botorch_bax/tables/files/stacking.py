"""Several sheets of a workbook, such as one for each round, as one table."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Callable, Mapping

import pandas as pd

from botorch_bax.tables.limits import check_shape
from botorch_bax.tables.names import fold, listed


def stacked(readers: Mapping[str, Callable[[], pd.DataFrame]], were_named: bool) -> pd.DataFrame:
    """Return the sheets' rows one below another, with each sheet's labels in `attrs["rounds"]`.

    Args:
        readers: By a sheet's name, what reads it.
        were_named: Whether the user chose them. Only then may their columns differ.
    """
    tables, faults = {}, []
    for name, read in readers.items():
        try:
            tables[name] = read()
        except ValueError as error:
            if "no rows below" not in str(error):  # a round that is only prepared
                faults.append(f"Sheet {name!r}: {error}")
    keys = {name: _keys(table) for name, table in tables.items()}
    if not tables or (were_named and faults):
        raise ValueError(" ".join(faults) or "The sheets have no rows below their headers.")
    if not were_named and (faults or len({frozenset(own) for own in keys.values()}) > 1):
        first = set(next(iter(keys.values())))
        nested = (name for name, own in keys.items() if first <= {*own} or first >= {*own})
        alike = [word for name in nested for word in ("--sheet", name)]
        raise ValueError(
            f"The sheets {', '.join(readers)} all fit, but differ in their headers; choose with "
            f"--sheet, once for each, as in {shlex.join(alike)}."
        )
    names = {k: n for s in reversed(keys) for k, n in zip(keys[s], tables[s].columns, strict=True)}
    order = list(dict.fromkeys(key for own in keys.values() for key in own))
    notes = [note for own in tables.values() for note in own.attrs["notes"]]
    parts, seen = {}, Counter[tuple]()
    for name, table in tables.items():
        part = table.set_axis(keys[name], axis=1).reindex(columns=order).astype(object)
        part = part.where(part.notna(), "").set_axis([f"{name}!{row}" for row in table.index])
        part.attrs, rows = {}, list(part.itertuples(index=False, name=None))
        if (copied := [row in seen for row in rows]) and sum(copied) > 1:
            notes.append(
                f"Warning: {sum(copied):,} rows of sheet {name!r} are copies of earlier ones, "
                f"results and all, and count once: {listed(part.index[copied])}."
            )
            part = part[[not own for own in copied]]
        if lacking := [names[key] for key in order if key not in keys[name]]:
            notes.append(f"Warning: sheet {name!r} has no column {listed(lacking)}.")
        seen.update(rows)
        parts[name] = part
    whole = pd.concat(parts.values()).set_axis([names[key] for key in order], axis=1)
    check_shape(*whole.shape)
    notes.append(
        f"The sheets {', '.join(tables)} are stacked, as rounds of one campaign. If they are "
        "about different things, choose one with --sheet."
    )
    rounds = {f"sheet {name}": part.index.tolist() for name, part in parts.items()}
    about = {"notes": notes, "rounds": rounds}
    whole.attrs = next(iter(tables.values())).attrs | about
    return whole.rename_axis("row")


def _keys(table: pd.DataFrame) -> list[str]:
    """Return what matches a column with its like in another sheet, even if its name repeats."""
    names = pd.Series([fold(name) for name in table.columns])
    return (names + "\t" + names.groupby(names).cumcount().astype(str)).tolist()
