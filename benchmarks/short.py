"""Every script here takes `--short`: a run of seconds, which shows only that it still works."""

from __future__ import annotations

import sys
from typing import TypeVar

T = TypeVar("T")

ARGUMENTS = [word for word in sys.argv[1:] if word != "--short"]
"""The script's other arguments."""


def size(whole: T, short: T) -> T:
    """Return the one that this run takes."""
    return short if "--short" in sys.argv else whole
