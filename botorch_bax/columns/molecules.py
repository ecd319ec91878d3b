"""SMILES as count fingerprints. Only this file and the pictures of molecules use RDKit."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import pandas as pd
from torch import Tensor

from botorch_bax.columns import cache
from botorch_bax.columns.encoder import MOST, NOTHING, Encoder, fault, first_of_each
from botorch_bax.columns.metrics import Bags, Tanimoto, count_tokens
from botorch_bax.errors import BaxWarning
from botorch_bax.utils.progress import for_each

NEEDS_RDKIT = 'needs RDKit, which the extra chem brings: pip install "botorch-bax[chem]"'

_FORMAT = 1
_CACHED_FROM = 200
_FEW_REAGENTS = 200
_REAGENT_OWN_SHARE = 0.5
"""Reagents that look alike often act differently, so this much of their distance ignores looks."""

_BRACKET = re.compile(r"\[\d*(?:[A-Z][a-z]?|[a-z]{1,2}|\*)[^\[\]]*\]")
_BODY = re.compile(r"(?:Cl|Br|[BCNOPSFI*bcnops]|[-=#$:/\\.()]|%\d\d|\d)+")


class Molecules(Encoder):
    """SMILES, compared by the Tanimoto similarity of their fingerprints."""

    option, may_be_categories = "smiles", True

    def __init__(self, name: object, texts: pd.Series, strict: bool) -> None:
        words = np.array([text.casefold() in NOTHING and text != "NO" for text in texts])
        canonical, fingerprints = parse(tuple(texts.where(~words, "")))
        if (invalid := (canonical == "") & ~words).any():
            message = fault(name, texts, invalid, "is not a valid SMILES")
            if strict:
                raise ValueError(f"{message} Correct it, or leave the row out.")
            warnings.warn(f"{message} It counts as unlike any molecule.", BaxWarning, stacklevel=2)
        self.same_as = first_of_each(np.where(canonical == "", texts.to_numpy(object), canonical))
        self.summary = f"SMILES of {len(np.unique(self.same_as)):,} molecules"
        self._tanimoto = metric = Tanimoto(fingerprints)
        self.metrics = [
            metric.tabled(_REAGENT_OWN_SHARE) if len(texts) <= _FEW_REAGENTS else metric
        ]

    @staticmethod
    def recognises(name: str, texts: Sequence[str]) -> bool:
        smiles = list(filter(could_be_smiles, texts))
        if "smiles" in name and 2 * len(smiles) >= len(texts):
            return True
        telling = sum(map(shows_structure, smiles))
        return len(smiles) >= MOST * len(texts) and 2 * telling >= len(smiles)

    @staticmethod
    def unavailable() -> str | None:
        return None if has_rdkit() else f"holds SMILES, and {NEEDS_RDKIT}"

    def distances(self, A: Tensor, B: Tensor) -> Tensor:
        return self._tanimoto.unscaled(A, B)


class Parsed(NamedTuple):
    """What RDKit makes of some texts.

    Attributes:
        canonical: One spelling for each molecule; empty for a text that is none.
        fingerprints: Morgan's of radius 2, and that of atom pairs up to three bonds apart.
    """

    canonical: np.ndarray
    fingerprints: tuple[Bags, ...]


def has_rdkit() -> bool:
    return find_spec("rdkit") is not None


def could_be_smiles(text: str) -> bool:
    """Tell without RDKit whether a text is spelt like a SMILES, and not like `CO2` or `C1`."""
    body = _BRACKET.sub("*", text.split(" |")[0])
    if (
        not _BODY.fullmatch(body)
        or body[0] in "0123456789-=#(."
        or body.count("(") != body.count(")")
    ):
        return False
    rings = Counter(re.findall(r"%\d\d|\d", body))
    aromatic = re.search("[bcnops]", body)
    return all(count % 2 == 0 for count in rings.values()) and bool(rings or not aromatic)


def shows_structure(text: str) -> bool:
    """Tell whether a SMILES has more to it than a formula such as `CO` or `KF` could."""
    return bool(re.search(r"[=#(\[\d]|CC", text)) and bool(re.search(r"[Cc\[]", text))


@lru_cache(maxsize=8)
def parse(texts: tuple[str, ...]) -> Parsed:
    """Parse texts, or find them parsed in the cache, whatever their order."""
    import rdkit

    order = np.argsort(np.array(texts, dtype=object))
    ranked = [texts[index] for index in order]
    key = "\n".join([f"molecules {_FORMAT} {rdkit.__version__}", *ranked])
    arrays = cache.load(key) if len(texts) >= _CACHED_FROM else None
    if arrays is None:
        arrays = _compute(ranked)
        if len(texts) >= _CACHED_FROM:
            cache.store(key, arrays)
    joined, *parts = arrays
    back = np.argsort(order)
    canonical = np.array(joined.tobytes().decode().split("\n"), dtype=object)[back]
    return Parsed(canonical, tuple(Bags(*parts[i : i + 2]).take(back) for i in (0, 2)))


def _compute(texts: list[str]) -> list[np.ndarray]:
    from rdkit import Chem, rdBase
    from rdkit.Chem import rdFingerprintGenerator as generators

    makers = generators.GetMorganGenerator(radius=2), generators.GetAtomPairGenerator(maxDistance=3)

    def describe(text: str) -> tuple[str, list[np.ndarray]]:
        # RDKit would take what follows a space for a name, and so read half of "CC O".
        molecule = None if " " in text.split(" |")[0] else Chem.MolFromSmiles(text)
        if molecule is None:
            return "", [count_tokens({})] * len(makers)
        counts = (
            maker.GetSparseCountFingerprint(molecule).GetNonzeroElements() for maker in makers
        )
        spell = Chem.MolToCXSmiles if " |" in text else Chem.MolToSmiles
        return spell(molecule), list(map(count_tokens, counts))

    with rdBase.BlockLogs():
        canonical, tokens = zip(*for_each(describe, texts, "Reading molecules"), strict=True)
    joined = np.frombuffer("\n".join(canonical).encode(), dtype=np.uint8)
    return [joined, *(part for rows in zip(*tokens, strict=True) for part in Bags.of(rows))]
