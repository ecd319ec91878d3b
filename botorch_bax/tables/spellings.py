"""Which spellings of a category are the same, and which are suspiciously alike."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

_ELEMENTS = """A[cglmrstu] B[aeikr]? C[adeflmorsu]? Dy E[rsu] F[er]? G[ade] H[efgo]? I[nr]? Kr?
L[aiu] M[gno] N[abdeip]? Os? P[abdmortu]? R[abehnu] S[bceimnr]? T[abcehilm]
U V W Xe Yb? Z[nr]"""
_FORMULA = re.compile(rf"(?:{'|'.join(_ELEMENTS.split())}|[\d().+\[\]-])+")
_SMILES = re.compile(r"(?:Cl|Br|[BCNOPSFIbcnops]|\[[^\]]+\]|[\d()=#/\\@%.+-])+")
_CASE_IS_A_CODE = re.compile(r"(?:(.)\1[ /;]?)+|.*\d ?[mp][a-z]{1,2}\b.*")  # genotypes; mW and MW


def is_element(text: str) -> bool:
    return text.isalpha() and len(text) <= 2 and text.istitle() and bool(_FORMULA.fullmatch(text))


def are_the_same(spellings: Collection[str]) -> bool:
    """Tell whether texts that differ only in letter case surely mean one thing."""
    key = next(iter(spellings)).casefold()
    if sum(map(str.isalpha, key)) < 3 or _CASE_IS_A_CODE.fullmatch(key):
        return False
    if any(sum(bool(form.fullmatch(s)) for s in spellings) > 1 for form in (_FORMULA, _SMILES)):
        return False
    plain = [s for s in spellings if s in (s.lower(), s.upper(), s.capitalize(), s.title())]
    return len(spellings) - len(plain) <= 1


def merge(counts: Mapping[str, int]) -> tuple[dict[str, str], list[str], list[str]]:
    """Return each text's category, and in words what was merged and what may be misspelt."""
    groups = defaultdict(list)
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        groups[text.casefold()].append(text)
    category: dict[str, str] = {}
    merged: list[str] = []
    doubts: list[str] = []
    for group in groups.values():
        same = len(group) == 1 or are_the_same(group)
        category |= {text: group[0] if same else text for text in group}
        if len(group) > 1:
            (merged if same else doubts).append(" and ".join(map(repr, group)))
    totals = {group[0]: sum(counts[text] for text in group) for group in groups.values()}
    return category, merged, doubts + [f"{a!r} and {b!r}" for a, b in _alike(totals)]


def _alike(counts: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    """Yield pairs that differ only in spacing, accents or a last stop, or by a rare slip."""
    neighbours = defaultdict(set)
    for text in counts:
        bare = _bare(text)
        slips = [bare[:i] + bare[i + 1 :] for i, c in enumerate(bare) if c.isalpha()]
        for key in (bare, *(slips if 3 < len(bare) < 40 else ())):
            neighbours[key].add(text)
    groups = (sorted(group) for group in neighbours.values() if len(group) < 10)
    for a, b in sorted({pair for group in groups for pair in combinations(group, 2)}):
        rare, common = sorted((counts[a], counts[b]))
        if _bare(a) == _bare(b) or (2 * rare < common + (rare == 1) and common > 2):
            yield a, b


def _bare(text: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"(?<=\w)[ _-]+(?=\w)", "", "".join(letters)).casefold().rstrip(".,;")
