"""Libraries that are asked about as spaces. Their metrics take the answer's rows as a DataFrame."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import TopK
from botorch_bax.benchmark.problems.data import fetch
from botorch_bax.benchmark.problems.problem import Plates, Problem
from botorch_bax.benchmark.problems.screening import TextLookup, share_found
from botorch_bax.columns import cache as disk
from botorch_bax.columns.rdkit_extra import NEEDS_RDKIT, has_rdkit
from botorch_bax.columns.residues import AMINO_ACIDS
from botorch_bax.space.space import Space

REAGENTS = {
    "aminobenzoic": "aminobenzoic_ok.smi",
    "amine": "primary_amines_500.smi",
    "acid": "carboxylic_acids_500.smi",
}
_REACTION = "N[c:4][c:3]C(O)=O.[#6:1][NH2].[#6:2]C(=O)[OH]>>[C:2]c1n[c:4][c:3]c(=O)n1[C:1]"
_QUERY = "CCc1cccc2c(=O)n(C3CNC3)c([C@@H](C)N)nc12"
_SMALL = 36  # reagents of each kind, in a library whose every product is scored
_DIGITS = 9


def reagents() -> dict[str, list[str]]:
    """Return the SMILES of the three kinds of reagent of Klarich et al. (2024)."""
    if not has_rdkit():
        raise ValueError(f"The quinazolines are molecules, and {NEEDS_RDKIT}.")
    lines = {name: fetch(file).read_text().splitlines() for name, file in REAGENTS.items()}
    return {name: [line.split()[0] for line in own] for name, own in lines.items()}


@cache
def _molecule(smiles: str) -> Any:
    from rdkit import Chem

    return Chem.MolFromSmiles(smiles)


@cache
def _scorer(name: str) -> Callable[[Any], float]:
    from rdkit import DataStructs
    from rdkit.Chem import QED, GraphDescriptors, rdFingerprintGenerator

    bits = rdFingerprintGenerator.GetMorganGenerator(radius=2, fpSize=2048).GetFingerprint
    query = bits(_molecule(_QUERY))
    scorers: dict[str, Callable[[Any], float]] = {
        "similarity": lambda product: DataStructs.TanimotoSimilarity(bits(product), query),
        "qed": QED.qed,
        "balaban": GraphDescriptors.BalabanJ,
    }
    return scorers[name]


def score(name: str, rows: pd.DataFrame) -> Tensor:
    """Make each row's quinazoline, and score it. Where the reaction gives none, that is NaN."""
    from rdkit import Chem, rdBase
    from rdkit.Chem import rdChemReactions

    reaction, values = rdChemReactions.ReactionFromSmarts(_REACTION), []
    with rdBase.BlockLogs():
        for row in rows[list(REAGENTS)].itertuples(index=False):
            products = reaction.RunReactants(list(map(_molecule, row)), 1)
            is_made = products and not Chem.SanitizeMol(products[0][0], catchErrors=True)
            values.append(_scorer(name)(products[0][0]) if is_made else np.nan)
    return torch.tensor(values, dtype=torch.float64).round(decimals=_DIGITS)


def _top(
    f: Callable[[Any], Tensor], space: Space, best: np.ndarray, size: int, plates: int
) -> Problem:
    """Ask for as many as there are `best` values. A tie with the last of them counts."""

    def right(rows: pd.DataFrame) -> float:
        return share_found(best, f(rows).numpy()) if len(rows) else 0.0

    metrics = {"jaccard": lambda rows: 1 - (share := right(rows)) / (2 - share), "right": right}
    protocol = Plates(size, {"found": partial(share_found, best)}, random_start=False)
    return Problem(f, TopK(space, len(best)), size * plates, metrics, _plates=protocol)


def quinazolines(seed: int) -> Problem:
    best = pd.read_csv(fetch("quinazoline_exhaustive.csv")).score.to_numpy().round(_DIGITS)
    return _top(partial(score, "similarity"), Space.of(reagents()), best, 96, 10)


@cache
def small_library(name: str) -> tuple[dict[str, list[str]], TextLookup]:
    """Return some of the reagents, and the scores of all their products."""
    import rdkit

    rng = np.random.default_rng(0)
    some = {kind: rng.permutation(own)[:_SMALL].tolist() for kind, own in reagents().items()}
    rows = pd.MultiIndex.from_product(list(some.values()), names=list(some)).to_frame(index=False)
    key = f"scores {name} {rdkit.__version__} {some}"
    if (values := disk.load(key)) is None:
        disk.store(key, values := [score(name, rows).numpy()])
    return some, TextLookup(rows, pd.Series(values[0]))


def _highest(f: TextLookup, k: int) -> np.ndarray:
    return f.means.nlargest(k).to_numpy()


def scored_library(name: str, seed: int) -> Problem:
    columns, f = small_library(name)
    return _top(f, Space.of(columns), _highest(f, 100), 96, 5)


def gb1(seed: int) -> Problem:
    """The question of `gb1`, on four sites. Variants that the table lacks are not feasible."""
    path = fetch("four_mutations_full_data.csv.zip")
    table = pd.read_csv(path, usecols=["Variants", "Fitness"], keep_default_na=False)
    sites = {f"site {n}": table.Variants.str[i] for i, n in enumerate((39, 40, 41, 54))}
    f = TextLookup(pd.DataFrame(sites), table.Fitness)
    space = Space.of({site: list(AMINO_ACIDS) for site in sites}, feasible=partial(_is_known, f))
    return _top(f, space, _highest(f, 100), 96, 5)


def _is_known(f: TextLookup, rows: pd.DataFrame) -> np.ndarray:
    return f.means.index.get_indexer(pd.MultiIndex.from_frame(rows)) >= 0


def suzuki(seed: int) -> Problem:
    """The question of `suzuki-smiles`, on its five lists of reagents."""
    table = pd.read_csv(fetch("olympus_suzuki_edbo.csv"), header=None).add_prefix("column ")
    f = TextLookup(table.iloc[:, :-1], table.iloc[:, -1])
    space = Space.of({name: cells.unique() for name, cells in f.points.items()})
    return _top(f, space, _highest(f, 74), 4, 30)


LIBRARY_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "quinazolines": (quinazolines, "the 100 of 94 million quinazolines most like a given one"),
    "quinazolines-qed": (partial(scored_library, "qed"), "the 100 most drug-like of 46,656"),
    "quinazolines-balaban": (partial(scored_library, "balaban"), "the 100 highest Balaban indices"),
    "gb1-space": (gb1, "gb1, as four sites of 20 residues"),
    "suzuki-space": (suzuki, "suzuki, as five lists of reagents"),
}
