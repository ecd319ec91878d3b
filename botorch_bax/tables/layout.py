"""Giving each column of a table its role."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from botorch_bax.columns.encoder import Encoder
from botorch_bax.columns.kinds import KINDS, recognise
from botorch_bax.columns.rdkit_extra import NEEDS_RDKIT
from botorch_bax.tables import bounds, circumstances, identifiers, roles
from botorch_bax.tables.cells import FAILED, PENDING
from botorch_bax.tables.column import Column
from botorch_bax.tables.header import Header
from botorch_bax.tables.options import Goal, Reading, as_list
from botorch_bax.tables.roles import Reason


class Layout:
    """The positions of the columns in each role.

    Attributes:
        outputs: The measured columns of the goal, its directions first.
        of_words: Those of them that hold labels.
        filters: The columns that have a range, and are known for every row.
        inputs: Those that describe a candidate, the conditions of a scan last.
        categories: The inputs that are categories whatever they hold.
        labels: Those of them that are names or row numbers, and may be very many.
        blocks: The columns that name a row's plate, batch or day.
        order: The column that says when a row was measured, if there is one.
        signs: By each column of signs such as `>`, the column that they belong to.
        limits: The columns of detection limits.
        numeric: The inputs that hold numbers.
        reasons: By column, why it was not taken for an input.
        logged: The measured columns that are to be modelled by their logarithm.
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
        self.ignored = {i for name in as_list(reading.ignore) for i in header.matches(name)}
        self.categories = {i for name in as_list(reading.categorical) for i in header.matches(name)}
        self.categories |= set(self.find(reading.source and reading.source[0]))
        self.labels: set[int] = set()
        self.reasons: dict[int, str] = {}
        self.stated = {
            header.find(name, self.ignored | self.categories): kind
            for kind in KINDS
            for name in as_list(getattr(reading, kind.option, None))
        }
        self.costs, self.deviations = self.find(reading.cost), self.find(reading.sd)
        self.ranges = {self.find_even_if_ignored(n): v for n, v in goal.ranges.items()}
        self.outputs, self.filters = self._split_goal(self.find(goal.directions))
        over, wanted = self.find(reading.over), self.find(reading.named_inputs)
        named, self.logged = self.find(reading.inputs), {*self.find(reading.log)} & {*self.outputs}
        wanted = [index for index in wanted if index not in self.logged]
        if both := {*named, *wanted} & {*self.outputs}:
            raise ValueError(f"{header.names[both.pop()]!r} is both an input and in the goal.")
        self.of_words = self.find(goal.labels)
        for index in {*self.outputs} - {*self.of_words}:
            columns[index].allow_bounds()
        roles_given = {*named, *wanted, *self.categories, *self.costs, *self.deviations}
        self._find_circumstances({*roles_given, *self.outputs, *self.ranges}, goal, no_guess)
        inputs = {*named, *wanted} if named else self._choose_inputs({*wanted, *self.categories})
        self.inputs = sorted(inputs, key=lambda index: (index in over, index))
        self.numeric = {
            index for index in self.inputs if self._is_numeric(index, {*named, *wanted})
        }

    def _is_numeric(self, index: int, named: set[int]) -> bool:
        column = self.columns[index]
        if index in self.categories or not column.has_numbers or self.kind(index):
            return False
        if column.holds_labels:
            self.notes.append(
                f"{column.name!r} mixes numbers and text, so it counts as categories. If the texts "
                'stand for numbers, pass --replace "TEXT=NUMBER".'
            )
        elif index not in named and identifiers.is_label(column):
            self.notes.append(
                f"The numbers in {column.name!r} look like labels, so they count as categories. "
                "If they are quantities, name it in --inputs with the others."
            )
            self.labels.add(index)
        else:
            return True
        self.categories.add(index)
        return False

    @cached_property
    def id_column(self) -> int | None:
        """The column by which the user knows the rows: of those that name most, a short one."""
        named = {
            index: self.columns[index]
            for index in sorted({*self.reasons, *self.ignored, *self.labels} - {*self.outputs})
            if not self.header.is_unnamed(index)
        }
        return identifiers.best_id(
            named, {i for i, why in self.reasons.items() if why in identifiers.NAMING}
        )

    def find(self, names: str | Sequence[str] | None) -> list[int]:
        return [self.header.find(name, self.ignored) for name in as_list(names)]

    def find_even_if_ignored(self, name: str) -> int:
        """A column may filter or group the rows, and yet be no input."""
        return self.header.find(name, self.ignored if len(self.header.matches(name)) > 1 else set())

    def _find_circumstances(self, taken: set[int], goal: Goal, no_guess: Collection[str]) -> None:
        """Find the columns that say how the rows were measured. Those `taken` have other roles."""
        columns, names = self.columns, self.header.names
        self.blocks, self.order = self.find(self.reading.block), self.find(self.reading.order)
        if both := {*self.blocks, *self.order} & (taken - set(self.filters)):
            raise ValueError(
                f"{names[both.pop()]!r} is named by --block or --order, and has another role too."
            )
        taken = {*taken, *self.ignored, *self.blocks, *self.order}
        taken |= {self.find_even_if_ignored(name) for name in as_list(goal.one_per)}
        free = [index for index in range(len(columns)) if index not in taken]
        self.signs = {
            index: bounds.owner_of_signs(index, columns, self.outputs)
            for index in free
            if bounds.holds_signs(columns[index])
        }
        has_bounds = self.signs or any(columns[index].sides.any() for index in self.outputs)
        self.limits = [
            i
            for i in free
            if has_bounds and i not in self.signs and bounds.holds_limits(columns[i])
        ]
        untouched = np.any([columns[index].empty for index in self.outputs], 0)
        if not self.blocks and "blocks" not in no_guess:
            settings = {
                *free,
                *self.find(self.reading.named_inputs),
                *self.find(self.reading.inputs),
            }
            for index in free:
                others = (columns[i] for i in settings - {index, *self.outputs})
                describing = (c for c in others if not roles.why_no_input(c, untouched, False))
                if len(settings) > 1 and circumstances.is_block(
                    columns[index], untouched, describing
                ):
                    self.blocks.append(index)
                    self.notes.append(
                        f"{names[index]!r} is taken for a block: rows that share it may share an "
                        "offset, which is no part of the answer. It is no input. If it is one, "
                        f'pass --no-guess blocks; to leave it out, --ignore "{names[index]}".'
                    )
        if not self.order and "drift" not in no_guess:
            measured = np.any([~columns[index].empty for index in self.outputs], 0)
            self.order = [i for i in free if circumstances.is_order(columns[i], measured)][:1]
            self.notes += [
                f"{names[index]!r} is taken for the order of the runs, and searched for drift. "
                "It is no input. To switch that off, pass --no-guess drift."
                for index in self.order
            ]

    def _split_goal(self, directions: list[int]) -> tuple[list[int], list[int]]:
        ranged = [index for index in self.ranges if index not in directions]
        known = [index for index in ranged if _is_known(self.columns[index])]
        measured = [*directions, *(index for index in ranged if index not in known)]
        measured = measured or [max(known, key=lambda index: (index not in self.ignored, index))]
        if both := set(measured) & self.ignored:
            raise ValueError(
                f"The column {self.header.names[both.pop()]!r} is both used and ignored."
            )
        self.outputs = measured
        stated = {*self.ignored, *self.costs, *self.find(self.reading.inputs)}
        # Once all rows are measured, a result is complete too.
        is_late = not any(self.columns[index].empty.any() for index in measured)
        results = [i for i in known if is_late and i not in stated and self._is_result(i)]
        outputs = [*directions, *(i for i in ranged if i in measured or i in results)]
        return outputs, [index for index in ranged if index not in outputs]

    def _is_result(self, index: int) -> bool:
        reason = roles.why_no_input(self.columns[index], self.columns[index].empty, True)
        beside = min(abs(index - other) for other in self.outputs) == 1 and index > 0
        is_result = reason is not None and reason.why == roles.RESULT
        return is_result and (beside or index > min(self.outputs) or not reason.is_guess)  # type: ignore[union-attr]

    def kind(self, index: int) -> type[Encoder] | None:
        """Return the kind of a column of text, unless it holds plain categories."""
        column = self.columns[index]
        if index in self.categories or index in self.stated or column.plain is not None:
            return self.stated.get(index)
        return recognise(column.name, column.texts())

    def _choose_inputs(self, wanted: set[int]) -> set[int]:
        taken = {*self.ignored, *self.outputs, *self.costs, *self.deviations}
        taken |= {*self.blocks, *self.order, *self.signs, *self.limits}
        untouched = np.any([self.columns[index].empty for index in self.outputs], 0)
        ours = roles.own_columns(self.header.names)
        reasons: dict[int, Reason | None] = {}
        first_input = len(self.columns)
        for index in sorted(set(range(len(self.columns))) - taken):
            follows = first_input < min(self.outputs) < index
            own = Reason("an earlier command wrote it") if index in ours else None
            if self.header.names[index] in self.header.with_results:
                own = Reason("it comes with the results")
            reasons[index] = (
                None if index in wanted else own or self._why(index, untouched, follows)
            )
            if not reasons[index] or reasons[index].is_guess:  # type: ignore[union-attr]
                first_input = min(first_input, index)
        self._find_identifiers(reasons, wanted)
        self._reconsider(reasons)
        self.reasons = {index: reason.why for index, reason in reasons.items() if reason}
        for index, reason in reasons.items():
            column = self.columns[index]
            if reason:
                self.notes.append(f"{column.name!r} is not used as an input: {reason.why}.")
                continue
            self.header.find(column.name, self.ignored)
            few = not column.has_numbers or column.codes.max() == 1
            if (
                few
                and index not in wanted
                and untouched.sum() > 2
                and roles.mirrors(column, untouched)
            ):
                self.notes.append(
                    f"Warning: {column.name!r} has other values in measured rows than in the "
                    "rest. If it only says what is done, pass --ignore for it."
                )
        if all(reasons.values()):
            raise ValueError(
                "No column is left to describe the candidates; name some with --inputs, --smiles "
                f"or --sequences. {' '.join(self.notes[:5])}"
            )
        return {index for index, reason in reasons.items() if not reason}

    def _find_identifiers(self, reasons: dict[int, Reason | None], wanted: set[int]) -> None:
        """Look at each column that may still become an input, beside those that stay."""
        structures = [i for i, own in reasons.items() if not own and self.kind(i)]
        staying = {i: self.columns[i] for i, own in reasons.items() if not own}
        for index, reason in reasons.items():
            if index not in wanted and index not in structures and (not reason or reason.is_guess):
                others = [own for i, own in staying.items() if i != index]
                found = identifiers.why_identifier(
                    self.columns[index], others, [self.columns[i] for i in structures]
                )
                if found and not (reason and found.is_guess):
                    reasons[index] = found
                    staying.pop(index, None)

    def _why(self, index: int, untouched: np.ndarray, follows_goal: bool) -> Reason | None:
        column = self.columns[index]
        reason = roles.why_no_input(column, untouched, follows_goal)
        if self.header.is_unnamed(index) and not (reason and reason.why in _HARMLESS):
            return self._unnamed(column)
        if not reason or reason.why != roles.NAMES or not (kind := self.kind(index)):
            return reason
        return Reason(f"it {missing}") if (missing := kind.unavailable()) else None

    def _unnamed(self, column: Column) -> Reason:
        spilt = self.header.may_have_spilt
        if not spilt and column.empty.mean() >= 0.5:
            return Reason("it has no name and few cells, like a note in the margin")
        cause = ", as happens when a number or a text holds the delimiter" * spilt
        raise column.error(
            ~column.empty,
            f"this cell has no column name above it{cause}. Correct the row, name the column, "
            f"or pass --ignore {column.name}.",
        )

    def _reconsider(self, reasons: dict[int, Reason | None]) -> None:
        """Take back the guesses that would make different rows one candidate."""
        inputs = [index for index, reason in reasons.items() if not reason]
        guesses = {i: self.columns[i] for i, r in reasons.items() if r and r.is_guess}
        if len(inputs) == 1 and self.kind(inputs[0]):
            return  # a library: under any name, one molecule or sequence is one candidate
        if any(reason and NEEDS_RDKIT in reason.why for reason in reasons.values()) and not inputs:
            return
        for index in roles.needed_guesses([self.columns[i] for i in inputs], guesses):
            reason, reasons[index] = reasons[index], None
            assert reason is not None
            if reason.is_label:
                self.categories.add(index)
                self.labels.add(index)
            if inputs:
                self.notes.append(
                    f"{self.header.names[index]!r} is an input although {reason.why}, because some "
                    "rows differ in nothing else. If those are replicates, pass --ignore for it."
                )


_HARMLESS = (roles.ROW_NUMBERS, "it is empty")


def _is_known(column: Column) -> bool:
    """Tell whether every row has its value, so that a range on the column only filters them."""
    if column.plain is not None:
        return not column.empty.any()
    return not (
        column.has_bounds or (column.empty | column.says(PENDING) | column.says(FAILED)).any()
    )
