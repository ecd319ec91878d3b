"""Problems on tables that are given as users have them: names, formulas, SMILES and mutations."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import pandas as pd

from botorch_bax.algorithms import ParetoSet, TopK
from botorch_bax.benchmark.metrics import set_metrics
from botorch_bax.benchmark.problems.data import fetch
from botorch_bax.benchmark.problems.problem import Plates, Problem
from botorch_bax.benchmark.problems.real import Lookup
from botorch_bax.benchmark.problems.screening import TextLookup
from botorch_bax.columns.formula_syntax import read_formula
from botorch_bax.columns.kinds import read_encoder, recognise

Table = tuple[pd.DataFrame, pd.Series]

_SIZES = ((1_000, 10, 60, 4), (3_200, 20, 96, 8), (100_000, 50, 240, 24))
"""Up to so many rows: how many are sought, the budget, and the size of a batch."""


def _columns(file: str, inputs: str, output: str) -> Table:
    """Return the inputs whose names match a pattern, and the output."""
    table = pd.read_csv(fetch(file), keep_default_na=False)
    return table.filter(regex=inputs), table[output]


def _steel_shares() -> Table:
    formulas, strength = _columns("matbench_steels_yield.csv", "formula", "target")
    return pd.DataFrame(map(read_formula, formulas.formula)).fillna(0.0), strength


def _single_mutants() -> Table:
    table = pd.read_csv(fetch("pab1_mutants.tsv"), sep="\t")
    table = table[(table.num_mutations == 1) & ~table.variant.str.endswith("*")]
    return table[["variant"]], table.score


def _in_one_spelling(cells: pd.Series) -> pd.Series:
    """Give equal molecules or formulas one text, so that their values count as replicates."""
    codes, texts = pd.factorize(cells)
    kind = recognise(cells.name, list(texts))
    if kind is None or (encoder := read_encoder(cells.name, pd.Series(texts), kind)) is None:
        return cells
    return pd.Series(texts[encoder.same_as[codes]], cells.index)


def _highest(read: Callable[[], Table], seed: int) -> Problem:
    inputs, values = read()
    f: Lookup | TextLookup
    if all(map(pd.api.types.is_numeric_dtype, inputs.dtypes)):
        f = Lookup(inputs, values)
        points = pd.DataFrame(f.points.numpy(), columns=inputs.columns)
    else:
        f = TextLookup(inputs.apply(_in_one_spelling), values)
        points = f.points
    k, budget, q = next(rest for most, *rest in _SIZES if len(points) <= most)
    algorithm = TopK(points, k)
    return Problem(f, algorithm, budget, set_metrics(algorithm, f), _plates=Plates(q, {}, False))


def _front(name: str, maximize: list[bool], budget: int, seed: int) -> Problem:
    table = pd.read_csv(fetch(f"epal_{name}.csv"), sep=";", header=None)
    f = Lookup(table.iloc[:, :-2], table.iloc[:, -2:])
    algorithm = ParetoSet(f.points, maximize=maximize)
    return Problem(f, algorithm, budget, set_metrics(algorithm, f))


_ZT, _WAVELENGTH = "starrydata_zt.csv", "Pi-Pi* Transition Wavelength"
_COLUMNS = {
    "amidation": ("amidation.csv", "_name$", "yield", "yields of 960 amide couplings"),
    "deoxyfluorination": ("deoxyfluorination.csv", "_name$", "yield", "yields of 740 reactions"),
    "zt-magpie": (_ZT, "^Magpie", "8", "figures of merit of thermoelectrics, by 132 descriptors"),
    "zt": (_ZT, "^formula$", "8", "figures of merit of thermoelectrics, by formula"),
    "phonons": ("matbench_phonons.csv", "formula", "target", "phonon peaks, by formula"),
    "photoswitches": ("photoswitches.csv.gz", "SMILES", _WAVELENGTH, "wavelengths of 391 dyes"),
    "laser": (
        *("laser_emitters10k.csv.gz", "SMILES", "Fluorescence Oscillator Strength"),
        "oscillator strengths of 10,000 emitters",
    ),
    "pard3": ("pard3_three_sites.csv", "full_mut", "E3", "fitnesses of 8,000 antitoxins"),
    "storm": ("storm_wordcount.csv", "[a-z]$", "Throughput+", "throughputs of 2,880 settings"),
}
_TABLES: dict[str, tuple[Callable[[], Table], str]] = {
    **{name: (partial(_columns, *own[:3]), own[3]) for name, own in _COLUMNS.items()},
    "steels": (_steel_shares, "yield strengths of 312 steels, by 14 element shares"),
    "pab1": (_single_mutants, "scores of 1,188 single mutants"),
}

PUBLISHED_PROBLEMS: dict[str, tuple[Callable[[int], Problem], str]] = {
    **{n: (partial(_highest, read), f"the highest {what}") for n, (read, what) in _TABLES.items()},
    "noc": (partial(_front, "noc", [False, True], 40), "Pareto set of 259 networks on a chip"),
    "snw": (partial(_front, "snw", [False, True], 40), "Pareto set of 206 sorting networks"),
}
