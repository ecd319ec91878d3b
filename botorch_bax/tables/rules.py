"""Rules on settings as people write them: linear ones, and those that hold for some levels only."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from botorch_bax.space.constraints import Constraint, as_constraints, constraint_rows
from botorch_bax.tables.names import fold, listed
from botorch_bax.tables.numbers import is_real
from botorch_bax.tables.problems import blaming
from botorch_bax.utils.labels import Labels

Settings = Mapping[str, Any]
"""By input, the values of some rows."""

_CONDITIONAL = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<when>.+?) only (?:(?:if|when|with|at|for) )?(?P<then>.+)",
        r"(?:if|when|for|with) (?P<when>.+?)(?:,? then|:|,) (?P<then>.+)",
        r"(?P<then>.+?),? (?:if|when|for|with) (?P<when>.+)",
        r"(?P<when>.+?) ?(?:=>|->|:) ?(?P<then>.+)",
    )
]
_OF_LEVELS = re.compile(r"(.+?)\s*(==|!=|=| is not | not in | is | in )\s*[(\[]?(.+?)[)\]]?")
_SIGNS = {
    "up to": "<=",
    "at most": "<=",
    "from": ">=",
    "at least": ">=",
    "below": "<",
    "above": ">",
}
_IN_WORDS = re.compile(rf"(.*?) ?({'|'.join(_SIGNS)}) (.*?) ?(-?\d+(?:\.\d+)?) ?(?:\u00b0? ?C|%)?")


class Rule(NamedTuple):
    """What some rows must keep.

    Attributes:
        text: How it was read.
        linear: The rule again, if it is one linear constraint and holds for all rows.
    """

    text: str
    keeps: Callable[[Settings], np.ndarray]
    linear: Constraint | None = None


def read_rules(
    given: Any, levels: Mapping[str, Collection[Any]], led: Collection[str] = ()
) -> list[Rule]:
    """Read such as `a + b <= 1`, `temp <= 66 if solvent == THF` or `THF only up to 66`.

    Args:
        levels: The values that each input may have.
        led: The inputs that follow from another, which a rule means only if it names them.
    """
    rules, reader = [], _Reader(levels, led)
    for own in as_constraints(given):
        with blaming("constraint", own):
            rules.append(reader.rule(own))
    return rules


def keep_all(rules: Collection[Rule], settings: Settings, count: int) -> np.ndarray:
    """Tell which of so many rows keep every rule."""
    return np.all([np.ones(count, dtype=bool), *(own.keeps(settings) for own in rules)], 0)


class _Reader:
    def __init__(self, levels: Mapping[str, Collection[Any]], led: Collection[str]) -> None:
        self.led = led
        self.numbers = {name: own for name, own in levels.items() if all(map(is_real, own))}
        self.texts = {name: own for name, own in levels.items() if name not in self.numbers}

    def rule(self, given: Constraint) -> Rule:
        if not isinstance(given, str):
            return self._linear(given)
        text = " ".join(given.replace("\u2264", "<=").replace("\u2265", ">=").split())
        try:
            return self._linear(text)
        except ValueError as error:
            errors = [error]
        for match in filter(None, (own.fullmatch(text) for own in _CONDITIONAL)):
            try:
                when, then = self._clause(match["when"]), self._clause(match["then"])
            except ValueError as error:
                errors.append(error)
                continue
            return Rule(f"{then.text} if {when.text}", _implies(when, then))
        if len(errors) == 1 and any(fold(text).startswith(fold(name)) for name in self.texts):
            return self._clause(text)
        raise errors[min(1, len(errors) - 1)]

    def _clause(self, text: str) -> Rule:
        try:
            return self._test(text)
        except ValueError:
            if " and " not in text:
                raise
        parts = [self._test(own) for own in text.split(" and ")]
        return Rule(
            " and ".join(own.text for own in parts),
            lambda rows: np.all([own.keeps(rows) for own in parts], 0),
        )

    def _test(self, text: str) -> Rule:
        spelt = {fold(name): name for name in self.texts}
        if (match := _OF_LEVELS.fullmatch(text)) and (name := spelt.get(fold(match[1]))):
            whole = text[match.end(2) :].strip()  # a level may hold commas and brackets
            names = [whole] if self._level(name, whole) else re.split(r", ?| or ", match[3])
            return self._among(name, names, "!" in match[2] or "not" in match[2])
        if owners := [name for name in self.texts if self._level(name, text)]:
            if len(owners) > 1:
                raise ValueError(
                    f"{listed(owners)} all have {text!r}; write {owners[0]} == {text}."
                )
            return self._among(owners[0], [text], False)
        if match := _IN_WORDS.fullmatch(text):
            name = match[1] or match[3] or self._only_input_with(match[4])
            text = f"{name} {_SIGNS[match[2]]} {match[4]}"
        elif not re.search("[<>=]", text):
            raise ValueError(f"In a rule, {text!r} is no level of any input, and no comparison.")
        is_strict = bool(re.fullmatch("[^<>=]*[<>][^<>=]*", text))
        return self._linear(text, -1 if is_strict else 1)._replace(linear=None)

    def _level(self, name: str, text: str) -> str | None:
        levels, text = list(map(str, self.texts[name])), text.strip(" '\"")
        return text if text in levels else next((t for t in levels if fold(t) == fold(text)), None)

    def _among(self, name: str, texts: list[str], is_denied: bool) -> Rule:
        levels = [self._level(name, text) for text in texts]
        if None in levels:
            raise ValueError(
                f"A rule names {texts[levels.index(None)]!r}, but {name!r} has only "
                f"{listed([*self.texts[name]])}."
            )
        return Rule(
            f"{name} is {'not ' * is_denied}{' or '.join(map(str, levels))}",
            lambda rows: np.isin(np.asarray(rows[name], dtype=str), levels) != is_denied,  # type: ignore[arg-type]
        )

    def _only_input_with(self, limit: str) -> str:
        names = [n for n, own in self.numbers.items() if min(own) <= float(limit) <= max(own)]
        if len(names := [name for name in names if name not in self.led]) != 1:
            raise ValueError(
                f"Which input is {limit} a limit of? Name it in the rule, as in "
                f'"... only if {[*names, *self.numbers, "temp"][0]} <= {limit}".'
            )
        return names[0]

    def _linear(self, constraint: Constraint, side: int = 1) -> Rule:
        """A value on the limit keeps the rule, unless `side` is -1."""
        names = list(self.numbers)
        A, b = constraint_rows([constraint], len(names), Labels(tuple(names)))
        used = np.flatnonzero(A.any(0)) if A.any() else np.arange(len(names))

        def keeps(rows: Settings) -> np.ndarray:
            X, weights = np.column_stack([rows[names[i]] for i in used]).astype(float), A[:, used].T
            slack = 1e-9 * (np.abs(X) @ np.abs(weights)) + 1e-300
            return np.all(b + side * slack >= X @ weights, axis=1)

        return Rule(str(constraint), keeps, constraint if isinstance(constraint, str) else None)


def _implies(when: Rule, then: Rule) -> Callable[[Settings], np.ndarray]:
    return lambda rows: ~when.keeps(rows) | then.keeps(rows)
