"""Columns of chemical formulas, such as those of alloys, ceramics and salts."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.columns.composition import Composition
from botorch_bax.columns.encoder import MOST, NOTHING, Encoder, fault, first_of_each
from botorch_bax.columns.formula_syntax import (
    Amounts,
    has_isotopes,
    is_by_weight,
    may_be_designation,
    read_formula,
)
from botorch_bax.columns.metrics import Listed, Tabled
from botorch_bax.errors import BaxWarning
from botorch_bax.utils.progress import for_each

_NAMED = re.compile(r"formula(?!tion)|composition|alloy|stoichiometry")
_FEW = 24
"""So few formulas are reagents or additives. They get one length scale, as categories do."""

_FEW_OWN_SHARE = 0.5  # of their distance ignores the elements, as with a reagent's SMILES
_APART = 0.1  # between two candidates whose shares are equal
_DIGITS = 10


class Formulas(Encoder):
    """Compared by their elements' shares and properties.

    Attributes:
        shares: Each text's share of atoms by element, `n x elements`.
    """

    def __init__(self, name: object, texts: pd.Series, strict: bool) -> None:
        read = for_each(_read, texts.tolist(), "Reading formulas")
        unread = np.array([amounts is None for amounts in read])
        if (faulty := unread & ~texts.str.casefold().isin(NOTHING).to_numpy()).any():
            message = fault(name, texts, faulty, "is no chemical formula")
            warnings.warn(f"{message} It counts as a category.", BaxWarning, stacklevel=2)
        table = pd.DataFrame([amounts or {} for amounts in read]).fillna(0.0).sort_index(axis=1)
        shares = table.div(table.sum(axis=1), axis=0)
        self.shares = torch.from_numpy(shares.fillna(shares.mean()).to_numpy(float, copy=True))
        rounded = [row.tobytes() for row in self.shares.numpy().round(_DIGITS)]
        self.same_as = first_of_each(list(map(_identity, texts, read)))
        count = len(np.unique(self.same_as))
        self.summary = f"{count:,} chemical formulas of {table.shape[1]} elements"
        self.summary += _as_read(name, texts)
        composition = Composition(list(table.columns), self.shares)
        features = composition(self.shares)
        tables = [features[:, group] for group in composition.groups]
        ranks = pd.Series(self.same_as).groupby(first_of_each(rounded)).rank(method="dense") - 1
        if ranks.any() or not tables:
            tables.append(features.new_tensor(ranks.to_numpy()[:, None] * _APART))
        self.may_be_categories = count <= _FEW
        self.metrics = [_as_one(tables)] if count <= _FEW else list(map(Listed, tables))

    @staticmethod
    def recognises(name: str, texts: Sequence[str]) -> bool:
        """Labels (B12), plastics (PVC) and reagents (NBS) are easily spelt in symbols.

        So unless its name tells, a column needs elements with a small letter in their symbol, or
        amounts of several elements. A short one must hold nothing else.
        """
        formulas = {text: own for text in texts if (own := read_formula(text))}
        if len(formulas) < (len(texts) if len(texts) <= _FEW else MOST * len(texts)):
            return False
        if len({symbol for own in formulas.values() for symbol in own}) < 2:
            return False
        if _NAMED.search(name):
            return True
        return sum(map(_is_telling, formulas, formulas.values())) >= MOST * len(formulas)

    def distances(self, A: Tensor, B: Tensor) -> Tensor:
        """Return the share of the atoms that must be exchanged to turn one into the other."""
        first, second = (self.shares.to(codes)[codes[:, 0].long()] for codes in (A, B))
        return torch.cdist(first, second, p=1) / 2


def _read(text: str) -> Amounts | None:
    return None if text.casefold() in NOTHING and text != "Na" else read_formula(text)


def _as_read(name: object, texts: pd.Series) -> str:
    """Say how a notation was read that has another reading too, and warn if that is likely."""
    alike = texts.map(may_be_designation).to_numpy(bool)
    if alike.any() and (alike.mean() >= 1 / 3 or re.search("alloy|grade", str(name).casefold())):
        warnings.warn(
            f"{fault(name, texts, alike, 'is read as counts of atoms')} If its numbers are percent "
            "by weight, write it like Al-10Si-0.3Mg, or pass --categorical.",
            BaxWarning,
            stacklevel=3,
        )
    said = {
        "; with hyphens, as percent by weight": is_by_weight,
        "; isotopes are compared as their elements": has_isotopes,
    }
    return "".join(words for words, test in said.items() if any(map(test, texts)))


def _is_telling(text: str, amounts: Amounts) -> bool:
    if len(amounts) == 1:
        return text in amounts and len(text) == 2
    return any(len(own) == 2 for own in amounts) or bool(re.search(r"\d\D", text))


def _identity(text: str, amounts: Amounts | None) -> Hashable:
    """Return what two spellings of one substance share.

    The order of the elements tells only in an organic formula. Multiples stay apart, because
    databases write two crystal structures of one compound so.
    """
    if amounts is None or {"C", "H"} <= amounts.keys() or has_isotopes(text):
        return text
    return frozenset((symbol, round(amount, _DIGITS)) for symbol, amount in amounts.items())


def _as_one(tables: list[Tensor]) -> Tabled:
    features = torch.cat(tables, 1).numpy()
    squares = np.square(features[:, None] - features).sum(-1)
    differ = squares > 1e-12
    squares /= squares[differ].mean() if differ.any() else 1
    return Tabled(np.arange(len(features)), squares + _FEW_OWN_SHARE * (differ - squares))
