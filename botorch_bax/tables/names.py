"""Matching names and categories, whatever their spacing and letter case."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import pandas as pd

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def tidy(text: object) -> str:
    """Return text with single plain spaces, and none at its ends."""
    return " ".join(unicodedata.normalize("NFC", str(text)).translate(_INVISIBLE).split())


def fold(text: object) -> str:
    """Return the form in which two spellings of a name are equal."""
    return tidy(text).casefold()


def letter_name(position: int) -> str:
    """Return the name that any column answers to: `column:A` for the first."""
    letters = ""
    while position >= 0:  # openpyxl has this, but is slow to import for a CSV file
        position, letters = position // 26 - 1, chr(ord("A") + position % 26) + letters
    return f"column:{letters}"


def listed(labels: Sequence[object] | pd.Index) -> str:
    """Return the first few labels for a message."""
    return ", ".join(map(str, labels[:10])) + ", ..." * (len(labels) > 10)
