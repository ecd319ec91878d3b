"""Reading a chemical formula into the amounts of its elements."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict

from botorch_bax.columns.elements import elements

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_TOKEN = re.compile(
    rf"\s*(?:(?P<open>[(\[{{])|(?P<part>MA|FA|[A-Z][a-z]?|[)\]}}])\s*"
    rf"(?:(?P<amount>{_DECIMAL}(?:e-\d+)?)(?:/(?P<divisor>[1-9]\d*))?)?)"
)
_CLOSES = {"(": ")", "[": "]", "{": "}"}
_ADDUCT = re.compile("[\u00b7\u2022\u22c5*]")
_HYDRATE = re.compile(r"(.*?(?:[A-Za-z)]|[A-Za-z)][1-9]\d*))\.((?:\d+\.\d+|[1-9]\d?)?H2O)")
_SUPERSCRIPTS = "\u2070\u00b9\u00b2\u00b3\u2074-\u2079"
_MASS_NUMBER = re.compile(f"[{_SUPERSCRIPTS}]+(?=[A-Z])")
_CHARGE = re.compile(f"[{_SUPERSCRIPTS}]*[\u207a\u207b]")
_DEFICIT = re.compile("[-+\u2212\u00b1](?:\u03b4|d|delta)$")
_ALLOY = re.compile(rf"[A-Z][a-z]?(?:-{_DECIMAL}[A-Z][a-z]?)+")
_DESIGNATION = re.compile(
    rf"(?:Al|Cu|Mg|Zn|Ni|Co|Ti|Sn|Pb|Fe)(?:(?:[A-Z][a-z]?){{1,2}}{_DECIMAL}(?:[A-Z][a-z]?[\d.]*)*|"
    rf"(?:{_DECIMAL}[A-Z][a-z]?){{2,}})"
)
_NO_METALS = {*["H", "B", "C", "N", "O", "F", "P", "S", "Cl", "As", "Se", "Br", "Te", "I"]}
_CATIONS = {"MA": {"C": 1, "H": 6, "N": 1}, "FA": {"C": 1, "H": 5, "N": 2}}
"""Methylammonium and formamidinium, as in the perovskite MAPbI3."""

Amounts = dict[str, float]


def read_formula(text: str) -> Amounts | None:
    """Read `Ca3(PO4)2`, `Ni1/3Co2/3O`, `CuSO4*5H2O` or `Ti-6Al-4V`; None if it is no formula."""
    text = _CHARGE.sub(" ", _MASS_NUMBER.sub(" ", text))  # neither is part of an amount
    text = _DEFICIT.sub("", unicodedata.normalize("NFKC", text).strip())
    if _ALLOY.fullmatch(text):
        return _by_weight(text)
    total: Amounts = defaultdict(float)
    parts = _ADDUCT.split(text)
    if len(parts) == 1 and (hydrate := _HYDRATE.fullmatch(text)):  # with a full stop for the dot
        parts = list(hydrate.groups())
    for place, part in enumerate(parts):
        times = re.match(rf"\s*{_DECIMAL}", part) if place else None
        if not (amounts := _read_groups(part[times.end() if times else 0 :].strip())):
            return None
        _add(total, amounts, float(times[0]) if times else 1)
    return {symbol: amount for symbol, amount in total.items() if amount > 0} or None


def may_be_designation(text: str) -> bool:
    """Tell whether a formula may name an alloy by weight, as AlSi10Mg, CuZn37 and Ti6Al4V do."""
    return (
        bool(_DESIGNATION.fullmatch(text)) and not {*re.findall("[A-Z][a-z]?", text)} & _NO_METALS
    )


def is_by_weight(text: str) -> bool:
    return bool(_ALLOY.fullmatch(text.strip()))


def has_isotopes(text: str) -> bool:
    return bool(_MASS_NUMBER.search(text))


def _add(total: Amounts, part: Amounts | dict[str, int], times: float) -> None:
    for symbol, amount in part.items():
        total[symbol] += times * amount


def _read_groups(text: str) -> Amounts | None:
    groups: list[tuple[str, Amounts]] = [("", defaultdict(float))]
    position = 0
    while position < len(text):
        if not (token := _TOKEN.match(text, position)):
            return None
        position, part = token.end(), token["part"]
        amount = float(token["amount"] or 1) / float(token["divisor"] or 1)
        if token["open"]:
            groups.append((_CLOSES[token["open"]], defaultdict(float)))
        elif part == groups[-1][0]:
            inner = groups.pop()[1]
            _add(groups[-1][1], inner, amount)
        elif part in _CATIONS or part in elements().index:
            _add(groups[-1][1], _CATIONS.get(part, {part: 1}), amount)
        else:
            return None
    return groups[0][1] if len(groups) == 1 else None


def _by_weight(text: str) -> Amounts | None:
    """Metallurgists give percent by weight, and the first element makes up the rest."""
    weights = {own: float(share) for share, own in re.findall(r"-([\d.]+)(\w+)", text)}
    weights[text.split("-")[0]] = rest = 100 - sum(weights.values())
    if rest <= 0 or not set(weights) <= set(elements().index):
        return None
    return {own: weight / elements().atomic_weight[own] for own, weight in weights.items()}
