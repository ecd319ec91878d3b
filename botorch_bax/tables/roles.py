"""Telling a table's inputs from its further results and its bookkeeping, by one table of rules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from botorch_bax.tables.clues import Clues
from botorch_bax.tables.column import Column
from botorch_bax.tables.evidence import Context, Evidence


class Role(StrEnum):
    """What a column is. The values are the words of `bax.toml`."""

    INPUT = "input"
    RESULT = "result"
    LABEL = "ignore"
    BLOCK = "block"
    ORDER = "order"
    SD = "sd"


class Rule(NamedTuple):
    """Evidence for a role, or with a negative weight against it."""

    role: Role
    weight: float
    why: str
    holds: Callable[[Evidence], object]


CLEAR = 2.5
"""A role starts this far behind being an input. A lead of less, either way, is unclear."""

_SURE, _A_SETTING = 30, -4
R, L = Role.RESULT, Role.LABEL

# fmt: off
RULES: list[list[Rule]] = [
    [  # What a column shows alone
        Rule(L, _SURE + 20, "it is empty", lambda e: not e.own.filled),
        Rule(L, _SURE, "it holds notes", lambda e: e.name.ends_in("remark")),
        Rule(L, _SURE, "it only says what has been measured", lambda e: e.own.holds_states or (
            e.name.ends_in("status") and e.own.may_be_labels
            and (e.own.mirrors_progress or len(e.own.counts) == 1))),
        Rule(L, _SURE, "it holds GUIDs", lambda e: e.own.holds_guids and e.own.is_unique),
        Rule(L, _SURE, "it numbers the replicates",
             lambda e: e.own.may_be_labels
             and e.name.is_a("replicate", "number", "run", "specimen")),
        Rule(L, 15, "it numbers the runs", lambda e: e.own.numbers_runs),
        Rule(L, 2, "it may number the samples",
             lambda e: e.own.is_whole and e.name.is_a("specimen", "number")),
        Rule(L, 7, "it is bookkeeping",
             lambda e: e.name.ends_in("paperwork") and not e.own.is_numeric),
        Rule(L, 4.5, "it holds dates", lambda e: e.own.holds_dates or e.own.holds_guids),
        Rule(L, 3, "it is named like a date", lambda e: e.name.has("day") and e.own.holds_dates),
        Rule(L, 4.5, "it looks like row numbers", lambda e: e.own.counts_rows),
        Rule(L, 2, "it counts up",
             lambda e: e.own.counts_on and not (e.own.counts_rows or e.context.is_library)),
        Rule(L, 3, "it is named like an ID", lambda e: e.own.counts_on and e.own.is_named_id),
        Rule(L, 4, "it looks like names", lambda e: e.own.holds_names),
        Rule(L, 4.5, "it is named like an ID",
             lambda e: e.own.holds_ids and e.own.is_mostly_unique),
        Rule(L, -4, "it is named like a setting",
             lambda e: e.name.has("setting") and not e.own.holds_dates),
        Rule(R, -20, "it is known before the measurement", lambda e: e.is_known_ahead),
        Rule(R, 17, "it is named like a result",
             lambda e: e.is_known_ahead and e.name.has("result") and e.own.is_varied),
        Rule(R, 12, "it is filled in for measured rows only", lambda e: e.comes_with_goal),
        Rule(R, 4.5, "it is named like a result", lambda e: e.name.has("result")),
        Rule(R, -3, "it is named like a setting", lambda e: e.name.has("setting")),
        Rule(R, 2, "it stands under a heading for results", lambda e: e.heading.has("result")),
        Rule(R, -2, "it stands under a heading for settings", lambda e: e.heading.has("setting")),
        Rule(R, 2, "it is named like the goal", lambda e: e.is_named_like_goal),
        Rule(R, 7, "it is named like a reading at some time",
             lambda e: e.own.is_named_by_time and e.own.is_numeric),
        Rule(R, -1.5, "it takes few values", lambda e: e.own.repeats or not e.own.is_numeric),
        Rule(R, -2.5, "its values form a design", lambda e: e.own.is_balanced),
        Rule(R, -1.5, "its values are round", lambda e: e.own.is_round),
        Rule(R, -2, "it often lies at its limits", lambda e: e.own.rests_on_limits),
        Rule(R, -3, "it fills its range evenly", lambda e: e.own.fills_its_range),
        Rule(R, -3, "it is part of a mixture", lambda e: e.index in e.context.mixed),
    ],
    [  # What it shows beside the settings that are sure by now
        Rule(R, 2, "the goal follows from it by a formula", lambda e: e.gives_goal),
        Rule(R, 4, "the goal follows from it by a formula", lambda e: e.gives_goal_beside_settings),
        Rule(R, 4, "it differs between replicates", lambda e: e.varies_in_replicates),
        Rule(R, 2, "it differs within equal groups of runs", lambda e: e.varies_in_equal_groups),
        Rule(R, 1, "the settings tell most runs apart without it", lambda e: e.is_outside_design),
        Rule(R, 2, "the settings form a design without it", lambda e: e.is_outside_balanced_design),
        Rule(R, 2, "it responds to the settings", lambda e: e.responds_to_settings),
        Rule(R, -5, "it follows from the settings", lambda e: e.follows_from_factors),
        Rule(R, 1, "it goes closely with the goal", lambda e: e.tracks_goal),
        Rule(R, 4, "it stands after the goal", lambda e: e.follows_goal),
        Rule(R, -2.5, "it stands among the settings", lambda e: e.is_among_settings),
        Rule(R, 1, "it takes many values, and stands after the settings",
             lambda e: e.own.is_varied and e.is_past_settings),
        Rule(L, 10, "it looks like registry numbers", lambda e: (
            e.name.has("registry")
            or (e.own.holds_registry_numbers and not {*e.name.words} & {"mn", "mw", "mass"}
                and not e.name.has("setting"))
        ) and e.is_beside_structure),
    ],
    [  # What it shows once the results are known too
        Rule(R, 3, "it stands among the results", lambda e: e.is_among_results),
        Rule(L, 3.5, "it labels what other columns describe", lambda e: e.is_needless_label),
        Rule(L, -4, "without it, all rows would have many copies",
             lambda e: e.own.holds_names and e.spares_many_copies),
        Rule(L, -7, "a library lists a candidate once",
             lambda e: e.context.is_library and e.spares_many_copies),
        Rule(Role.SD, 2 * _SURE, "it is the goal's standard deviation", lambda e: e.is_deviation),
        Rule(Role.BLOCK, 2 * _SURE, "it names a plate, a batch or a day", lambda e: e.names_block),
        Rule(Role.ORDER, 2 * _SURE, "it says when a row was measured", lambda e: e.orders_runs),
    ],
]
"""In three rounds, each of which builds on the roles that the last one left."""
# fmt: on


class Verdict(NamedTuple):
    """A column's role, the main evidence for that, and whether it may well have another."""

    role: Role
    why: str = ""
    is_unclear: bool = False


