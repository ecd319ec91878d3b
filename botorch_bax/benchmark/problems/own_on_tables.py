"""Functions that a user might bring, of the values in a real table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from botorch_bax.algorithms import FromValues
from botorch_bax.benchmark.problems.data import fetch
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.benchmark.problems.real import Lookup
from botorch_bax.benchmark.problems.screening import TextLookup


def _numbers(name: str, **options: Any) -> Lookup:
    table = pd.read_csv(fetch(name), **options)
    return Lookup(table.iloc[:, :-1], table.iloc[:, -1])


def lean_concrete(seed: int) -> Problem:
    f = _numbers("Concrete_Data.csv", sep=";")
    by_cement = f.points[:, 0].argsort(stable=True).numpy()

    def leanest(strength: np.ndarray) -> np.ndarray:
        return by_cement[strength[by_cement] >= 50][:10]

    return Problem(f, FromValues(f.points, leanest), 60)


def catalyst_quantile(seed: int) -> Problem:
    f = _numbers("olympus_oer_plate_3496.csv", header=None)
    return Problem(f, FromValues(f.points, lambda volts: np.quantile(volts, 0.02)), 60)


def robust_barrels(seed: int) -> Problem:
    f = _numbers("crossed_barrel.csv")
    shapes = np.unique(f.points[:, :3].numpy(), axis=0, return_inverse=True)[1].ravel()

    def toughest(toughness: np.ndarray) -> np.ndarray:
        worst = np.full(shapes.max() + 1, np.inf)
        np.minimum.at(worst, shapes, toughness)
        return np.argsort(-worst)[:8]

    return Problem(f, FromValues(f.points, toughest), 80)


def gaps_by_halide(seed: int) -> Problem:
    table = pd.read_csv(
        fetch("olympus_perovskites.csv"), names=["cation", "metal", "halide", "gap"]
    )
    f = TextLookup(table.iloc[:, :-1], table.gap)
    rows = f.points.groupby("halide").indices

    def lowest(gaps: np.ndarray) -> dict[str, float]:
        return {str(halide): gaps[own].min() for halide, own in rows.items()}

    return Problem(f, FromValues(f.points, lowest), 40)


def red_switches(seed: int) -> Problem:
    table = pd.read_csv(fetch("photoswitches.csv.gz"))
    f = TextLookup(table[["SMILES"]], table.iloc[:, -1])
    smiles = f.points.SMILES.to_numpy()
    by_length = np.argsort([len(text) for text in smiles], kind="stable")

    def simplest(wavelengths: np.ndarray) -> set[str]:
        return set(smiles[by_length[wavelengths[by_length] >= 450][:10]])

    return Problem(f, FromValues(f.points, simplest), 60)


TABLE_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    "lean-concrete": (lean_concrete, "the 10 mixes with least cement that reach 50 MPa"),
    "catalyst-quantile": (catalyst_quantile, "the overpotential that 2% of 2,121 catalysts beat"),
    "robust-barrels": (robust_barrels, "the 8 shapes that are toughest at their worst thickness"),
    "gaps-by-halide": (gaps_by_halide, "a dict of the lowest band gap for each halide"),
    "red-switches": (red_switches, "the 10 shortest SMILES that absorb beyond 450 nm"),
}
