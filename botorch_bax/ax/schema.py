"""The names under which a node and a `Space` are stored. Stored files hold them, so they stay.

Each is also an argument of the class, which is how it is read back. If an attribute is renamed,
map the stored name to it here.
"""

from __future__ import annotations

from typing import Any

NODE = (
    *("algorithm", "parameters", "metrics", "method", "seed", "pool", "noise", "num_initial"),
    *("num_samples", "tolerance", "failures", "space", "budget"),
)
SPACE = (
    *("bounds", "candidates", "log", "integers", "categorical", "constraints", "cost", "source"),
    *("same_in_batch", "smiles", "sequences"),
)


def stored_fields(value: object, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the attributes of `value` that are stored, by their stored names."""
    return {name: getattr(value, name) for name in names}
