"""Reading mutation codes: `A24G:L30P`, `24G`, `p.Ala24Gly`, `K30del` and `K30_L31insG`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from botorch_bax.columns.residues import AMINO_ACIDS, LETTERS

GAP, UNKNOWN = "-", "X"

_NAMES = "Ala Arg Asn Asp Cys Gln Glu Gly His Ile Leu Lys Met Phe Pro Ser Thr Trp Tyr Val Ter"
_BY_NAME = dict(zip(_NAMES.split(), AMINO_ACIDS + "*", strict=True))
_NAME = re.compile("|".join(_BY_NAME))
_WILD_TYPE = {"wt", "_wt", "wild type", "wild-type", "wildtype", "parent", "none", "p.="}

_OLD, _NEW = f"[{AMINO_ACIDS}U*]?", f"[{re.escape(LETTERS)}]"
_CODE = re.compile(
    rf"(?:p\.)?(?P<delta>\u0394)?(?P<old>{_OLD})(?P<site>\d+)"
    rf"(?:(?:[_-](?P<last_old>{_OLD})(?P<last>\d+))?"
    rf"(?:(?P<deleted>del|(?<=\d)\u0394)(?:ins(?P<instead>{_NEW}+))?|ins(?P<added>{_NEW}+))"
    rf"|(?P<new>{_NEW}|=))?"
    r"(?:\s*[:/,;+_| ]\s*(?=.)|$)"
)
_LONGEST_DELETION = 1_000


class Mutation(NamedTuple):
    """One changed place of an alignment with the wild type.

    Attributes:
        old: The wild type's residue at the site; empty if the code does not say.
        new: The residue there, or a gap.
        after: For an inserted residue, how many places after the site it stands.
    """

    old: str
    site: int
    new: str
    after: int = 0

    @property
    def place(self) -> tuple[int, int]:
        return self.site, self.after

    @property
    def wild(self) -> str:
        """What the wild type has at the place."""
        return GAP if self.after else self.old or UNKNOWN


def read_mutations(text: str) -> list[Mutation] | None:
    """Read the codes of one variant, or return None if the text is something else."""
    if text.casefold() in _WILD_TYPE:
        return []
    text = _NAME.sub(lambda name: _BY_NAME[name[0]], re.sub(r"^p\.\[(.*)\]$", r"\1", text))
    found: list[Mutation] = []
    position = 0
    while position < len(text):
        if not (code := _CODE.match(text, position)) or not (own := list(_changes(code))):
            return None
        found, position = found + own, code.end()
    return found or None


def _changes(code: re.Match[str]) -> Iterator[Mutation]:
    old, site, last = code["old"], int(code["site"]), int(code["last"] or code["site"])
    inserted = code["added"] or ""
    if code["new"] and not code["delta"] and (old or code["new"] != "="):
        yield Mutation(old, site, old if code["new"] == "=" else code["new"])
    elif (code["deleted"] or code["delta"]) and 0 <= last - site < _LONGEST_DELETION:
        olds, instead = {last: code["last_old"] or "", site: old}, code["instead"] or ""
        for own, new in enumerate(instead.ljust(last - site + 1, GAP)[: last - site + 1], site):
            yield Mutation(olds.get(own, ""), own, new)
        old, site, inserted = olds[last], last, instead[last - site + 1 :]
    elif last - site not in (0, 1):
        return
    yield from (Mutation(old, site, new, after) for after, new in enumerate(inserted, 1))


def read_mutants(name: object, texts: pd.Series) -> list[tuple[Mutation, ...]]:
    """Read a column. Each site gets the wild type's residue that any of the codes names."""
    variants = []
    wild: dict[int, tuple[str, object]] = {}
    for row, text in texts.items():
        mutations, where = read_mutations(text), f"Row {row}, column {name!r}: {text!r}"
        if mutations is None:
            raise ValueError(
                f"{where} is neither WT nor mutation codes such as A24G:L30P, K30del or K30insG."
            )
        if len({own.place for own in mutations}) < len(mutations):
            raise ValueError(f"{where} changes one site twice.")
        for old, site, *_ in mutations:
            if old and (other := wild.setdefault(site, (old, row)))[0] != old:
                raise ValueError(
                    f"{where} has {old} at site {site}, but row {other[1]} has {other[0]}."
                )
        variants.append(mutations)
    olds = {site: old for site, (old, _) in wild.items()}
    named = ([own._replace(old=olds.get(own.site, "")) for own in variant] for variant in variants)
    return [tuple(sorted(own for own in variant if own.new != own.wild)) for variant in named]
