"""Columns of protein or DNA sequences, or of mutation codes."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from botorch_bax.columns.encoder import MOST, Encoder, fault, first_of_each
from botorch_bax.columns.molecules import could_be_smiles
from botorch_bax.columns.residues import AMINO_ACIDS, LETTERS
from botorch_bax.columns.sequence_metrics import (
    Mutation,
    aligned_metrics,
    mutant_metrics,
    unaligned_metric,
)

_SEQUENCE = re.compile(f"[{re.escape(LETTERS)}]+")
_MUTATION = re.compile(rf"([{AMINO_ACIDS}U*])(\d+)([{re.escape(LETTERS)}])")
_SEPARATOR = re.compile(r"\s*[:/,;+_| ]\s*")
_WILD_TYPE = {"wt", "wild type", "wild-type", "wildtype", "parent", "none"}
_NAMED_SEQUENCE = re.compile(r"seq|variant|peptide|protein|mutant|mutation|[dr]na\b|combo|aas?\b")
_LONG = 8
_MANY = 30


class Sequences(Encoder):
    """Compared site by site if they are aligned, and otherwise by the words that they share."""

    option = "sequences"

    def __init__(self, name: object, texts: pd.Series, strict: bool) -> None:
        keys: Sequence
        if texts.iloc[:: len(texts) // 500 + 1].str.contains(r"\d").mean() >= 0.5:
            keys = _read_mutants(name, texts)
            self.metrics, sites = mutant_metrics(keys)
            what = f"mutants that vary at {sites:,} sites"
        else:
            keys = [text.upper() for text in texts]
            if any(faulty := [not _SEQUENCE.fullmatch(text) for text in keys]):
                raise ValueError(fault(name, texts, faulty, "is not a protein or DNA sequence"))
            if len(set(map(len, keys))) > 1:
                self.metrics = [unaligned_metric(keys)]
                what = "sequences of unequal lengths, compared by shared words"
                what += "; align them with - to use sites"
            else:
                self.metrics, sites = aligned_metrics(keys)
                what = f"sequences that vary at {sites:,} sites"
        self.same_as = first_of_each(keys)
        self.summary = f"{len(np.unique(self.same_as)):,} {what}"

    @staticmethod
    def recognises(name: str, texts: Sequence[str]) -> bool:
        """Short words are easily spelt in the letters of amino acids (DMF, THF).

        So they need a telling name, or more of them than anybody has categories.
        """
        named, most = bool(_NAMED_SEQUENCE.search(name)), MOST * len(texts)
        smiles = sum(map(could_be_smiles, texts))
        if "smiles" in name and 2 * smiles >= len(texts):
            return False
        lengths = [len(text) for text in texts if _SEQUENCE.fullmatch(_upper(text, named))]
        if len(lengths) >= most > smiles:
            regular = len(lengths) >= _MANY and min(lengths) == max(lengths) > 1
            if regular or min(lengths) >= _LONG or (named and max(lengths) > 1):
                return True
        return sum(read_mutations(text) is not None for text in texts) >= most


def _upper(text: str, certain: bool) -> str:
    """Bases are often written in small letters; a word in small letters is rarely a protein."""
    return text.upper() if certain or not text.strip("acgtun-") else text


def read_mutations(text: str) -> list[Mutation] | None:
    """Read codes such as `A24G:L30P`, or return None if the text is something else."""
    if text.casefold() in _WILD_TYPE:
        return []
    matches = [_MUTATION.fullmatch(code) for code in _SEPARATOR.split(text)]
    found = [(match[1], int(match[2]), match[3]) for match in matches if match]
    return found if len(found) == len(matches) else None


def _read_mutants(name: object, texts: pd.Series) -> list[tuple[Mutation, ...]]:
    variants = []
    wild: dict[int, tuple[str, object]] = {}
    for row, text in texts.items():
        mutations, where = read_mutations(text), f"Row {row}, column {name!r}: {text!r}"
        if mutations is None:
            raise ValueError(f"{where} is neither WT nor mutation codes such as A24G:L30P.")
        if len({site for _, site, _ in mutations}) < len(mutations):
            raise ValueError(f"{where} changes one site twice.")
        for old, site, _ in mutations:
            if (other := wild.setdefault(site, (old, row)))[0] != old:
                raise ValueError(
                    f"{where} has {old} at site {site}, but row {other[1]} has {other[0]}."
                )
        variants.append(tuple(sorted(own for own in mutations if own[0] != own[2])))
    return variants
