"""Telling what kind of column some texts are. A kind is one `Encoder`, and one entry here."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import pandas as pd

from botorch_bax.columns.encoder import NOTHING, Encoder
from botorch_bax.columns.formulas import Formulas
from botorch_bax.columns.molecules import Molecules
from botorch_bax.columns.sequences import Sequences
from botorch_bax.errors import BaxWarning

KINDS: list[type[Encoder]] = [Sequences, Molecules, Formulas]
"""A column is of the first that recognises it, and otherwise holds plain categories."""

_SAMPLE = 500


def recognise(name: object, texts: Sequence[str]) -> type[Encoder] | None:
    """Return the kind of a column from its name and its distinct texts, or None for categories."""
    some = [t for t in texts[:: len(texts) // _SAMPLE + 1] if t.casefold() not in NOTHING]
    found = (kind for kind in KINDS if kind.recognises(str(name).casefold(), some))
    return next(found, None) if len(some) > 1 else None


def read_encoder(
    name: object, texts: pd.Series, kind: type[Encoder], strict: bool = True
) -> Encoder | None:
    """Read a column. Unless `strict`, one that cannot be read holds categories, with a warning."""
    try:
        if missing := kind.unavailable():
            raise ValueError(f"The column {name!r} {missing}.")
        return kind(name, texts, strict)
    except ValueError as error:
        if strict:
            raise
        warnings.warn(f"{error} It is not modelled by its structure.", BaxWarning, stacklevel=2)
        return None
