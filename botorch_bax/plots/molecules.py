"""The best molecules of a screen, drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib import pyplot
from matplotlib.axes import Axes

from botorch_bax.columns.fingerprints import read_molecule
from botorch_bax.columns.rdkit_extra import NEEDS_RDKIT, has_rdkit

_CELL = (300, 220)  # pixels
_PER_ROW = 4


def plot_molecules(
    smiles: Sequence[str], captions: Sequence[object] = (), *, ax: Axes | None = None
) -> Axes:
    """Draw molecules in a grid, row by row, each above its caption. This needs the `chem` extra."""
    if not has_rdkit():
        raise ValueError(f"Drawing molecules {NEEDS_RDKIT}.")
    from rdkit import rdBase
    from rdkit.Chem import Draw

    smiles, captions = list(smiles), list(captions)
    if not smiles or len(captions) not in (0, len(smiles)):
        raise ValueError(
            f"Pass some SMILES, and a caption for each; got {len(smiles)} and {len(captions)}."
        )
    with rdBase.BlockLogs():
        molecules = [read_molecule(text) for text in smiles]
    for text, molecule in zip(smiles, molecules, strict=True):
        if molecule is None:
            raise ValueError(f"{text!r} is not a valid SMILES.")
    across = min(len(smiles), _PER_ROW)
    size = (2.5 * across, 2.1 * math.ceil(len(smiles) / across))
    ax = ax or pyplot.subplots(figsize=size, layout="constrained")[1]
    width, height = _CELL[0], _CELL[1] + 32
    for index, molecule in enumerate(molecules):
        left, top = index % across * width, index // across * height
        ax.imshow(
            Draw.MolToImage(molecule, _CELL), extent=(left, left + width, top + _CELL[1], top)
        )
        if captions:
            ax.text(
                left + width / 2,
                top + _CELL[1],
                str(captions[index]),
                ha="center",
                va="top",
                fontsize=9,
                parse_math=False,
            )
    ax.set(xlim=(0, across * width), ylim=(top + height, 0))
    ax.set_axis_off()
    return ax