class _Tally:
    """The rules that hold for one column."""

    def __init__(self) -> None:
        self.rules: list[Rule] = []
        self.scores: dict[Role, float] = defaultdict(lambda: -CLEAR, {R: -CLEAR})

    def add(self, rule: Rule) -> None:
        self.rules.append(rule)
        self.scores[rule.role] += rule.weight

    @property
    def rival(self) -> Role:
        """The likeliest role but that of an input."""
        return max(self.scores, key=self.scores.__getitem__)

    @property
    def lead(self) -> float:
        return self.scores[self.rival]

    @property
    def role(self) -> Role:
        return self.rival if self.lead > 0 else Role.INPUT

    @property
    def why(self) -> str:
        weights = {own.why: own.weight for own in self.rules if own.role == self.rival}
        best = sorted((why for why in weights if weights[why] > 0), key=lambda w: -weights[w])
        return ", and ".join(best[: 2 if self.rival == R else 1])


def weigh(
    columns: Sequence[Column],
    goals: Sequence[int],
    free: Collection[int],
    stated: Collection[int] = (),
    headings: Mapping[int, str] | None = None,
    without: Collection[Role] = (),
) -> dict[int, Verdict]:
    """Return a verdict for each of the `free` columns.

    Args:
        goals: The positions of the goal's columns. With none, nothing is measured yet.
        stated: Those of the columns that are said to be inputs.
        headings: What stands above the columns' names.
        without: Roles that are not to be guessed.
    """
    rows = len(columns[0].codes)
    is_open = np.any([columns[i].empty for i in goals], 0) if goals else np.ones(rows, dtype=bool)
    clues = [Clues(column, is_open) for column in columns]
    tallies, inputs = {index: _Tally() for index in sorted(free)}, {*free, *stated}
    for rules in RULES:
        settings = {i for i in inputs if i in stated or tallies[i].scores[R] <= _A_SETTING}
        results = {i: own.lead >= CLEAR for i, own in tallies.items() if own.role == R}
        context = Context(clues, goals, inputs, settings, results)
        for index, tally in tallies.items():
            evidence = Evidence(index, context, (headings or {}).get(index, ""))
            for rule in rules:
                if rule.role not in without and rule.holds(evidence):
                    tally.add(rule)
            # At once, or two labels would each make the other needless.
            (inputs.add if tally.role == Role.INPUT else inputs.discard)(index)
    verdicts = {
        index: Verdict(own.role, own.why, _is_unclear(own, Evidence(index, context)))
        for index, own in tallies.items()
    }
    if tallies and not inputs:  # such as a list of names and nothing else
        last = min(tallies, key=lambda index: tallies[index].lead)
        verdicts |= {last: Verdict(Role.INPUT)} if tallies[last].lead < _SURE / 3 else {}
    return verdicts


def _is_unclear(tally: _Tally, evidence: Evidence) -> bool:
    """A label matters only if it parts rows, and a table's only input cannot be spared."""
    others = evidence.context.inputs - {evidence.index}
    if abs(tally.lead) >= CLEAR or not others or not tally.why:
        return False
    if tally.rival == R:
        return True
    return bool(evidence.parts_rows) and not (len(others) == 1 and evidence.is_beside_structure)
