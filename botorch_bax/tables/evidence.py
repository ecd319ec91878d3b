"""What a column's place among the others shows, given the roles that those seem to have."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from botorch_bax.tables.circumstances import can_order
from botorch_bax.tables.clues import Clues
from botorch_bax.tables.groups import first_rows, parted, row_hashes
from botorch_bax.tables.relations import find_mixtures, formula_terms, left_by_sum
from botorch_bax.tables.vocabulary import Words

_MOST_ROWS, _MOST_TERMS = 2_000, 60
_FEW_INPUTS = 15  # more are descriptors, which go together anyway
_MANY_COPIES = 0.75
"""If a column alone tells this share of the rows apart, each would have four copies without it."""


class Context:
    """A table's columns as they are read so far.

    Args:
        goals: The positions of the goal's columns.
        inputs: Those of the columns that have no other role yet, of which `settings` are sure.
        results: Those that seem to be further results, and whether that is sure.
    """

    def __init__(
        self,
        clues: Sequence[Clues],
        goals: Sequence[int],
        inputs: set[int],
        settings: Collection[int],
        results: Mapping[int, bool],
    ) -> None:
        self.clues, self.goals, self.inputs = clues, goals, inputs
        self.settings, self.results = np.array(sorted(settings)), np.array(sorted(results))
        self.sure_results = np.array([index for index, is_sure in results.items() if is_sure])
        self.rows = len(clues[0].empty)

    def hashes(self, columns: Collection[int]) -> np.ndarray:
        return row_hashes((self.clues[index].column for index in columns), self.rows)

    @cached_property
    def is_library(self) -> bool:
        """Whether many rows are still to be measured, so that what they have is no result."""
        return bool(self.clues[0].open_rows.mean() >= 0.25)

    @cached_property
    def goal_words(self) -> set[str]:
        """The words of the goal's names, less those that all names have."""
        words = [{*own.name.words} for own in self.clues]
        return {word for index in self.goals for word in words[index]} - set.intersection(*words)

    @cached_property
    def factors(self) -> list[int]:
        """The settings that take a few values each."""
        clues = self.clues
        return [i for i in self.settings.tolist() if clues[i].repeats and len(clues[i].counts) > 1]

    @cached_property
    def design(self) -> np.ndarray:
        """For each row, a number that those share which agree in all factors."""
        return self.hashes(self.factors)

    @cached_property
    def copies(self) -> np.ndarray:
        """How many rows each combination of the factors has."""
        return np.unique(self.design, return_counts=True)[1]

    @cached_property
    def has_replicates(self) -> bool:
        """Whether most combinations have the same few rows, or a column numbers their rows."""
        if not self.factors or (usual := np.median(self.copies)) < 2:
            return False
        is_marked = any(own.name.is_a("replicate", "number") for own in self.clues)
        return bool(is_marked or ((self.copies == usual).mean() >= 0.75 and usual <= 12))

    @cached_property
    def effects(self) -> np.ndarray:
        """The terms of an additive model in the factors."""
        codes = {i: self.clues[i].column.codes[:_MOST_ROWS] for i in self.factors[:_MOST_TERMS]}
        few = {i: own for i, own in codes.items() if own.max() < _MOST_TERMS}
        terms = (np.eye(own.max() + 1)[own] for own in few.values())
        return np.column_stack([np.ones((min(self.rows, _MOST_ROWS), 0)), *terms])

    @cached_property
    def _numbers(self) -> dict[int, np.ndarray]:
        numeric = (i for i in sorted({*self.inputs, *self.results}) if self.clues[i].is_numeric)
        return {int(index): self.clues[index].column.rough_numbers for index in numeric}

    @cached_property
    def mixed(self) -> set[int]:
        return {index for parts in find_mixtures(self._numbers) for index in parts}

    @cached_property
    def in_formula(self) -> dict[int, bool]:
        goals = (self.clues[index].column.rough_numbers for index in self.goals)
        return {k: v for goal in goals for k, v in formula_terms(goal, self._numbers).items()}


