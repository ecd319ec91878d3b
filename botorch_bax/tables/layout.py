"""Giving each column of a table its role: the one that is stated, or else the likeliest."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from botorch_bax.columns.encoder import Encoder
from botorch_bax.columns.kinds import KINDS, recognise
from botorch_bax.tables import bounds
from botorch_bax.tables.cells import FAILED, PENDING
from botorch_bax.tables.clues import Clues
from botorch_bax.tables.column import Column
from botorch_bax.tables.groups import told_apart
from botorch_bax.tables.header import Header, own_columns
from botorch_bax.tables.options import Goal, Reading, as_list
from botorch_bax.tables.problems import Problem
from botorch_bax.tables.roles import Role, Verdict, weigh

_LONG_NAME = 24


class Layout:
    """The positions of the columns in each role.

    Attributes:
        outputs: The measured columns of the goal, its directions first.
        of_words: Those of them that hold labels.
        filters: The columns that have a range, and are known for every row.
        inputs: Those that describe a candidate, the conditions of a scan last.
        categories: The inputs that are categories whatever they hold.
        labels: Those of them that are names or codes, and may be very many.
        blocks: The columns that name a row's plate, batch or day.
        order: The column that says when a row was measured, if there is one.
        signs: By each column of signs such as `>`, the column that they belong to.
        limits: The columns of detection limits.
        numeric: The inputs that hold numbers.
        verdicts: What was guessed of the columns that no option names.
        logged: The measured columns that are to be modelled by their logarithm.
        problems: The faults of the layout. Each is taken as settled, so that all are found.
    """

    def __init__(
        self,
        header: Header,
        columns: Sequence[Column],
        goal: Goal,
        reading: Reading,
        no_guess: Collection[str] = (),
    ) -> None:
        self.header, self.columns, self.reading = header, columns, reading
        self.notes: list[str] = []
        self.problems: list[Problem] = []
        self.ignored = header.places(as_list(reading.ignore))
        self.categories = header.places(as_list(reading.categorical))
        self.categories |= set(self.find(reading.source and reading.source[0]))
        self.labels: set[int] = set()
        self._results = header.places(as_list(reading.measured))
        self.verdicts: dict[int, Verdict] = {}
        self.stated = {
            header.find(name, self.ignored | self.categories): kind
            for kind in KINDS
            for name in as_list(getattr(reading, kind.option, None))
        }
        self.costs, self.deviations = self.find(reading.cost), self.find(reading.sd)
        self.blocks, self.order = self.find(reading.block), self.find(reading.order)
        self.ranges = {self.find_even_if_ignored(n): v for n, v in goal.ranges.items()}
        directions, named = self.find(goal.directions), self.find(reading.inputs)
        self.outputs, self.of_words = self._measured(directions), self.find(goal.labels)
        over, wanted = self.find(reading.over), self.find(reading.named_inputs)
        maybe_results = {*self.find(reading.log)} & {*self.outputs, *self.ranges} - {*named}
        given = {*named, *wanted} - maybe_results
        if both := given & {*self.outputs}:
            raise ValueError(f"{header.names[both.pop()]!r} is both an input and in the goal.")
        for index in {*self.outputs} - {*self.of_words}:
            columns[index].allow_bounds()
        self._guess(given, goal, no_guess)
        # Once all rows are measured, a range on a further result is no filter either.
        late = {i for i in self._guessed(Role.RESULT) if not self._open_rows.any()} | self._results
        ranged = (i for i in self.ranges if i not in directions and i in {*self.outputs, *late})
        self.outputs = [*directions, *ranged]
        self.filters = [index for index in self.ranges if index not in self.outputs]
        self.logged = {*self.find(reading.log)} & {*self.outputs}
        self.verdicts = {i: own for i, own in self.verdicts.items() if i not in self.outputs}
        given |= maybe_results - self.logged
        inputs = given if named else given | self._choose_inputs(given)
        self.inputs = sorted(inputs, key=lambda index: (index in over, index))
        self.numeric = {index for index in self.inputs if self._is_numeric(index, index in given)}

    def find(self, names: str | Sequence[str] | None) -> list[int]:
        """Return the columns of these names. Of several that share one, the first counts."""
        found = []
        for name in as_list(names):
            first, *twins = self.header.not_ignored(name, self.ignored)
            if twins:
                cure = [word for i in twins for word in ("--ignore", self.header.letters[i])]
                self.problems.append(Problem(self.header.twice(name, [first, *twins]), (*cure,)))
                self.ignored |= {*twins}
            found.append(first)
        return found

    def find_even_if_ignored(self, name: str) -> int:
        """A column may filter or group the rows, and yet be no input."""
        return matches[0] if len(matches := self.header.matches(name)) == 1 else self.find(name)[0]

    def kind(self, index: int) -> type[Encoder] | None:
        """Return the kind of a column of text, unless it holds plain categories."""
        column = self.columns[index]
        if index in self.categories or index in self.stated or column.plain is not None:
            return self.stated.get(index)
        return recognise(column.name, column.texts())

    @property
    def unclear(self) -> list[int]:
        """The columns of which the evidence leaves open whether they are inputs."""
        guessed = () if self.reading.inputs else self.verdicts.items()
        marked = self.header.places(as_list(self.reading.unclear))
        unclear = {*marked, *(index for index, own in guessed if own.is_unclear)}
        return sorted(unclear - {*self.outputs})

    @cached_property
    def id_column(self) -> int | None:
        """The column by which the user knows the rows: of those that name most, a short one."""
        ranks = {}
        for index in {*self._guessed(Role.LABEL), *self.ignored, *self.labels} - {*self.outputs}:
            column, own = self.columns[index], self._clues(index)
            is_like = own.is_named_id or own.counts_rows or own.holds_guids
            is_like |= own.is_unique and not (column.has_numbers or own.name.ends_in("remark"))
            if is_like and own.empty.mean() < 0.5 and 4 * len(own.counts) > len(own.empty):
                is_long = np.median([len(text) for text in column.labels()[:200]]) > _LONG_NAME
                ranks[index] = (is_long, not own.is_named_id, column.all_numbers, index)
        named = (index for index in ranks if not self.header.is_unnamed(index))
        return min(named, key=ranks.__getitem__, default=None)

    @property
    def _open_rows(self) -> np.ndarray:
        return np.any([self.columns[index].empty for index in self.outputs], 0)

    def _guessed(self, role: Role) -> list[int]:
        return [index for index, own in self.verdicts.items() if own.role == role]

    def _measured(self, directions: list[int]) -> list[int]:
        """Return the goal's columns, less those with a range that are known for every row."""
        ranged = [index for index in self.ranges if index not in directions]
        known = [index for index in ranged if _is_known(self.columns[index])]
        measured = [*directions, *(index for index in ranged if index not in known)]
        measured = measured or [max(known, key=lambda index: (index not in self.ignored, index))]
        if both := set(measured) & self.ignored:
            raise ValueError(
                f"The column {self.header.names[both.pop()]!r} is both used and ignored."
            )
        return measured

    def _guess(self, inputs: set[int], goal: Goal, no_guess: Collection[str]) -> None:
        """Weigh the evidence on each column that has no stated role."""
        columns, names = self.columns, self.header.names
        taken = {*inputs, *self.categories, *self.costs, *self.deviations, *self.outputs}
        if both := {*self.blocks, *self.order} & taken:
            raise ValueError(
                f"{names[both.pop()]!r} is named by --block or --order, and has another role too."
            )
        taken |= {*self.ignored, *self.blocks, *self.order}
        free = [index for index in range(len(columns)) if index not in taken]
        marks = [index for index in free if bounds.holds_signs(columns[index])]
        self.signs = {i: bounds.owner_of_signs(i, columns, self.outputs) for i in marks}
        has_bounds = marks or any(columns[index].sides.any() for index in self.outputs)
        free = [index for index in free if index not in marks]
        self.limits = [i for i in free if has_bounds and bounds.holds_limits(columns[i])]
        settled = {i: own for i in free if (own := self._plain_verdict(i))}
        barred = {
            Role.BLOCK: self.blocks or "blocks" in no_guess,
            Role.ORDER: self.order or "drift" in no_guess,
            Role.SD: self.deviations,
        }
        without = [role for role, is_barred in barred.items() if is_barred]
        free = [index for index in free if index not in (*self.limits, *settled)]
        stated = {*inputs, *self.categories} - self.ignored
        self.verdicts = weigh(columns, self.outputs, free, stated, self.header.headings, without)
        in_goal = {*self.ranges, *map(self.find_even_if_ignored, as_list(goal.one_per))}
        for index, own in self.verdicts.items():
            if own.role in barred and (index in in_goal or not self._takes(index, own.role)):
                role = Role.RESULT if own.role == Role.SD else Role.INPUT
                self.verdicts[index] = Verdict(role, own.why)
            elif names[index] in self.header.with_results and own.role not in barred:
                self.verdicts[index] = Verdict(Role.RESULT, "it comes with the results")
        self.verdicts = dict(sorted((self.verdicts | settled).items()))

    def _plain_verdict(self, index: int) -> Verdict | None:
        """Return the role of a column that needs no weighing."""
        column = self.columns[index]
        if index in self._results:
            return Verdict(Role.RESULT, "it is stated to be one")
        if index in self._ours:
            return Verdict(Role.LABEL, "an earlier command wrote it")
        if not self.header.is_unnamed(index) or column.empty.all():
            kind = self.kind(index) if 2 * column.codes.max() > len(column.codes) else None
            missing = kind and kind.unavailable()
            return Verdict(Role.LABEL, f"it {missing}") if missing else None
        spilt, own = self.header.may_have_spilt, self._clues(index)
        if index == 0 and (own.counts_rows or not (column.all_numbers or spilt)):
            is_unclear = not own.counts_rows and told_apart(self.columns[1:], column) > 0
            return Verdict(Role.LABEL, "it has no name and stands first, like IDs", is_unclear)
        if own.counts_rows and own.is_unique:
            return Verdict(Role.LABEL, "it looks like row numbers")
        if spilt or column.empty.mean() < 0.5:
            cause = ", as happens when a number or a text holds the delimiter" * spilt
            error = column.error(
                ~column.empty,
                f"this cell has no column name above it{cause}. Correct the row, name the column, "
                f"or pass --ignore {column.name}.",
            )
            self.problems.append(Problem(str(error), ("--ignore", column.name)))
        return Verdict(Role.LABEL, "it has no name and few cells, like a note in the margin")

    @cached_property
    def _ours(self) -> set[int]:
        return own_columns(self.header.names)

    def _takes(self, index: int, role: Role) -> bool:
        """Give a column a role in the measurement, and say so. Tell whether it can have it."""
        column, name = self.columns[index], self.header.names[index]
        if role == Role.BLOCK:
            self.blocks.append(index)
            self.notes.append(
                f"{name!r} is taken for a block: rows that share it may share an offset, which is "
                "no part of the answer. It is no input. If it is one, pass --no-guess blocks; to "
                f'leave it out, --ignore "{name}".'
            )
        elif role == Role.ORDER:
            self.order = self.order or [index]
            self.notes += [
                f"{name!r} is taken for the order of the runs, and searched for drift. "
                "It is no input. To switch that off, pass --no-guess drift."
            ] * (index in self.order)
        elif (
            len(self.outputs) == 1
            and not (self.deviations or self.of_words or self.reading.log)
            and column.all_numbers
            and not (column.rough_numbers < 0).any()
            and (column.rough_numbers[~self._open_rows] > 0).all()
        ):
            self.deviations.append(index)
            self.notes.append(
                f"{name!r} is taken for the standard deviation of "
                f'{self.header.names[self.outputs[0]]!r}. If it is not, pass --ignore "{name}".'
            )
        else:
            self.notes.append(f'To use {name!r} as a standard deviation, pass --sd "{name}".')
            return False
        return True

    def _choose_inputs(self, given: set[int]) -> set[int]:
        for index, own in self.verdicts.items():
            column = self.columns[index]
            if own.role in (Role.RESULT, Role.LABEL):
                why = f"it looks like a result ({own.why})" if own.role == Role.RESULT else own.why
                self.notes.append(f"{column.name!r} is not used as an input: {why}.")
            elif own.role == Role.INPUT and index not in self.ignored:
                self.find(column.name)
                is_few = not column.has_numbers or column.codes.max() == 1
                if is_few and self._open_rows.sum() > 2 and self._clues(index).mirrors_progress:
                    self.notes.append(
                        f"Warning: {column.name!r} has other values in measured rows than in the "
                        "rest. If it only says what is done, pass --ignore for it."
                    )
        inputs = {*self._guessed(Role.INPUT), *self.categories} - self.ignored - {*self.outputs}
        if not (inputs or given):
            raise ValueError(
                "No column is left to describe the candidates; name some with --inputs, --smiles "
                f"or --sequences. {' '.join(self.notes[:5])}"
            )
        return inputs

    def _clues(self, index: int) -> Clues:
        return Clues(self.columns[index], self._open_rows)

    def _is_numeric(self, index: int, is_named: bool) -> bool:
        column = self.columns[index]
        if not column.has_numbers and not is_named and self._clues(index).is_mostly_unique:
            self.labels |= {index} if not self.kind(index) else set()
        if index in self.categories or not column.has_numbers or self.kind(index):
            return False
        if column.holds_labels:
            self.notes.append(
                f"{column.name!r} mixes numbers and text, so it counts as categories. If the texts "
                'stand for numbers, pass --replace "TEXT=NUMBER".'
            )
        elif not is_named and self._clues(index).holds_codes:
            self.notes.append(
                f"The numbers in {column.name!r} look like labels, so they count as categories. "
                "If they are quantities, name it in --inputs with the others."
            )
            self.labels.add(index)
        else:
            return True
        self.categories.add(index)
        return False


def _is_known(column: Column) -> bool:
    """Tell whether every row has its value, so that a range on the column only filters them."""
    if column.plain is not None:
        return not column.empty.any()
    return not (
        column.has_bounds or (column.empty | column.says(PENDING) | column.says(FAILED)).any()
    )
