"""The classes and functions that a stored experiment may name."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from botorch_bax import algorithms
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.level_set import Region
from botorch_bax.algorithms.probability import UnderDistributions
from botorch_bax.errors import BaxWarning

_PUBLIC = [getattr(algorithms, name) for name in algorithms.__all__]
_NEWER = (
    algorithms.DiverseTopK,
    algorithms.FromValues,
    algorithms.Probability,
    algorithms.VirtualObjective,
    Region,
    UnderDistributions,
)
_BUILT_IN = [cls for cls in _PUBLIC if Algorithm in cls.__mro__[1:] and cls not in _NEWER]
# Their plain names were free in earlier releases, so programs may have stored their own under them.
CLASSES: dict[str, Any] = {f"bax.{cls.__name__}": cls for cls in _NEWER}
CLASSES |= {cls.__name__: cls for cls in _BUILT_IN}
FUNCTIONS: dict[str, Any] = {}

T = TypeVar("T", bound=Callable[..., Any])


def register_algorithm(cls: T, name: str | None = None) -> T:
    """Make an `Algorithm` subclass storable, under `name` or its own. Usable as a decorator.

    It is stored as its `settings()`, and rebuilt by passing those to its constructor.
    """
    if not (isinstance(cls, type) and issubclass(cls, Algorithm)):
        raise TypeError(f"register_algorithm takes a subclass of Algorithm, got {cls!r}.")
    if CLASSES.get(name or cls.__name__) in _BUILT_IN:
        raise ValueError(f"{name or cls.__name__!r} is a built-in algorithm; pass another name.")
    CLASSES[name or cls.__name__] = cls
    return cls


def register_function(function: T, name: str | None = None) -> T:
    """Make a function, such as a rule, a score or a cost, storable by name. Also a decorator."""
    name = name or getattr(function, "__name__", "")
    if not callable(function) or name in ("", "<lambda>"):
        raise ValueError(f"register_function needs a function and a name, got {function!r}.")
    FUNCTIONS[name] = function
    return function


def look_up(registry: dict[str, Any], name: str, kind: str) -> Any:
    if name not in registry:
        raise ValueError(f"no {kind} is registered as {name!r} (see register_{kind})")
    return registry[name]


def name_of(registry: dict[str, Any], value: Any, kind: str) -> str:
    for name, entry in registry.items():
        if entry is value:
            return name
    label = getattr(value, "__name__", type(value).__name__)
    raise TypeError(f"{label} is not registered with register_{kind}")


@dataclass(frozen=True)
class FunctionByName:
    """A stored cost or test. It is looked up on use, so that the experiment always loads."""

    name: str
    role: str = "cost"

    def __call__(self, X: Any) -> Any:
        if self.name not in FUNCTIONS:
            raise ValueError(
                f"The experiment's {self.role} function is missing; "
                f"call botorch_bax.ax.register_function(function, {self.name!r}) to go on."
            )
        return FUNCTIONS[self.name](X)


def by_name(function: Any, role: str) -> FunctionByName:
    """Return the stored form of a space's `cost` or `feasible`, which `role` names."""
    if isinstance(function, FunctionByName):
        return function
    try:
        return FunctionByName(name_of(FUNCTIONS, function, "function"), role)
    except TypeError as error:
        warn_unstored(
            f"The {role} function cannot be stored: {error}. The experiment is saved without it; "
            f'after loading, call botorch_bax.ax.register_function(function, "unstored {role}").'
        )
        return FunctionByName(f"unstored {role}", role)


def warn_unstored(message: str) -> None:
    """Warn, even where warnings are errors: an exception here would cost the saved experiment."""
    try:
        warnings.warn(message, BaxWarning, stacklevel=2)
    except BaxWarning as warning:
        warnings.showwarning(warning, BaxWarning, __file__, 0)