class Evidence:
    """One column in its context. `own` is what it shows by itself."""

    def __init__(self, index: int, context: Context, heading: str = "") -> None:
        self.index, self.context, self.heading = index, context, Words(heading)
        self.own = context.clues[index]
        self.name = self.own.name

    @cached_property
    def _goal(self) -> int:
        return min(self.context.goals, key=lambda own: abs(own - self.index), default=self.index)

    def _towards_goal(self, columns: np.ndarray) -> bool:
        """Tell whether one of some columns stands between this one and the goal."""
        low, high = sorted((self.index, self._goal))
        return bool(((low < columns) & (columns < high)).any())

    def _beyond(self, columns: np.ndarray) -> bool:
        """Tell whether this one stands between the goal and one of some columns."""
        return bool(((columns - self.index) * (self.index - self._goal) > 0).any())

    @property
    def is_among_settings(self) -> bool:
        context = self.context
        if self.follows_goal or self.index in context.results or self._beyond(context.results):
            return False
        return self._towards_goal(context.settings)

    @property
    def is_past_settings(self) -> bool:
        return self._beyond(self.context.settings) and not self.is_among_settings

    @property
    def is_among_results(self) -> bool:
        return self._beyond(self.context.sure_results) and self.own.is_numeric

    @property
    def follows_goal(self) -> bool:
        """Whether it stands to the right of the goal, and inputs to the left."""
        first = min(self.context.goals, default=self.index)
        settings = self.context.settings
        return (
            self.index > first > min(settings if len(settings) else self.context.inputs or {first})
        )

    @property
    def is_named_like_goal(self) -> bool:
        return bool(self.context.goal_words & {*self.name.words})

    @property
    def is_known_ahead(self) -> bool:
        return self.context.is_library and self.own.ahead > 3 * self.own.gaps

    @property
    def comes_with_goal(self) -> bool:
        """Whether it is empty in nearly all rows that are not measured yet."""
        own = self.own
        # A heading that is written once for each group of rows may happen to stand in such rows.
        may_head = not own.empty[0] and self.index < self._goal and own.repeats
        may_head |= self.index < self._goal and not (own.empty[0] or own.is_numeric)
        if may_head and 2 * own.filled < (~own.open_rows).sum():
            return False
        return own.gaps > 1 and (
            not own.ahead or (own.is_mostly_unique and 3 * own.ahead <= own.gaps)
        )

    @property
    def _is_free(self) -> bool:
        """Whether it takes many values in a finished table that has factors too."""
        context = self.context
        return self.own.is_varied and bool(context.factors) and not self.is_known_ahead

    @property
    def varies_in_replicates(self) -> bool:
        return self._is_free and self.context.has_replicates and not self.follows_from_factors

    @property
    def varies_in_equal_groups(self) -> bool:
        """Whether the factors make groups of one size, too large to be surely replicates."""
        context = self.context
        is_equal = self._is_free and not np.ptp(context.copies) and context.copies[0] > 1
        return bool(is_equal) and not (context.has_replicates or self.follows_from_factors)

    @property
    def is_outside_design(self) -> bool:
        """Whether the factors tell so many rows apart that they are the whole design."""
        context = self.context
        return self._is_free and 3 * len(context.copies) >= context.rows

    @property
    def is_outside_balanced_design(self) -> bool:
        context = self.context
        balanced = (context.clues[index].is_balanced for index in context.factors)
        return self.is_outside_design and 2 * sum(balanced) > len(context.factors)

    @cached_property
    def follows_from_factors(self) -> bool:
        context = self.context
        has_copies = self._is_free and context.rows - len(context.copies) >= 3
        return has_copies and parted(context.design, self.own.column) == 0

    @property
    def responds_to_settings(self) -> bool:
        """Whether the factors, and the numbers that stand further from the goal, predict it."""
        context = self.context
        if not self.own.is_varied or self.is_known_ahead or self.follows_from_factors:
            return False
        inputs = context.inputs if len(context.inputs) <= _FEW_INPUTS else ()
        further = [i for i in inputs if (i - self.index) * (self.index - self._goal) > 0]
        numbers = [context.clues[i] for i in further if context.clues[i].is_varied]
        terms = [own.column.rough_numbers[:_MOST_ROWS] for own in numbers]
        values = self.own.column.rough_numbers[:_MOST_ROWS]
        X = np.column_stack([context.effects, *terms])
        rows = np.isfinite(values + X.sum(1))
        return bool(X.size and rows.sum() > 5 and 1e-6 < left_by_sum(values[rows], X[rows]) < 0.6)

    @property
    def gives_goal(self) -> bool:
        """Whether the goal is computed from it. A formula may hold a setting beside a result."""
        if (
            not self.own.is_varied
            or self.is_known_ahead
            or self.index not in self.context.in_formula
        ):
            return False
        return self.context.in_formula[self.index] or not self.name.has("setting")

    @property
    def gives_goal_beside_settings(self) -> bool:
        """A simulated goal may follow from the settings, but then from all of them."""
        return self.gives_goal and bool({*self.context.settings} - {*self.context.in_formula})

    @property
    def tracks_goal(self) -> bool:
        if not self.own.is_varied or self.is_known_ahead or len(self.context.inputs) < 3:
            return False
        goal = self.context.clues[self._goal].column.rough_numbers[:_MOST_ROWS]
        values = self.own.column.rough_numbers[:_MOST_ROWS]
        rows = np.isfinite(goal + values)
        return rows.sum() > 7 and left_by_sum(goal[rows], values[rows, None]) < 0.25

    @property
    def is_beside_structure(self) -> bool:
        clues = self.context.clues
        return any(clues[index].holds_structures for index in self.context.inputs - {self.index})

    @cached_property
    def parts_rows(self) -> float:
        """The share of the distinct rows that no other input tells apart."""
        return parted(self.context.hashes(self.context.inputs - {self.index}), self.own.column)

    @property
    def _may_name_rows(self) -> bool:
        own = self.own
        return own.holds_names or own.counts_rows or (own.holds_ids and len(own.counts) > 3)

    @property
    def is_needless_label(self) -> bool:
        """Whether the inputs that are constant for each of its labels tell all labels apart."""
        if not self._may_name_rows:
            return False
        context, first = self.context, first_rows(self.own.column.codes)
        others = {index: context.clues[index].column.codes for index in context.inputs}
        constant = {index for index, own in others.items() if (own == own[first]).all()}
        return not parted(context.hashes(constant - {self.index}), self.own.column)

    @property
    def spares_many_copies(self) -> bool:
        if not self._may_name_rows or self.parts_rows <= _MANY_COPIES:
            return False
        others = self.context.inputs - {self.index}
        return not (len(others) == 1 and self.is_beside_structure)

    @property
    def is_deviation(self) -> bool:
        """Whether it is named as the goal's standard deviation, or is one and stands next to it."""
        if not (self.own.is_numeric and self.name.has("deviation")):
            return False
        goal, rest = self.context.clues[self._goal].name.words, self.name.without("deviation")
        rest -= {"of", "dev", "standard", "error", "err"}
        is_next = self.index == self._goal + 1 and not rest
        return is_next or (bool(rest) and rest == {*goal} - {"mean", "avg", "average"})

    @property
    def orders_runs(self) -> bool:
        name = self.name
        is_named = name.is_a("order", "measuring") and name.words not in (["order"], ["sequence"])
        is_named |= name.words in (["time", "stamp"], ["date", "time"])
        measured = [~self.context.clues[index].empty for index in self.context.goals]
        return is_named and bool(measured) and can_order(self.own.column, np.any(measured, 0))

    @property
    def names_block(self) -> bool:
        """Whether it is named as a plate or a day, and the name or the cells leave no doubt."""
        own, name = self.own, self.name
        is_plain = any(name.is_a(kind, "measuring", "number") for kind in ("block", "day"))
        is_plain &= not any(word.endswith("s") and word != "analysis" for word in name.words)
        if not (is_plain or name.is_a("circumstance", "number")) or own.column.unit:
            return False
        if len(own.counts) == own.filled > 3 or not own.filled:
            return False  # a block of one row is a name
        if (is_plain and len(name.words) > 1) or own.gaps > own.ahead:
            return True  # what is noted only when a row is measured is no property of it
        # A day that alone tells many rows apart is a point of a time course.
        return is_plain and own.holds_tags and (name.has("block") or self.parts_rows < 0.3)
