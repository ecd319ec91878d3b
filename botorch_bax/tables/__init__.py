"""BAX on a table of candidates, in which the measured columns are filled in for a few."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from botorch_bax.tables.files.reading import read_table

if TYPE_CHECKING:
    from botorch_bax.tables.api import estimate, suggest
    from botorch_bax.tables.designs import design

__all__ = ["design", "estimate", "read_table", "suggest"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command can check its options before torch loads."""
    if name not in __all__:
        raise AttributeError(f"module 'botorch_bax.tables' has no attribute {name!r}")
    return getattr(
        import_module(f"botorch_bax.tables.{'designs' if name == 'design' else 'api'}"), name
    )


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
