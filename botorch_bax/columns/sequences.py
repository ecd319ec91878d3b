"""Columns of protein or DNA sequences, or of mutation codes."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch

from botorch_bax.columns.encoder import MOST, Encoder, fault, first_of_each
from botorch_bax.columns.metrics import Listed
from botorch_bax.columns.molecules import could_be_smiles
from botorch_bax.columns.mutations import read_mutants, read_mutations
from botorch_bax.columns.residues import AMINO_ACIDS, LETTERS
from botorch_bax.columns.sequence_metrics import (
    aligned_metrics,
    mutant_metrics,
    unaligned_metric,
)

_SEQUENCE = re.compile(f"[{re.escape(LETTERS)}]+")
_NAMED_SEQUENCE = re.compile(r"seq|variant|peptide|protein|mutant|mutation|[dr]na\b|combo|aas?\b")
_LONG = 8
_MANY = 30
_MANY_RESIDUES = 16


class Sequences(Encoder):
    """Compared site by site if they are aligned, and otherwise by the words that they share."""

    option = "sequences"

    def __init__(self, name: object, texts: pd.Series, strict: bool) -> None:
        keys: Sequence
        if _are_codes(texts):
            keys = read_mutants(name, texts)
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
            if _has_d_residues(texts):
                keys, self.metrics = texts.tolist(), [*self.metrics, _hands(texts)]
                what += "; small letters are D-residues"
            elif len({*keys}) < len({*texts}):
                what += "; small and capital letters count alike"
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
        if len(texts) >= _MANY_RESIDUES and {*texts} <= {*AMINO_ACIDS, "*"}:  # one site
            return True
        lengths = [len(text) for text in texts if _SEQUENCE.fullmatch(_upper(text, named))]
        if len(lengths) >= most > smiles:
            regular = len(lengths) >= _MANY and min(lengths) == max(lengths) > 1
            if regular or min(lengths) >= _LONG or (named and max(lengths) > 1):
                return True
        mutants = [own for own in map(read_mutations, texts) if own is not None]
        if sum(all(mutation.old for mutation in own) for own in mutants) >= most:
            return True
        # Codes such as 12A also number wells and compounds, but those use A to H or B.
        residues = {mutation.new for own in mutants for mutation in own}
        return len(mutants) >= most and (named or len(residues) >= _MANY_RESIDUES)

    @staticmethod
    def unreadable(texts: pd.Series) -> np.ndarray:
        if _are_codes(texts):
            return np.array([read_mutations(text) is None for text in texts])
        return np.array([not _SEQUENCE.fullmatch(text.upper()) for text in texts])


def _are_codes(texts: pd.Series) -> bool:
    return bool(texts.iloc[:: len(texts) // 500 + 1].str.contains(r"\d").mean() >= 0.5)


def _has_d_residues(texts: pd.Series) -> bool:
    """A peptide has them in small letters among capitals. In DNA, those only mask repeats."""
    is_mixed = texts.str.contains("[a-z]") & texts.str.contains("[A-Z]")
    return bool(is_mixed.any() and texts.str.contains("[^ACGTUNacgtun-]").any())


def _hands(texts: pd.Series) -> Listed:
    """Return the distance by which sites are mirrored."""
    width = texts.str.len().max()
    marks = [[own.islower() for own in text.ljust(width)] for text in texts]
    table = torch.tensor(marks, dtype=torch.float64)
    return Listed(table[:, table.any(0)] / table.sum(1).max().sqrt())


def _upper(text: str, certain: bool) -> str:
    """Bases are often written in small letters; a word in small letters is rarely a protein."""
    is_mostly_capitals = len(text) >= _LONG and 2 * sum(map(str.isupper, text)) > len(text)
    return text.upper() if certain or is_mostly_capitals or not text.strip("acgtun-") else text
