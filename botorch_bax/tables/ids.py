"""IDs that follow from a row's settings, so that no later design gives one to another recipe."""

from __future__ import annotations

import hashlib
import re
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables.column import Column
from botorch_bax.tables.names import fold, tidy
from botorch_bax.tables.numbers import is_real

_LETTERS = np.array(list("0123456789ABCDEFGHJKMNPQRSTVWXYZ"))  # none that looks like another
_SHORT, _LONG = 8, 12
_FORM = re.compile(r"ID_[0-9A-Z]{8,12}")


def ids_of(settings: pd.DataFrame) -> list[str]:
    """Return each row's ID. Neither the order of the columns nor the other rows matter to it.

    Only where different rows would share one, as happens in a million rows, theirs are longer.
    """
    keys = np.zeros(len(settings), dtype=np.uint64)
    for name, cells in settings.items():
        codes, values = pd.factorize(cells.to_numpy(), use_na_sentinel=False)
        keys += np.array([_digest(name, own) for own in values.tolist()], dtype=np.uint64)[codes]
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # or a sum would show in the digits
        keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(factor)
    digits = keys[:, None] >> np.arange(59, 0, -5, dtype=np.uint64) & np.uint64(31)
    long = pd.Series(np.ascontiguousarray(_LETTERS[digits]).view(f"<U{_LONG}")[:, 0], dtype=object)
    distinct = long.drop_duplicates().str[:_SHORT]
    short = long.str[:_SHORT]
    return ("ID_" + short.where(~short.isin(distinct[distinct.duplicated()]), long)).tolist()


def _digest(name: Any, value: Any) -> int:
    text = f"{value + 0.0:.12g}" if is_real(value) else tidy(value)
    return int.from_bytes(hashlib.blake2b(f"{fold(name)}\t{text}".encode(), digest_size=8).digest())


def has_own_ids(column: Column) -> bool:
    """Tell whether a column holds IDs of this kind."""
    return any(map(_FORM.fullmatch, column.texts()))
