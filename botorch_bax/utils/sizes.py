"""Sizes that keep memory bounded. docs/speed.md states them for users."""

from __future__ import annotations

CHUNK = 2**18
"""Numbers in the largest temporary of one chunk of work: small enough to stay in cache."""

MAX_VALUES = 2**27
"""Sampled function values held at once (1 GiB)."""

MAX_OBSERVATIONS = 10_000
MAX_EXACT_POINTS = 8_000
MAX_PAIRWISE_SAMPLES = 4_096

DECADES = 100
"""A positive range whose ends differ by this factor may act by ratios."""


def check_size(size: int, limit: int, what: str, remedy: str) -> None:
    """Refuse work that would run out of memory."""
    if size > limit:
        raise ValueError(f"{what} comes to {size:,}, above the limit of {limit:,}; {remedy}.")


def chunk_rows(width: int, minimum: int = 16) -> int:
    """Return how many rows of `width` numbers make one chunk."""
    return max(minimum, CHUNK // max(width, 1))
