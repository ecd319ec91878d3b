"""What the user states of each output. This module loads no torch."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from botorch_bax.outcomes.kinds import JOINT_KINDS, KINDS
from botorch_bax.utils.options import check_choice

Pair = tuple[float, float]
OPEN: Pair = (-math.inf, math.inf)


@dataclass(frozen=True)
class Outcome:
    """What the readings of one output mean. A field that is None is guessed, and that is said.

    Args:
        kind: `"number"`; `"pass_fail"` for readings of 0 and 1; `"label"` for words or codes with
            no order; or `"curve"` for neighbouring outputs that move together, as a spectrum's do.
        possible: `(low, high)` that the quantity cannot pass, with None for an open side.
        log: Whether it acts by ratios, so that its logarithm is modelled.
        safe: `(low, high)` that no query should pass. Queries then go only where the model is
            nearly sure of that, which is its opinion and no interlock. This is never guessed.

    Example:
        >>> Outcome(possible=(0, None), log=True).possible
        (0.0, inf)
    """

    kind: str | None = None
    possible: Any = None
    log: bool | None = None
    safe: Any = None

    def __post_init__(self) -> None:
        if self.kind is not None:
            check_choice(self.kind, "kind", [*KINDS, *JOINT_KINDS])
        if self.log not in (None, True, False):
            raise ValueError(f"log must be True, False or None, got {self.log!r}.")
        object.__setattr__(self, "log", None if self.log is None else bool(self.log))
        for name in ("possible", "safe"):
            if (pair := getattr(self, name)) is not None:
                object.__setattr__(self, name, _read_pair(pair, name))
        low, high = self.possible or OPEN
        if self.safe and (self.safe[0] > high or self.safe[1] < low):
            raise ValueError(f"No possible value, {low:g} to {high:g}, is safe: {self.safe}.")
        if self.log and high <= 0:
            raise ValueError(f"With log=True values are positive, but possible ends at {high:g}.")
        if self.kind == "pass_fail" and (self.log or low > 0 or high < 1):
            raise ValueError('"pass_fail" readings are 0 and 1, so leave out log and possible.')
        if self.kind == "label" and (self.log or self.possible or self.safe):
            raise ValueError("Labels have no order, so leave out log, possible and safe.")
        if self.kind == "curve" and self.safe:
            raise ValueError("Outputs with safe limits are modelled one by one, so state no curve.")


def read_outcomes(given: Any) -> Any:
    """Check the option `outcomes`: one for all outputs, a list, or a dict by their names."""
    if given is None or isinstance(given, Outcome):
        return given
    listed = given.values() if isinstance(given, Mapping) else given
    if not isinstance(listed, Iterable) or not all(isinstance(o, Outcome | None) for o in listed):
        raise TypeError(
            f"outcomes must be an Outcome, or a list or a dict by name of them; got {given!r}."
        )
    return dict(given) if isinstance(given, Mapping) else list(given)


def records_in(outcomes: Any) -> list[Outcome]:
    """Return those that the checked option `outcomes` holds, of whichever outputs."""
    listed = outcomes.values() if isinstance(outcomes, dict) else outcomes
    return list(filter(None, [listed] if isinstance(listed, Outcome | None) else listed))


def safe_limits(outcomes: Any) -> list[Pair]:
    """Return the safe limits among them."""
    return [own.safe for own in records_in(outcomes) if own.safe]


def read_possible(given: Any) -> Any:
    """Check the option `possible`: one pair for all outputs, a list, or a dict by their names."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if given is None:
        return None
    if isinstance(given, Mapping):
        return {name: _read_pair(pair) for name, pair in given.items()}
    if isinstance(given, list | tuple) and (any(isinstance(own, Iterable) for own in given)):
        return [_read_pair(pair) for pair in given]
    return _read_pair(given)


def _read_pair(pair: Any, name: str = "possible") -> Pair:
    pair = pair.tolist() if hasattr(pair, "tolist") else pair
    try:
        low, high = (None, None) if pair is None else pair
        limits = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        limits = math.nan, math.nan
    if isinstance(pair, str) or not limits[0] < limits[1]:
        raise ValueError(
            f"{name} must be (low, high) with low below high, and one such pair is for one output; "
            f"None leaves a side open. Got {pair!r}."
        )
    return limits


def by_output(given: Any, option: str, names: Sequence[Hashable], count: int) -> list[Any]:
    """Return what an option in one of those three forms says of each of so many outputs."""
    if isinstance(given, Mapping):
        if unknown := [name for name in given if name not in names]:
            known = f"they are {list(names)}" if names else "f does not name them"
            raise ValueError(f"{option} names {unknown[0]!r}, which is no output; {known}.")
        return [given.get(name) for name in names] or [None] * count
    if isinstance(given, list) and len(given) != count:
        what = "pairs" if option == "possible" else "entries"
        raise ValueError(f"{option} has {len(given)} {what}, but there are {count} outputs.")
    return given if isinstance(given, list) else [given] * count


def stated_outcomes(
    outcomes: Any, possible: Any, names: Sequence[Hashable], count: int
) -> list[Outcome]:
    """Return one record for each output, with what both options state."""
    blank = Outcome()
    records = [own or blank for own in by_output(outcomes, "outcomes", names, count)]
    for output, pair in enumerate(by_output(possible, "possible", names, count)):
        if pair is None or (pair == OPEN and records[output].possible):
            continue
        if records[output].possible not in (None, pair):
            raise ValueError(
                f"possible gives output {output} the limits {pair}, and outcomes "
                f"{records[output].possible}; state them once."
            )
        records[output] = replace(records[output], possible=pair)
    return records
