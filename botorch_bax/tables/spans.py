"""The space that a table's runs span, with what the user states of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.tables.groups import first_rows
from botorch_bax.tables.levels import Steps, read_levels, read_mixtures, steps_between
from botorch_bax.tables.names import fold, listed, tidy
from botorch_bax.tables.numbers import is_real
from botorch_bax.tables.problems import blaming
from botorch_bax.tables.relations import find_mixtures
from botorch_bax.tables.rules import keep_all, read_rules
from botorch_bax.tables.sheet import Sheet


class Span:
    """Which values each input may take. All of it goes by the inputs' names.

    Attributes:
        past: Each row's values.
        levels: Those of the inputs that are free, of which `stated` have been named by the user.
        follows: For an input that only describes another, as a boiling point does a solvent, that
            other's name.
        mixtures: The total of each group of parts.
    """

    def __init__(self, sheet: Sheet) -> None:
        reading, layout = sheet.reading, sheet.layout
        names = [sheet.header.names[index] for index in layout.inputs]
        self.past = {
            name: np.array(sheet.texts[place], dtype=object)[own.astype(int)]
            if place in sheet.texts
            else own
            for place, (name, own) in enumerate(zip(names, sheet.X.T, strict=True))
        }
        self._written = self.past | {
            name: sheet.values[index]
            for name, index in zip(names, layout.inputs, strict=True)
            if index in layout.numeric
        }
        self._structures = {names[place] for place in sheet.encoders}
        self.stated: dict[str, list[Any]] = {}
        for name, own in (reading.levels or {}).items():
            with blaming("level", name):
                (name,) = self._named(sheet, [name])
                self.stated[name] = self._read(name, own)
        if reading.mixtures is None:
            numbers = {i: own for i, own in enumerate(sheet.X.T) if i not in sheet.texts}
            found = find_mixtures(numbers).items()
            self.mixtures = {tuple(names[i] for i in parts): total for parts, total in found}
        else:
            with blaming("mixture", ""):
                given = read_mixtures(reading.mixtures).items()
                self.mixtures = {tuple(self._named(sheet, own)): total for own, total in given}
                if any(self.past[name].dtype == object for own in self.mixtures for name in own):
                    raise ValueError("The parts of a mixture must hold numbers.")
        source = [*(reading.source or ())][:1]
        fixed = self._named(sheet, [*reading.over, *source])
        kept = {*self.stated, *fixed, *(name for parts in self.mixtures for name in parts)}
        self.follows = self._followers([name for name in names if name not in kept])
        self._as_used = {*fixed, *self.follows.values()}
        self._logged = {
            names[layout.inputs.index(i)] for i in layout.find(reading.log) if i in layout.inputs
        }
        self.levels = {
            name: self.stated.get(name) or self._spanned(name)
            for name in names
            if name not in self.follows
        }
        known = {name: [*self.levels.get(name, ()), *self.used(name)] for name in names}
        self.rules = read_rules(reading.constraints, known, self.follows)

    def used(self, name: str) -> list[Any]:
        """Return the distinct values of the rows, ascending."""
        return np.unique(self.past[name]).tolist()

    def _named(self, sheet: Sheet, names: Sequence[str]) -> list[str]:
        found = [sheet.header.names[index] for index in sheet.layout.find(names)]
        if others := [name for name in found if name not in self.past]:
            raise ValueError(f"Levels and mixtures are for inputs, and {others[0]!r} is none.")
        return found

    def _read(self, name: str, given: Any) -> list[Any]:
        """Read stated levels. A text is spelt as the table has it."""
        used = self.used(name)
        if self.past[name].dtype != object:
            levels = given if isinstance(given, Steps) else read_levels(name, given, used)
            if not all(map(is_real, levels)):
                raise ValueError(f"{name!r} holds numbers, but its levels are {listed(levels)}.")
            return levels if isinstance(levels, Steps) else sorted(levels)
        given = given.split(",") if isinstance(given, str) else given
        texts = [f"{own:.15g}" if is_real(own) else tidy(own) for own in read_levels(name, given)]
        spelt = {} if name in self._structures else {fold(own): own for own in used}
        return [*dict.fromkeys(t if t in used else spelt.get(fold(t), t) for t in texts)]

    def _followers(self, names: list[str]) -> dict[str, str]:
        """Find those of some inputs that have one value for each level of another."""
        codes = {name: pd.factorize(own)[0] for name, own in self.past.items()}
        sizes = {name: own.max() + 1 for name, own in codes.items()}
        is_text = {name: own.dtype == object for name, own in self.past.items()}
        found: dict[str, str] = {}
        for leader in sorted(
            codes, key=lambda n: (-sizes[n], n not in self._structures, not is_text[n])
        ):
            rows, size = len(codes[leader]), sizes[leader]
            repeats = rows - size >= max(size, 4)
            if leader in found or not (repeats or (is_text[leader] and size == rows)):
                continue
            first = first_rows(codes[leader])
            for name in names:
                is_free = name != leader and name not in found and name not in found.values()
                # Where each row has a molecule of its own, only a setting has few values.
                is_telling = sizes[name] > (1 if repeats else rows / 2)
                if is_free and is_telling and (codes[name] == codes[name][first]).all():
                    found[name] = leader
        return found

    def _spanned(self, name: str) -> list[Any]:
        values = self.past[name]
        if values.dtype == object or name in self._as_used:
            return self.used(name)
        for parts, total in self.mixtures.items():
            if name in parts:
                return Steps.of_part(values, [self.past[own] for own in parts], total)
        return steps_between(values, name in self._logged)

    def completed(self, free: Mapping[str, Any]) -> dict[str, Any]:
        """Return some rows' free inputs and those that follow, which a new level leaves empty."""
        found = dict(free)
        for name, leader in self.follows.items():
            known = dict(zip(self.past[leader].tolist(), self._written[name].tolist(), strict=True))
            found[name] = pd.Series(free[leader]).map(known).to_numpy()
        return found

    @property
    def has_new_levels(self) -> bool:
        """Whether a category is stated that no row has."""
        texts = (name for name in self.stated if self.past[name].dtype == object)
        return any({*self.stated[name]} - {*self.used(name)} for name in texts)

    def allows_rows(self) -> np.ndarray:
        """Mark the table's rows that keep the stated levels, ranges and rules."""
        allowed = keep_all(self.rules, self.past, len(next(iter(self.past.values()))))
        for name, levels in self.stated.items():
            own = self.past[name]
            is_text = own.dtype == object
            allowed &= (
                np.isin(own, levels) if is_text else (min(levels) <= own) & (own <= max(levels))
            )
        return allowed

    def __str__(self) -> str:
        parts = [f"{name}: {in_brief(own)}" for name, own in self.levels.items()]
        parts += [f"{' + '.join(own)} = {total:g}" for own, total in self.mixtures.items()]
        for leader in dict.fromkeys(self.follows.values()):
            led = [name for name, own in self.follows.items() if own == leader]
            parts.append(f"{listed(led)} as for each {leader} so far")
        return "; ".join([*parts, *(own.text for own in self.rules)])


def in_brief(levels: Sequence[Any]) -> str:
    if isinstance(levels, Steps):
        return f"{levels[0]:g} to {levels[-1]:g} in steps of {levels.step:g}"
    texts = [f"{own:g}" if is_real(own) else own for own in levels]
    if len(texts) <= 20:
        return ", ".join(texts)
    return f"{len(texts):,} levels ({', '.join(texts[:3])}, ..., {texts[-1]})"
