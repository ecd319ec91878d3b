"""SMILES and InChI as count fingerprints. Only this file and the pictures use RDKit."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from botorch_bax.columns import cache as disk
from botorch_bax.columns.bags import Bags, count_tokens
from botorch_bax.utils.progress import stage

INCHI = "InChI="

_FORMAT = 2
_CACHED_FROM = 200
_REMEMBERED_FROM = 5_000
_LAST: list[Any] = []
"""The texts of the last large library, and what was made of them."""

_AT_ONCE = 2_000
_STEREO = re.compile(r"[@\\]|/(?:[tb]\d|[^a-z]|c[\d(a-z])")
_NO_TOKENS: dict[int, int] = {}


class Parsed(NamedTuple):
    """What RDKit makes of some texts.

    Attributes:
        canonical: One spelling for each molecule; empty for a text that is none. A text whose
            fingerprint no other has may stand as it was.
        flat: A number that the stereoisomers of one molecule share.
        fingerprints: Morgan's of radius 2, and that of atom pairs up to three bonds apart.
        stereo: How many centres are R and S, and the surroundings of each centre and double bond.
    """

    canonical: np.ndarray
    flat: np.ndarray
    fingerprints: tuple[Bags, ...]
    stereo: Bags


def read_molecule(text: str) -> Any:
    """Return RDKit's molecule, or None. Call it with RDKit's logs blocked."""
    from rdkit import Chem

    # RDKit would take what follows any white space for a name, and so read half of "CC O".
    if not text or len(text.split(" |")[0].split()) != 1 or not text.isascii():
        return None
    return Chem.MolFromInchi(text) if text.startswith(INCHI) else Chem.MolFromSmiles(text)


@lru_cache(maxsize=8)
def parse(texts: tuple[str, ...]) -> Parsed:
    """Parse texts, or find them parsed in the cache, whatever their order."""
    import rdkit

    if (
        _LAST and (rows := _LAST[0].get_indexer(texts)).min() >= 0
    ):  # as when a few rows were left out
        canonical, flat, fingerprints, stereo = _LAST[1]
        own = tuple(bags.take(rows) for bags in fingerprints)
        return Parsed(canonical[rows], flat[rows], own, stereo.take(rows))
    order = np.array(sorted(range(len(texts)), key=texts.__getitem__))
    ranked = [texts[index] for index in order]
    key = "\n".join([f"molecules {_FORMAT} {rdkit.__version__}", *ranked])
    arrays = disk.load(key) if len(texts) >= _CACHED_FROM else None
    if arrays is None:
        with rdkit.rdBase.BlockLogs():
            arrays = _compute(ranked)
        if len(texts) >= _CACHED_FROM:
            disk.store(key, arrays)
    joined, flat, *parts = arrays
    back = np.argsort(order)
    canonical = np.array(joined.tobytes().decode().split("\n"), dtype=object)[back]
    morgan, pairs, stereo = (Bags(*parts[i : i + 2]).take(back) for i in (0, 2, 4))
    parsed = Parsed(canonical, flat[back], (morgan, pairs), stereo)
    if len(texts) >= _REMEMBERED_FROM and (index := pd.Index(texts)).is_unique:
        _LAST[:] = index, parsed
    return parsed


def _compute(texts: list[str]) -> list[np.ndarray]:
    canonical: list[str | None] = []
    chunks, sums = [], []
    with stage("Reading molecules", len(texts)) as advance:
        for start in range(0, len(texts), _AT_ONCE):
            spelt, *counts = zip(*map(_describe, texts[start : start + _AT_ONCE]), strict=True)
            canonical += spelt
            chunks.append([count_tokens(own) for own in counts])
            sums.append(chunks[-1][0].hashes())
            advance(len(spelt))
    flat = np.concatenate(sums)
    # Spelling a molecule costs as much as a fingerprint, so only possible twins are spelt.
    has_twin = pd.Series(flat).duplicated(keep=False).tolist()
    spellings = (
        own if own is not None else _spell(read_molecule(text), text) if twin else text
        for own, text, twin in zip(canonical, texts, has_twin, strict=True)
    )
    joined = np.frombuffer("\n".join(spellings).replace("\r", "").encode(), dtype=np.uint8)
    bags = (Bags.joined(own) for own in zip(*chunks, strict=True))
    return [joined, flat, *(part for own in bags for part in own)]


def _spell(molecule: Any, text: str) -> str:
    from rdkit import Chem

    spelt = (Chem.MolToCXSmiles if " |" in text else Chem.MolToSmiles)(molecule)
    return spelt.replace("\n", " ")


@cache
def _generators() -> tuple[Any, ...]:
    from rdkit.Chem import rdFingerprintGenerator as makers

    return (
        makers.GetMorganGenerator(radius=2),
        makers.GetAtomPairGenerator(maxDistance=3),
        makers.GetMorganGenerator(radius=2, includeChirality=True),
    )


def _describe(text: str) -> tuple[str | None, dict[int, int], dict[int, int], dict[int, int]]:
    """Return the canonical spelling if it is needed for sure, and the three kinds of counts."""
    if (molecule := read_molecule(text)) is None:
        return "", _NO_TOKENS, _NO_TOKENS, _NO_TOKENS
    morgan, pairs, _ = _generators()
    counts = morgan.GetSparseCountFingerprint(molecule).GetNonzeroElements()
    of_pairs = pairs.GetSparseCountFingerprint(molecule).GetNonzeroElements()
    stereo = _stereo(molecule, counts) if _STEREO.search(text) else _NO_TOKENS
    is_spelt = stereo or "." in text or " " in text or text != text.strip()
    return _spell(molecule, text) if is_spelt else None, counts, of_pairs, stereo


@cache
def _hands() -> list[Any]:
    from rdkit.Chem import rdqueries

    return [rdqueries.HasStringPropWithValueQueryAtom("_CIPCode", hand) for hand in "RS"]


def _stereo(molecule: Any, flat: dict[int, int]) -> dict[int, int]:
    counts = _generators()[2].GetSparseCountFingerprint(molecule).GetNonzeroElements()
    own = {key: times for key, times in counts.items() if key not in flat}
    hands = [len(molecule.GetAtomsMatchingQuery(query)) for query in _hands()]
    # The hands count for as much as the surroundings, which few molecules share.
    return own | {key: 4 * times for key, times in enumerate(hands) if times}
