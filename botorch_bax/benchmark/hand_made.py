"""The features that a user would make by hand for a plain loop."""

from __future__ import annotations

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.columns.formulas import Formulas
from botorch_bax.columns.molecules import Molecules
from botorch_bax.columns.mutations import read_mutations
from botorch_bax.space.domain import Domain

_MORGAN_BITS = 2048


class HandMade:
    """Numbers on the unit interval, one-hot categories, element shares and Morgan counts.

    A protein has a column for each site that varies, each residue, and each pair of the two.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._tables = {column: self._table(column) for column in domain.encoders}

    def __call__(self, X: Tensor) -> Tensor:
        """Return the features of `n x d` points."""
        columns = list(self.domain.to_unit(X).T[..., None])
        for column in self.domain.categorical:
            if column in self._tables:
                columns[column] = self._tables[column][X[:, column].long()]
            else:
                columns[column] = (X[:, column, None] == self.domain.levels[column]).to(X)
        return torch.cat(columns, -1)

    def _table(self, column: int) -> Tensor:
        assert self.domain.labels is not None
        encoder, texts = self.domain.encoders[column], self.domain.labels.texts[column].tolist()
        if isinstance(encoder, Formulas):
            return encoder.shares
        table = _morgan_counts(texts) if isinstance(encoder, Molecules) else _residues(texts)
        return torch.from_numpy(table[:, np.ptp(table, axis=0) > 0].astype(float))


def _morgan_counts(texts: list[str]) -> np.ndarray:
    from rdkit import Chem
    from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator

    maker = GetMorganGenerator(radius=2, fpSize=_MORGAN_BITS)
    molecules = (Chem.MolFromSmiles(text) or Chem.Mol() for text in texts)
    return np.array([maker.GetCountFingerprintAsNumPy(own) for own in molecules])


def _residues(texts: list[str]) -> np.ndarray:
    def marks(text: str) -> dict[str, float]:
        mutations = read_mutations(text)
        pairs = enumerate(text) if mutations is None else ((m.site, m.new) for m in mutations)
        return {key: 1.0 for site, new in pairs for key in (f"{site}", new, f"{site}{new}")}

    return pd.DataFrame(map(marks, texts)).fillna(0.0).to_numpy()
