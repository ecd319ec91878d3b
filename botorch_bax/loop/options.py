"""The options of the suggestion step, which every way in shares. This module loads no torch."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from botorch_bax.methods import METHODS
from botorch_bax.utils.options import as_count, check_choice
from botorch_bax.utils.sizes import MAX_PAIRWISE_SAMPLES, check_size

if TYPE_CHECKING:
    from botorch_bax.utils.types import Device, Noise

FAILURES = ("learn", "accidental")


def _flag(help: str, kind: type = str) -> dict[str, Any]:
    """Mark an option that the commands on tables have too, where it is typed in as `kind`."""
    return {"help": help, "kind": kind}


@dataclass(frozen=True)
class Options:
    """`run_bax` documents the fields.

    A field added here is a keyword of `run_bax`, of the Ax strategy, which stores it, and of the
    table functions. `Campaign.options` has its value.
    """

    method: str = field(
        default="auto", metadata=_flag("How to choose rows. It has no effect on an estimate.")
    )
    noise: Noise = field(
        default=None, metadata=_flag("The measurements' standard deviation, or 'learn'.")
    )
    failures: str = field(default="learn", metadata=_flag("learn (where rows fail) or accidental."))
    seed: int | None = field(default=None, metadata=_flag("Fixes the random numbers.", int))
    num_initial: int | None = None
    num_samples: int | None = None
    device: Device = field(default=None, metadata=_flag("Where to sample and score, such as cuda."))

    def __post_init__(self) -> None:
        check_choice(self.method, "method", METHODS)
        check_choice(self.failures, "failures", FAILURES)
        for name, least in (("seed", 0), ("num_initial", 1)):
            if (value := getattr(self, name)) is not None:
                as_count(value, name, least)
        if self.num_samples is not None:
            as_count(self.num_samples, "num_samples", 2 if self.method == "output" else 1)
            check_size(self.num_samples, MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")


def split_options(**arguments: Any) -> tuple[Options, dict[str, Any]]:
    """Return the options among some keyword arguments, and the other arguments."""
    names = arguments.keys() & {own.name for own in fields(Options)}
    return Options(**{name: arguments.pop(name) for name in names}), arguments


def check_tolerance(tolerance: float | None) -> None:
    if tolerance is not None and not tolerance >= 0:
        raise ValueError(f"tolerance must be at least zero, got {tolerance!r}.")
