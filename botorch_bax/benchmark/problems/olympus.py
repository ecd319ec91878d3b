"""Problems on the laboratory tables of the Olympus collection."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from torch import Tensor

from botorch_bax.algorithms import Algorithm, LevelSet, ParetoSet, TopK
from botorch_bax.benchmark.metrics import set_metrics
from botorch_bax.benchmark.problems.data import fetch
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.benchmark.problems.real import Lookup

Question = Callable[[Tensor], Algorithm]


def _problem(table: str, question: Question, budget: int, seed: int) -> Problem:
    """Ask a question of a table's distinct rows. Replicates count by their mean."""
    frame = pd.read_csv(fetch(f"olympus_{table}.csv"), header=None)
    split = -3 if table == "lnp3" else -1
    inputs, Y = frame.iloc[:, :split], frame.iloc[:, split:]
    if table == "vapdiff_crystal":
        Y = Y == "large_crystallites"
    words = tuple(i for i in inputs if not pd.api.types.is_numeric_dtype(inputs[i]))
    X = np.column_stack([pd.factorize(inputs[i])[0] if i in words else inputs[i] for i in inputs])
    f = Lookup(X, Y)
    if table == "vapdiff_crystal":  # a recipe passes if most of its replicates do
        f.means = f.means.round()
    algorithm = question(f.points)
    return Problem(f, algorithm, budget, set_metrics(algorithm, f), categorical=words)


def _highest(k: int) -> Question:
    return partial(TopK, k=k)


def _lowest(k: int) -> Question:
    return partial(TopK, k=k, maximize=False)


def _above(limit: float) -> Question:
    return partial(LevelSet, lower=limit)


def _below(limit: float) -> Question:
    return partial(LevelSet, upper=limit)


_FRONT = partial(ParetoSet, maximize=[True, True, False])

_QUESTIONS: dict[str, tuple[str, Question, int, str]] = {
    "p3ht": ("p3ht", _highest(9), 48, "the 9 most conductive of 178 blends"),
    "agnp": ("agnp", _lowest(8), 32, "the 8 best of 164 silver nanoparticle syntheses"),
    "thin-film": ("thin_film", _lowest(5), 24, "the 5 most stable of 94 perovskite films"),
    "hplc": ("hplc", _highest(30), 96, "the 30 largest peaks of 1,007 settings"),
    "pce10": ("photo_pce10", _lowest(30), 72, "the 30 most stable of 1,020 blends"),
    "pce10-region": ("photo_pce10", _below(0.1), 60, "blends that degrade by at most 0.1"),
    "oer": ("oer_plate_3496", _lowest(40), 96, "the 40 best of 2,121 catalysts"),
    "oer-region": ("oer_plate_3496", _below(0.38), 72, "overpotentials of at most 0.38 V"),
    "perovskites": ("perovskites", _lowest(8), 32, "the 8 lowest of 192 band gaps"),
    "buchwald-a": ("buchwald_a", _highest(20), 72, "the 20 highest yields of 792 reactions"),
    "buchwald-region": ("buchwald_a", _above(40), 60, "reactions that yield at least 40%"),
    "buchwald-b": ("buchwald_b", _highest(20), 72, "the 20 highest yields of 792 others"),
    "suzuki": ("suzuki_edbo", _highest(74), 120, "the 74 highest yields of 3,696 reactions"),
    "suzuki-region": ("suzuki_edbo", _above(80), 96, "reactions that yield at least 80%"),
    "lnp3": ("lnp3", _FRONT, 48, "Pareto set of three properties of 768 lipid particles"),
    "crystals": ("vapdiff_crystal", _above(0.5), 96, "recipes that grow large crystals, yes or no"),
}

OLYMPUS_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    name: (partial(_problem, table, question, budget), description)
    for name, (table, question, budget, description) in _QUESTIONS.items()
}
