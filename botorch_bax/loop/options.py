"""The options of the suggestion step, which every way in shares. This module loads no torch."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from botorch_bax.methods import METHODS
from botorch_bax.outcomes.outcome import read_outcomes, read_possible
from botorch_bax.utils.options import as_count, check_choice
from botorch_bax.utils.sizes import MAX_PAIRWISE_SAMPLES, check_size

if TYPE_CHECKING:
    from botorch_bax.utils.types import Device, Noise

FAILURES = ("learn", "accidental")
GUESSES = (
    *("pass_fail", "floor", "penalty", "outliers", "log", "limits"),
    *("blocks", "drift", "rounding", "elements", "amounts", "curve"),
)
"""What the library guesses from the data, by the names that `no_guess` takes."""


_NOT_EVERYWHERE = {
    "q": "run_bax. Here you say how many points you want when you ask for them",
    "executor": "run_bax. Here you evaluate the points yourself",
    "timeout": "run_bax. Here you evaluate the points yourself, and give up those that hang",
    "callback": "run_bax. Here the loop is your own",
    "checkpoint": "run_bax and Campaign. Ax, Xopt, libEnsemble and a table keep their own results",
    "model": "run_bax, Campaign and the generator. Ax could not store it, and a table uses ours",
    "gradients": "run_bax, Campaign and fit_model. Here a result has no place for them",
    "tolerance": "the ways in that know which step a row is from. Go by the expected error",
}
"""The keywords of `run_bax` that some way in cannot take, with whom they are for."""


def _flag(help: str, kind: Any = str) -> dict[str, Any]:
    """Mark an option that the commands on tables have too, where it is typed in as `kind`."""
    return {"help": help, "kind": kind}


@dataclass(frozen=True)
class Options:
    """`run_bax` documents the fields.

    A field added here is a keyword of `Campaign`, `run_bax`, the generator, the table functions
    and the Ax strategy, which stores it. `Planner.options` has its value.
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

    gradients: bool = False
    outcomes: Any = None
    possible: Any = None
    blocks: bool | str = False
    no_guess: Any = field(
        default=(),
        metadata=_flag(f"A guess to switch off: {', '.join(GUESSES)}, or all.", list[str]),
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "possible", read_possible(self.possible))
        object.__setattr__(self, "outcomes", read_outcomes(self.outcomes))
        object.__setattr__(self, "no_guess", _read_guesses(self.no_guess))
        object.__setattr__(self, "blocks", False if self.blocks is None else self.blocks)
        if self.gradients not in (True, False):
            raise ValueError(f"gradients must be True or False, got {self.gradients!r}.")
        check_choice(self.method, "method", METHODS)
        check_choice(self.failures, "failures", FAILURES)
        for name, least in (("seed", 0), ("num_initial", 1)):
            if (value := getattr(self, name)) is not None:
                as_count(value, name, least)
        if self.num_samples is not None:
            as_count(self.num_samples, "num_samples", 2 if self.method == "output" else 1)
            check_size(self.num_samples, MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")

    @property
    def returns_noise(self) -> bool:
        """Whether each result brings its own noise variance."""
        return isinstance(self.noise, str) and self.noise == "returned"


def _read_guesses(given: Any) -> tuple[str, ...]:
    texts = [] if given is None else [given] if isinstance(given, str) else list(given)
    names = [name.strip().replace("-", "_") for text in texts for name in str(text).split(",")]
    for name in names:
        check_choice(name, "guess", (*GUESSES, "all"))
    return tuple(name for name in GUESSES if name in names or "all" in names)


def split_options(**arguments: Any) -> tuple[Options, dict[str, Any]]:
    """Return the options among some keyword arguments, and the other arguments."""
    names = arguments.keys() & {own.name for own in fields(Options)}
    return Options(**{name: arguments.pop(name) for name in names}), arguments


def refuse_unfit(arguments: dict[str, Any], *accepted: str) -> None:
    """Raise if one of those keywords is among the arguments that a way in has left over."""
    for name, owners in _NOT_EVERYWHERE.items():
        given = None if name in accepted else arguments.pop(name, None)
        if given is not None and given is not False:  # zero equals False, but is a value
            raise TypeError(f"{name} is for {owners}.")


def check_tolerance(tolerance: float | None) -> None:
    if tolerance is not None and not tolerance >= 0:
        raise ValueError(f"tolerance must be at least zero, got {tolerance!r}.")
