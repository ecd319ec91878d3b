"""Sparing the page faults of large temporaries."""

from __future__ import annotations

from functools import cache

import numpy as np


@cache
def keep_freed_memory() -> None:
    """Make glibc reuse freed blocks, which it does only once it has seen a big one freed.

    Until then every temporary of a chunk costs fresh page faults, which take longer than the
    arithmetic. This block is never touched, so it uses no memory.
    """
    np.empty(31 * 2**20, dtype=np.uint8)
