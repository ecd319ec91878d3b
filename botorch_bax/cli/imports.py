"""Importing the library quickly, for commands whose own work is short."""

import gc
from importlib import import_module
from types import ModuleType


def quick_import(name: str) -> ModuleType:
    """Import a module without garbage collection, which would scan torch's objects many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()  # nor need later collections scan them, or the one at exit
        if was_enabled:
            gc.enable()
