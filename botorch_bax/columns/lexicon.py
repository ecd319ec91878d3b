"""What the texts of a column stand for: molecules, sequences, or nothing that we know."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.columns import molecules, sequences
from botorch_bax.columns.metrics import Metric, Tanimoto
from botorch_bax.errors import BaxWarning

SMILES, SEQUENCES = "smiles", "sequences"

_SAMPLE = 500
_MOST = 0.75  # of a column's texts decide what it is; the others are then faults
_NOTHING = {"none", "no", "-", "blank", "control", "neat", "n/a", "na"}
_NAMED_SEQUENCE = re.compile(r"seq|variant|peptide|protein|mutant|mutation|[dr]na\b|combo|aas?\b")
_LONG = 8
_MANY = 30
_FEW_REAGENTS = 200
_REAGENT_OWN_SHARE = 0.5
"""Reagents that look alike often act differently, so this much of their distance ignores looks."""


@dataclass(frozen=True)
class Encoder:
    """The meaning of a column's codes.

    Attributes:
        kind: `SMILES` or `SEQUENCES`.
        metrics: The distances between them, each of which gets a length scale.
        same_as: For each code, the first that means the same.
        summary: Says what was read.
        structural: The distance by structure alone, if `metrics` hold more than that.
    """

    kind: str
    metrics: Sequence[Metric]
    same_as: np.ndarray
    summary: str
    structural: Metric | None = None

    def unscaled_distances(self, A: Tensor, B: Tensor) -> Tensor:
        """Return the distances between `a x 1` and `b x 1` codes, summed over the sites."""
        metrics = self.metrics if self.structural is None else [self.structural]
        return torch.stack([m.unscaled(m.features(A), m.features(B)) for m in metrics]).sum(0)


def recognise(name: object, texts: Sequence[str]) -> str | None:
    """Return the kind of a column from its name and its distinct texts, or None for categories.

    Short words are easily spelt in the letters of amino acids (DMF, THF), so they need a telling
    name, or more of them than anybody has categories.
    """
    name = str(name).casefold()
    some = [t for t in texts[:: len(texts) // _SAMPLE + 1] if t.casefold() not in _NOTHING]
    if len(some) < 2:
        return None
    named = bool(_NAMED_SEQUENCE.search(name))
    spelt = [text for text in some if sequences.SEQUENCE.fullmatch(_upper(text, named))]
    smiles = list(filter(molecules.could_be_smiles, some))
    if "smiles" in name and 2 * len(smiles) >= len(some):
        return SMILES
    if len(spelt) >= _MOST * len(some) and len(smiles) < _MOST * len(some):
        lengths = [len(text) for text in spelt]
        regular = len(spelt) >= _MANY and min(lengths) == max(lengths) > 1
        if regular or min(lengths) >= _LONG or (named and max(lengths) > 1):
            return SEQUENCES
    if sum(sequences.read_mutations(text) is not None for text in some) >= _MOST * len(some):
        return SEQUENCES
    telling = sum(map(molecules.shows_structure, smiles))
    return SMILES if len(smiles) >= _MOST * len(some) and 2 * telling >= len(smiles) else None


def _upper(text: str, certain: bool) -> str:
    """Bases are often written in small letters; a word in small letters is rarely a protein."""
    return text.upper() if certain or not text.strip("acgtun-") else text


def read_encoder(name: object, texts: pd.Series, kind: str, strict: bool = True) -> Encoder | None:
    """Read distinct texts, which are labelled by a row that has them.

    Args:
        strict: Whether a fault is an error. If not, it is a warning, and what cannot be read
            counts as a plain category.
    """
    try:
        return (_read_molecules if kind == SMILES else _read_sequences)(name, texts, strict)
    except ValueError as error:
        if strict:
            raise
        warnings.warn(f"{error} It is not modelled by its structure.", BaxWarning, stacklevel=2)
        return None


def _fault(name: object, texts: pd.Series, faulty: Sequence[bool] | np.ndarray, what: str) -> str:
    bad = texts[np.asarray(faulty)]
    others = f" (and {len(bad) - 1} more)" if len(bad) > 1 else ""
    return f"Row {bad.index[0]}{others}, column {name!r}: {bad.iloc[0]!r} {what}."


def _first_of_each(keys: Sequence[object] | np.ndarray) -> np.ndarray:
    first: dict[object, int] = {}
    return np.array([first.setdefault(key, code) for code, key in enumerate(keys)])


def _read_molecules(name: object, texts: pd.Series, strict: bool) -> Encoder:
    if not molecules.has_rdkit():
        raise ValueError(f"The column {name!r} holds SMILES, and {molecules.NEEDS_RDKIT}.")
    words = np.array([text.casefold() in _NOTHING and text != "NO" for text in texts])
    canonical, fingerprints = molecules.parse(tuple(texts.where(~words, "")))
    if (invalid := (canonical == "") & ~words).any():
        fault = _fault(name, texts, invalid, "is not a valid SMILES")
        if strict:
            raise ValueError(f"{fault} Correct it, or leave the row out.")
        warnings.warn(f"{fault} It counts as unlike any molecule.", BaxWarning, stacklevel=2)
    same_as = _first_of_each(np.where(canonical == "", texts.to_numpy(dtype=object), canonical))
    summary = f"SMILES of {len(np.unique(same_as)):,} molecules"
    metric = Tanimoto(fingerprints)
    for_kernel = metric.tabled(_REAGENT_OWN_SHARE) if len(texts) <= _FEW_REAGENTS else metric
    return Encoder(SMILES, [for_kernel], same_as, summary, metric)


def _read_sequences(name: object, texts: pd.Series, strict: bool) -> Encoder:
    if texts.iloc[:: len(texts) // _SAMPLE + 1].str.contains(r"\d").mean() >= 0.5:
        return _read_mutants(name, texts)
    upper = [text.upper() for text in texts]
    if any(faulty := [not sequences.SEQUENCE.fullmatch(text) for text in upper]):
        raise ValueError(_fault(name, texts, faulty, "is not a protein or DNA sequence"))
    same_as = _first_of_each(upper)
    summary = f"{len(np.unique(same_as)):,} sequences"
    if len(set(map(len, upper))) > 1:
        summary += " of unequal lengths, compared by shared words; align them with - to use sites"
        return Encoder(SEQUENCES, [sequences.unaligned_metric(upper)], same_as, summary)
    metrics, sites = sequences.aligned_metrics(upper)
    return Encoder(SEQUENCES, metrics, same_as, f"{summary} that vary at {sites:,} sites")


def _read_mutants(name: object, texts: pd.Series) -> Encoder:
    variants = []
    wild: dict[int, tuple[str, object]] = {}
    for row, text in texts.items():
        mutations, where = sequences.read_mutations(text), f"Row {row}, column {name!r}: {text!r}"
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
    same_as = _first_of_each(variants)
    metrics, sites = sequences.mutant_metrics(variants)
    summary = f"{len(np.unique(same_as)):,} mutants that vary at {sites:,} sites"
    return Encoder(SEQUENCES, metrics, same_as, summary)
