"""What the user says of a table: the goal, the roles of columns, and how to read cells."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from botorch_bax.tables.header import Header
from botorch_bax.utils.options import check_choice

Limit = float | str | None
Range = tuple[Limit, Limit]
Names = str | Sequence[str] | None

MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def as_list(names: Names) -> list[str]:
    """Accept one name or several."""
    return [] if names is None else [names] if isinstance(names, str) else list(names)


@dataclass(frozen=True)
class Goal:
    """The best `top`, or the Pareto set of several directions, of the rows within `ranges`.

    Attributes:
        near: A direction too: `{column: value}`, where nearer is better.
        one_per: A column, of each of whose values at most one row is taken.
        labels: Instead of all that, a column whose label is wanted for every row.
    """

    top: int | None
    maximize: list[str]
    minimize: list[str]
    ranges: Mapping[str, Range]
    near: Mapping[str, float | str] = field(default_factory=dict)
    one_per: str | None = None
    labels: str | None = None

    def __post_init__(self) -> None:
        if self.labels is not None:
            if not isinstance(self.labels, str):
                raise TypeError(f"labels must be the name of one column, got {self.labels!r}.")
            if self.is_ranking or self.ranges or len(self.directions) > 1:
                raise ValueError("--labels is a goal of its own, and takes no other.")
            return
        if not isinstance(self.near, Mapping):
            raise TypeError(f"near must be a dict, {{column: value}}, got {self.near!r}.")
        for name, value in self.near.items():
            if not (isinstance(value, str) or (isinstance(value, Real) and math.isfinite(value))):
                raise ValueError(f"--near needs a number for {name!r}, got {value!r}.")
        directions = len(self.directions)
        if self.is_ranking and directions != 1:
            option = "--one-per" if self.top is None else "--top"
            raise ValueError(
                f"{option} needs one --maximize or --minimize, or one --near, got {directions}."
            )
        if self.top is not None and self.top < 1:
            raise ValueError(f"--top must be at least 1, got {self.top}.")
        if self.near and not self.is_ranking:
            raise ValueError("--near needs --top K or --one-per. For all rows nearby, use --range.")
        if not self.is_ranking and (directions == 1 or not (directions or self.ranges)):
            raise ValueError(
                "Name a goal: --top K with --maximize or --minimize, one or more --range, "
                "or several directions for the Pareto set. For a column of words, pass --labels."
            )
        for name, limits in self.ranges.items():
            check_range(name, *limits)

    @property
    def directions(self) -> list[str]:
        return [*self.maximize, *self.minimize, *self.near, *as_list(self.labels)]

    @property
    def is_ranking(self) -> bool:
        """Whether the best rows by one direction are wanted."""
        return self.top is not None or self.one_per is not None

    def __str__(self) -> str:
        if self.labels is not None:
            return f"Each row's {self.labels}"
        aims = [f"highest {n}" for n in self.maximize] + [f"lowest {n}" for n in self.minimize]
        aims += [f"{name} nearest to {_written(value)}" for name, value in self.near.items()]
        head = "Rows" if not aims else f"Top {self.top} by" if self.top else "Pareto set of"
        if self.one_per is not None:
            head = f"Top {self.top}, one per" if self.top else "Best for each"
            head += f" {self.one_per}, by"
        limits = [
            f"{name} {word} {_written(limit)}"
            for name, own in self.ranges.items()
            for word, limit in zip(("at least", "at most"), own, strict=True)
            if limit is not None
        ]
        tail = f"with {' and '.join(limits)}" * bool(limits)
        return " ".join(filter(None, [head, " and ".join(aims), tail]))


def _written(value: float | str) -> str:
    return value if isinstance(value, str) else format(value, "g")


def check_range(name: str, low: Limit, high: Limit) -> None:
    """Refuse limits that nothing can keep. Those with units are checked once they are numbers."""
    limits = [limit for limit in (low, high) if not isinstance(limit, str | None)]
    if (low is None and high is None) or any(map(math.isnan, limits)) or limits != sorted(limits):
        raise ValueError(f"The range of {name!r} is empty or crossed: {low} to {high}.")


@dataclass(frozen=True)
class Reading:
    """How to read a table; `suggest` documents the fields, but for two that `bax.toml` fills.

    Attributes:
        measured: Columns that are results, whether or not the goal has them.
        unclear: Those whose stated role is only a guess, which nobody has checked yet.
    """

    inputs: Names = None
    ignore: Names = None
    categorical: Names = None
    decimal: str | None = None
    replace: Mapping[str, Any] | None = None
    skip_rows: Sequence[Any] = ()
    skip_incomplete: bool = False
    smiles: Names = None
    sequences: Names = None
    fill: Mapping[str, Any] = field(default_factory=dict)
    log: Names = None
    cost: str | None = None
    source: tuple[str, Any] | None = None
    sd: Names = None
    same_in_batch: Names = None
    worst_over: Names = None
    mean_over: Names = None
    block: Names = None
    order: str | None = None
    possible: Any = None
    levels: Mapping[str, Any] | None = None
    constraints: Any = ()
    mixtures: Mapping[Any, float] | None = None
    new_settings: str | None = None
    measured: Names = None
    unclear: Names = None

    def __post_init__(self) -> None:
        if self.new_settings is not None:
            check_choice(self.new_settings, "choice for new settings", ("auto", "always", "never"))
        for name in ("levels", "mixtures"):
            if not isinstance(given := getattr(self, name), Mapping | None):
                raise TypeError(f"{name} must be a dict by the inputs' names, got {given!r}.")
        if self.decimal is not None:
            check_choice(self.decimal, "decimal mark", MARKS)
        if self.source is not None and (isinstance(self.source, str) or len(self.source) != 2):
            raise ValueError("source must be a column and the value that the answer is about.")
        if self.worst_over and self.mean_over:
            raise ValueError("Pass --worst-over or --mean-over, not both.")

    @property
    def over(self) -> list[str]:
        """The columns of conditions, over which a setting is judged."""
        return as_list(self.worst_over or self.mean_over)

    @property
    def named_inputs(self) -> list[str]:
        """The columns that some option takes for inputs. `log` may name measured ones too."""
        lists = self.smiles, self.sequences, self.log, self.same_in_batch, self.over
        return [name for own in lists for name in as_list(own)] + [*(self.source or ())][:1]


def check_names(header: Header, goal: Goal, reading: Reading) -> None:
    """Raise if any option names a column that the table lacks, or the goal names one twice."""
    lists = (
        reading.inputs,
        reading.ignore,
        reading.categorical,
        reading.sd,
        reading.cost,
        reading.block,
        reading.order,
        goal.one_per,
    )
    named = [name for own in lists for name in as_list(own)]
    header.check([*goal.directions, *goal.ranges, *named, *reading.named_inputs, *reading.fill])
    header.check([*(reading.levels or ())])
    for names in (goal.directions, list(goal.ranges)):
        if len({tuple(header.matches(name)) for name in names}) < len(names):
            raise ValueError(f"The goal names a column twice: {', '.join(names)}.")
    if reading.over and (goal.top is None or goal.ranges):
        raise ValueError("--worst-over and --mean-over need --top, and take no --range.")
    if reading.over and (goal.near or goal.one_per is not None):
        raise ValueError("--worst-over and --mean-over take neither --near nor --one-per.")
