"""What a space costs, and what a fixed product kernel does on reaction tables.

    python benchmarks/spaces.py plate     # the quinazolines beside a list of 10,000 of them
    python benchmarks/spaces.py levels    # ten times the levels in every column
    python benchmarks/spaces.py kernel    # the default model beside a product kernel

Times are processor time on one thread. Errors are in the suite: `bax bench run --suite spaces`.
"""

from __future__ import annotations

import resource
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from botorch.models import SingleTaskGP
from gpytorch.kernels import Kernel
from rdkit import Chem, DataStructs
from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator
from short import ARGUMENTS, size
from torch import Tensor

from botorch_bax import Campaign, Space, run_bax
from botorch_bax.algorithms import LevelSet, ParetoSet, TopK
from botorch_bax.algorithms.base import labels_of
from botorch_bax.benchmark import get_problem
from botorch_bax.benchmark.problems.libraries import reagents, score

PLATE = size(96, 12)


def plates(algorithm: Any, f: Any, count: int) -> list[float]:
    """Return the seconds that each plate after the first takes to choose, with its fit."""
    campaign, seconds = Campaign(algorithm, seed=0), []
    for _ in range(count):
        started = time.process_time()
        X = campaign.ask(PLATE)
        seconds.append(time.process_time() - started)
        campaign.tell(X, f(X))
    return seconds[1:]


def against_a_list() -> None:
    columns, f, count = reagents(), partial(score, "similarity"), size(10, 2)
    ours = plates(TopK(Space.of(columns), 100), f, count)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    rng, rows = np.random.default_rng(0), size(10_000, 300)
    some = pd.DataFrame({name: rng.choice(own, rows) for name, own in columns.items()})
    listed = plates(TopK(some, 100), f, count)
    enamine = get_problem(size("enamine10k", "buchwald-a-smiles"))
    docked = plates(enamine.algorithm, enamine.f, count)
    table = pd.DataFrame({"space": ours, "10,000 of it": listed, "Enamine 10k": docked})
    print(table.set_axis(PLATE * np.arange(1, count)).round(2))
    for name in table.columns[1:]:
        ratios = table.space / table[name]
        print(f"Over {name}: {sum(ours) / table[name].sum():.2f}, and at most {ratios.max():.2f}.")
    print(f"The process took {peak:.2f} GB at most, with its libraries.")


def effects(rows: pd.DataFrame, outputs: int = 1) -> np.ndarray:
    """Add up an arbitrary effect of each level's text, and let the first two columns interact."""
    codes = rows.astype(str).map(lambda text: sum(i * ord(c) for i, c in enumerate(text, 1)))
    parts = np.sin(codes.to_numpy(float)[..., None] * (1 + np.arange(outputs)))
    return parts.sum(1) + parts[:, 0] * parts[:, 1] / 2


def more_levels() -> None:
    def words(count: int, columns: int) -> dict[str, list[str]]:
        return {f"part {i}": [f"level {n}" for n in range(count)] for i in range(columns)}

    def molecules(count: int) -> dict[str, list[str]]:
        return {name: own[:count] for name, own in reagents().items()}

    cases: dict[str, Any] = {
        "top 100, 3 columns of molecules": (molecules, 37, partial(TopK, k=100), 1),
        "top 100, 3 of categories": (partial(words, columns=3), 500, partial(TopK, k=100), 1),
        "top 10, 8 of categories": (partial(words, columns=8), 10, partial(TopK, k=10), 1),
        "level set, 4 of categories": (
            partial(words, columns=4),
            20,
            partial(LevelSet, lower=3),
            1,
        ),
        "front, 4 of categories": (partial(words, columns=4), 20, ParetoSet, 2),
    }
    for name, (columns, levels, question, outputs) in list(cases.items())[size(0, 4) :]:
        f, algorithms = (
            partial(effects, outputs=outputs),
            (question(Space.of(columns(own))) for own in (levels, 10 * levels)),
        )
        few, many = (sum(plates(own, f, size(4, 2))) for own in algorithms)
        print(f"| {name} | {levels} | {few:.1f} s | {many:.1f} s | {many / few:.1f} times |")


class ProductKernel(Kernel):
    """The product over the columns of `0.65 + 0.35 T`, from a table of each column's `T`."""

    def __init__(self, tables: list[Tensor]) -> None:
        super().__init__()
        self.tables = [0.65 + 0.35 * own for own in tables]

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        a, b = (x1, x2) if diag else (x1[..., :, None, :], x2[..., None, :, :])
        parts = [own[a[..., i].long(), b[..., i].long()] for i, own in enumerate(self.tables)]
        return torch.stack(parts).prod(0)


def similarities(texts: list[str]) -> Tensor:
    """Return 0.85 of the Tanimoto similarity of Morgan counts, and 0.15 for the same reagent."""
    count = GetMorganGenerator(radius=2).GetSparseCountFingerprint
    prints = [count(Chem.MolFromSmiles(text) or Chem.Mol()) for text in texts]
    table = torch.tensor([DataStructs.BulkTanimotoSimilarity(own, prints) for own in prints])
    return (0.85 * table.double()).fill_diagonal_(1.0)


def product_model(tables: list[Tensor], X: Tensor, Y: Tensor) -> SingleTaskGP:
    model = SingleTaskGP(X, Y, covar_module=ProductKernel(tables))
    model.likelihood.noise = 1e-3
    return model.eval()


def product_kernel() -> None:
    names = size(["buchwald-a-smiles", "buchwald-b-smiles", "suzuki-smiles"], ["buchwald-a-smiles"])
    for name in names:
        problem, cells = get_problem(name), []
        labels = labels_of(problem.algorithm)
        assert labels is not None
        tables = [similarities(own.tolist()) for own in labels.texts.values()]
        for model in (None, partial(product_model, tables)):
            budget = size(problem.budget, 12)
            run = partial(run_bax, problem.f, problem.algorithm, budget, q=4, model=model)
            estimates = [run(seed=seed).estimate for seed in range(size(6, 2))]
            errors = pd.Series([problem.metrics["jaccard"](own.output) for own in estimates])
            claimed = np.mean([own.expected_error for own in estimates])
            cells.append(f"{errors.mean():.2f} ± {errors.sem():.2f}, claims {claimed:.2f}")
        print(f"| {name} | default {cells[0]} | product {cells[1]} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    {"plate": against_a_list, "levels": more_levels, "kernel": product_kernel}[ARGUMENTS[0]]()
