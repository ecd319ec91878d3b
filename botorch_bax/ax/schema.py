"""The names under which a node and a `Space` are stored. Stored files hold them, so they stay.

Each is also an argument, which is how it is read back. If an attribute is renamed, map the stored
name to it here.
"""

from __future__ import annotations

from dataclasses import fields
from typing import Any

TASK = ("algorithm", "parameters", "metrics", "pool", "tolerance", "space", "budget")
SPACE = (
    *("bounds", "candidates", "log", "integers", "categorical", "constraints", "cost", "source"),
    *("same_in_batch", "smiles", "sequences"),
)
LATER_SPACE = ("feasible", "constrain_answer", "max_step", "periodic", "only_if", "columns")
"""Later versions have these too, where they are set."""

OF_VERSION_4 = {"outcomes", "max_step", "periodic", "only_if", "columns"}

OPTIONS_OF_VERSION_2 = ("method", "seed", "noise", "num_initial", "num_samples", "failures")


def stored_fields(value: object, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the attributes of `value` that are stored, by their stored names."""
    return {name: getattr(value, name) for name in names}


def later_fields(space: object) -> dict[str, Any]:
    """Return what version 2 lacks of a space, which may be None, unless it has its default."""
    found = {name: getattr(space, name, None) for name in LATER_SPACE}
    return {name: own for name, own in found.items() if own or own == {}}


def later_options(options: Any) -> dict[str, Any]:
    """Return the options that version 2 lacks, unless they have their defaults.

    They are stored under their public names, which never change.
    """
    return {
        field.name: getattr(options, field.name)
        for field in fields(options)
        if field.name not in OPTIONS_OF_VERSION_2 and getattr(options, field.name) != field.default
    }
