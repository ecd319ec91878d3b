"""Checks of plain options. They need no torch, so that the commands can make them at once."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    """Return `value` as a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    return int(value)


def check_choice(value: Any, name: str, choices: Iterable[str]) -> None:
    """Raise unless `value` is one of `choices`."""
    valid = list(choices)
    if value not in valid:
        raise ValueError(f"Unknown {name} {value!r}; choose from {', '.join(valid)}.")
