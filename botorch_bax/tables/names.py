"""Matching names and categories, whatever their spacing and letter case."""

from __future__ import annotations

import unicodedata

from openpyxl.utils import get_column_letter

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def tidy(text: object) -> str:
    """Return text with single plain spaces, and none at its ends."""
    return " ".join(unicodedata.normalize("NFC", str(text)).translate(_INVISIBLE).split())


def fold(text: object) -> str:
    """Return the form in which two spellings of a name are equal."""
    return tidy(text).casefold()


def letter_name(position: int) -> str:
    """Return the name that any column answers to: `column:A` for the first."""
    return f"column:{get_column_letter(position + 1)}"
