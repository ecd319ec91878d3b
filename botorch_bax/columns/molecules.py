"""SMILES as count fingerprints. Only this file and the pictures of molecules use RDKit."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from botorch_bax.columns import cache
from botorch_bax.columns.metrics import Bags, count_tokens
from botorch_bax.utils.progress import for_each

NEEDS_RDKIT = 'needs RDKit, which the extra chem brings: pip install "botorch-bax[chem]"'

_FORMAT = 1
_CACHED_FROM = 200
_BRACKET = re.compile(r"\[\d*(?:[A-Z][a-z]?|[a-z]{1,2}|\*)[^\[\]]*\]")
_BODY = re.compile(r"(?:Cl|Br|[BCNOPSFI*bcnops]|[-=#$:/\\.()]|%\d\d|\d)+")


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
