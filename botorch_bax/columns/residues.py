"""How unlike two amino acids, or two bases, are."""

from __future__ import annotations

import numpy as np

AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
LETTERS = AMINO_ACIDS + "UX*-"
"""All that a sequence may hold: also uracil, an unknown residue, a stop and a gap."""

BASES = "ACGTUN-"

# Kyte and Doolittle 1982; Zamyatnin 1972; Grantham 1974. In the order of AMINO_ACIDS.
_HYDROPATHY = (
    "1.8 -4.5 -3.5 -3.5 2.5 -3.5 -3.5 -.4 -3.2 4.5 3.8 -3.9 1.9 2.8 -1.6 -.8 -.7 -.9 -1.3 4.2"
)
_VOLUME = "89 173 114 111 109 144 138 60 153 167 167 169 163 190 113 89 116 228 194 140"
_POLARITY = "8.1 10.5 11.6 13 5.5 10.5 12.3 9 10.4 5.2 4.9 11.3 5.7 5.2 8 9.2 8.6 5.4 6.2 5.9"

_CHARGE_WEIGHT = 0.7
_CLASSES = ("P", "FWYH", "VIT")  # breaks helices; aromatic; branched at the beta carbon
_CLASS_WEIGHT = 0.45
_OWN_SHARE = 0.2  # of the distance is for not being the same residue


def letter_distances(protein: bool) -> np.ndarray:
    """Return squared distances between all `LETTERS`, which average about 1."""
    unequal = 1 - np.eye(len(LETTERS))
    if not protein:
        return unequal
    traits = [_standard(np.array(row.split(), float)) for row in (_HYDROPATHY, _VOLUME, _POLARITY)]
    traits.append(_CHARGE_WEIGHT * _standard(_among("KR") - _among("DE")))
    traits += [_CLASS_WEIGHT * _standard(_among(members)) for members in _CLASSES]
    known = np.column_stack(traits)
    known /= np.sqrt(2 * known.var(0, ddof=1).sum())
    others = len(LETTERS) - len(known)  # each lies in a direction of its own
    places = np.block(
        [[known, np.zeros((len(known), others))], [np.zeros((others, len(traits))), np.eye(others)]]
    )
    return (1 - _OWN_SHARE) * np.square(places[:, None] - places).sum(-1) + _OWN_SHARE * unequal


def _among(members: str) -> np.ndarray:
    return np.array([letter in members for letter in AMINO_ACIDS], dtype=float)


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()
