"""The chemical elements and their properties, from the package `mendeleev`."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

PROPERTIES = (
    "atomic_number",
    "period",
    "group_id",
    "en_pauling",
    "covalent_radius_pyykko",
    "mendeleev_number",
    "evaporation_heat",
    "dipole_polarizability",
    "density",
)

_LAST = 103  # heavier ones occur in no sample, and their symbols do in abbreviations
_GROUP_OF_F_BLOCK = 3


@cache
def elements() -> pd.DataFrame:
    """Return the `PROPERTIES` and the `atomic_weight` by symbol. A gap takes the median.

    The package's file is read directly, since importing the package takes over a second.
    """
    path = Path(str(distribution("mendeleev").locate_file("mendeleev/elements.db")))
    query = f"select symbol, atomic_weight, {', '.join(PROPERTIES)} from elements"
    with closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(path.read_bytes())  # SQLite takes no URI of a network drive
        table = pd.read_sql_query(query, database, index_col="symbol").astype(float)
    table = table[table.atomic_number <= _LAST].fillna({"group_id": _GROUP_OF_F_BLOCK})
    return table.fillna(table.median()).sort_values("atomic_number")
