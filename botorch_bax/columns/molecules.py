"""Columns of molecules, as SMILES or InChI."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from torch import Tensor

from botorch_bax.columns.bags import Bags
from botorch_bax.columns.encoder import MOST, NOTHING, Encoder, fault, first_of_each
from botorch_bax.columns.fingerprints import INCHI, Parsed, parse
from botorch_bax.columns.metrics import Metric, Tabled, Tanimoto
from botorch_bax.columns.rdkit_extra import NEEDS_RDKIT, has_rdkit
from botorch_bax.errors import BaxWarning

_FEW_REAGENTS = 200
_REAGENT_OWN_SHARE = 0.5
"""Reagents that look alike often act differently, so this much of their distance ignores looks."""

_FEWEST_WITH_SALTS = 30
_SALT_RECURS = 3
"""A part is a counter-ion or a solvent if it occurs this many times as often as the rarest part."""

_SALT_SHARE = 0.15  # of the usual distance, since a counter-ion seldom matters much
_WITH_ISOMERS, _WITH_STEREO = 0.02, 0.5
"""Stereochemistry gets a length scale if such a share of the molecules has an isomer, or a hand."""

_BRACKET = re.compile(r"\[\d*(?:[A-Z][a-z]?|[a-z]{1,2}|\*)[^\[\]]*\]")
_BODY = re.compile(r"(?:Cl|Br|[BCNOPSFI*bcnops]|->|<-|[-=#$:/\\.()]|%\d\d|\d)+")


class Molecules(Encoder):
    """Compared by the Tanimoto similarity of their fingerprints.

    Where they vary enough, the counter-ions have a distance too, and the stereochemistry may.
    """

    option, may_be_categories = "smiles", True

    def __init__(self, name: object, texts: pd.Series, strict: bool) -> None:
        parsed = parse(tuple(texts))
        form = "InChI" if texts.iloc[len(texts) // 2].startswith(INCHI) else "SMILES"
        if (invalid := self.unreadable(texts)).any():
            message = fault(name, texts, invalid, f"is not a valid {form}")
            if strict:
                raise ValueError(f"{message} Correct it, or leave the row out.")
            warnings.warn(f"{message} It counts as unlike any molecule.", BaxWarning, stacklevel=2)
        keys = np.where(parsed.canonical == "", texts.to_numpy(object), parsed.canonical)
        self.same_as = first_of_each(keys)
        distinct = np.unique(self.same_as)
        self.summary = f"{form} of {len(distinct):,} molecules"
        fingerprints, salts = _without_salts(parsed)
        self._tanimoto = Tanimoto(fingerprints)
        metrics = [self._tanimoto]
        if _has_stereochemistry(parsed, distinct):
            metrics.append(Tanimoto([parsed.stereo], own_share=0))
        is_few = len(texts) <= _FEW_REAGENTS
        described: list[Metric] = [
            own.tabled(_REAGENT_OWN_SHARE * (own is self._tanimoto)) if is_few else own
            for own in metrics
        ]
        for own in described[1:]:
            own.optional = "stereochemistry"
        self.metrics = described + salts

    @staticmethod
    def recognises(name: str, texts: Sequence[str]) -> bool:
        smiles = [text for text in texts if text.startswith(INCHI) or could_be_smiles(text)]
        if ("smiles" in name or "inchi" in name) and 2 * len(smiles) >= len(texts):
            return True
        telling = sum(map(shows_structure, smiles))
        return len(smiles) >= MOST * len(texts) and 2 * telling >= len(smiles)

    @staticmethod
    def unavailable() -> str | None:
        return None if has_rdkit() else f"holds molecules, and {NEEDS_RDKIT}"

    @staticmethod
    def unreadable(texts: pd.Series) -> np.ndarray:
        if not has_rdkit():
            return np.zeros(len(texts), dtype=bool)
        faulty = parse(tuple(texts)).canonical == ""
        faulty[faulty] = [not _is_nothing(text) for text in texts[faulty]]
        return faulty

    def distances(self, A: Tensor, B: Tensor) -> Tensor:
        return self._tanimoto.unscaled(A, B)


def _is_nothing(text: str) -> bool:
    return text.casefold() in NOTHING and text != "NO"


def _has_stereochemistry(parsed: Parsed, distinct: np.ndarray) -> bool:
    has_hand = np.diff(parsed.stereo.starts)[distinct] > 0
    has_isomer = pd.Series(parsed.flat[distinct]).duplicated(keep=False).to_numpy() & has_hand
    return bool(has_isomer.mean() >= _WITH_ISOMERS or has_hand.mean() >= _WITH_STEREO)


def _without_salts(parsed: Parsed) -> tuple[Sequence[Bags], list[Metric]]:
    """Return fingerprints without the parts that recur in a library, and a metric of those."""
    count = len(parsed.canonical)
    parts = {
        i: text.split(" |")[0].split(".") for i, text in enumerate(parsed.canonical) if "." in text
    }
    times = Counter(part for own in parts.values() for part in set(own))
    parents, salts = {}, {}
    for row, own in parts.items():
        bar = _SALT_RECURS * min(times[part] for part in own)
        if salt := ".".join(part for part in own if times[part] >= bar):
            parents[row], salts[row] = ".".join(p for p in own if times[p] < bar), salt
    kinds, names = pd.factorize(np.array(["", *salts.values()], dtype=object))
    if count < _FEWEST_WITH_SALTS or not 1 < len(names) <= _FEW_REAGENTS:
        return parsed.fingerprints, []
    rows, codes = np.arange(count), np.zeros(count, dtype=int)
    rows[list(parents)], codes[list(salts)] = count + np.arange(len(parents)), kinds[1:]
    pairs = zip(parsed.fingerprints, parse(tuple(parents.values())).fingerprints, strict=True)
    table = Tanimoto(parse(tuple(names)).fingerprints).tabled(_REAGENT_OWN_SHARE).distances
    return [Bags.joined(own).take(rows) for own in pairs], [
        Tabled(codes, _SALT_SHARE * table.numpy())
    ]


def could_be_smiles(text: str) -> bool:
    """Tell without RDKit whether a text is spelt like a SMILES, and not like `CO2` or `C1`."""
    body = _BRACKET.sub("*", text.split(" |")[0])
    if (
        not _BODY.fullmatch(body)
        or body[0] in "0123456789-<=#(."
        or body.count("(") != body.count(")")
    ):
        return False
    rings = Counter(re.findall(r"%\d\d|\d", body))
    aromatic = re.search("[bcnops]", body)
    return all(count % 2 == 0 for count in rings.values()) and bool(rings or not aromatic)


def shows_structure(text: str) -> bool:
    """Tell whether a SMILES has more to it than a formula such as `CO` or `KF` could."""
    return bool(re.search(r"[=#(\[\d]|CC", text)) and bool(re.search(r"[Cc\[]", text))
