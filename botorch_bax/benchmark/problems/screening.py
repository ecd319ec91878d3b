"""Libraries of molecules and proteins, screened by the plate as their publications did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import TopK
from botorch_bax.benchmark.metrics import set_metrics
from botorch_bax.benchmark.problems.data import fetch
from botorch_bax.benchmark.problems.problem import Plates, Problem


class TextLookup:
    """A function given by a table whose inputs are text. Replicates count by their mean."""

    def __init__(self, inputs: pd.DataFrame, values: pd.Series) -> None:
        self.means = values.groupby([inputs[name] for name in inputs], sort=False).mean()
        self.points = self.means.index.to_frame(index=False)

    def __call__(self, X: pd.DataFrame) -> Tensor:
        keys = pd.MultiIndex.from_frame(X) if X.shape[1] > 1 else X.iloc[:, 0]
        return torch.tensor(self.means.loc[keys].to_numpy())


def share_found(best: np.ndarray, measured: np.ndarray) -> float:
    """Return the share of the `best` values that are among the measured ones. Values may tie."""
    return (Counter(best.tolist()) & Counter(measured.tolist())).total() / len(best)


def _screen(f: TextLookup, k: int, maximize: bool, size: int, plates: int) -> Problem:
    algorithm = TopK(f.points, k, maximize=maximize)
    best = np.sort(f.means.to_numpy())[:: -1 if maximize else 1][:k]
    of_values: dict[str, Callable[[np.ndarray], float]] = {"found": partial(share_found, best)}
    if maximize:
        of_values["best_found"] = lambda measured: measured.max() / best[0]
    metrics = set_metrics(algorithm, f)
    return Problem(f, algorithm, size * plates, metrics, _plates=Plates(size, of_values))


def enamine(size: str, k: int, seed: int) -> Problem:
    """MolPAL's protocol: 1% at random, then five batches of 1%."""
    table = pd.read_csv(fetch(f"Enamine{size}_scores.csv.gz")).drop_duplicates("smiles")
    return _screen(TextLookup(table[["smiles"]], table.score), k, False, len(table) // 100, 6)


def gb1(seed: int) -> Problem:
    """ALDE's protocol: 96 at random, then four batches of 96."""
    table = pd.read_csv(
        fetch("four_mutations_full_data.csv.zip"),
        usecols=["Variants", "Fitness"],
        keep_default_na=False,
    )
    return _screen(TextLookup(table[["Variants"]], table.Fitness), 100, True, 96, 5)


def reactions(name: str, k: int, budget: int, seed: int) -> Problem:
    """The lab suite's question of a reaction table, with its SMILES left as they are."""
    table = pd.read_csv(fetch(f"olympus_{name}.csv"), header=None).add_prefix("column ")
    f = TextLookup(table.iloc[:, :-1], table.iloc[:, -1])
    algorithm = TopK(f.points, k)
    return Problem(f, algorithm, budget, set_metrics(algorithm, f), _plates=Plates(4, {}, False))


SCREENING_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "enamine10k": (partial(enamine, "10k", 100), "the 100 best docking scores of 10,000 molecules"),
    "enamine50k": (partial(enamine, "50k", 500), "the 500 best docking scores of 50,000 molecules"),
    "gb1": (gb1, "the 100 fittest of 149,361 protein variants"),
    "buchwald-a-smiles": (partial(reactions, "buchwald_a", 20, 72), "buchwald-a, by structure"),
    "buchwald-b-smiles": (partial(reactions, "buchwald_b", 20, 72), "buchwald-b, by structure"),
    "suzuki-smiles": (partial(reactions, "suzuki_edbo", 74, 120), "suzuki, by structure"),
}
