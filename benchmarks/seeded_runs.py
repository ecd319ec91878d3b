"""Show that a refactoring changes no result: short seeded runs of every algorithm, method, way in.

    python benchmarks/seeded_runs.py before.json    # on the old code: records the runs
    python benchmarks/seeded_runs.py before.json    # on the new code: names those that differ

Further arguments pick runs by a word of their name. The exit code is 1 if any run differs.
"""

from __future__ import annotations

import itertools
import json
import logging
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import torch
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from botorch.models import SingleTaskGP, SingleTaskVariationalGP
from gpytorch.likelihoods import BernoulliLikelihood
from short import ARGUMENTS, size
from torch import Tensor

import botorch_bax as bax
from botorch_bax import algorithms as a
from botorch_bax import tables
from botorch_bax.ax import bax_generation_strategy, estimate_output

METHODS = """subsequence exe_path output membership output_variance posterior_sampling mean switch
uncertainty mutual_information random"""
BOX = [[0.0, 0.0], [1.0, 1.0]]


def points(count: int, dim: int = 2) -> Tensor:
    return torch.from_numpy(np.random.default_rng(count).uniform(size=(count, dim)))


def wave(X: Tensor) -> Tensor:
    return (5 * X[:, 0]).sin() + (4 * X[:, -1] * X[:, 0]).cos()


def two_waves(X: Tensor) -> Tensor:
    return torch.stack([wave(X), (3 * X.sum(-1)).cos()], -1)


def of_text(rows: pd.DataFrame) -> list[float]:
    return [sum(np.sin(ord(letter) + i) for i, letter in enumerate(t)) for t in rows.iloc[:, 0]]


def looped(f: Callable, algorithm: a.Algorithm, budget: float = 12, **options: Any) -> list:
    options.setdefault("q", 2)
    result = bax.run_bax(f, algorithm, budget, seed=0, **options)
    return [*result.Y.nan_to_num().flatten().tolist(), result.estimate.expected_error]


def scored(kind: type, bernoulli: bool = False) -> list:
    X = points(12)
    model: Any = SingleTaskGP(X, wave(X)[:, None])
    if bernoulli:
        torch.manual_seed(0)
        answers = (wave(X)[:, None] > 0.5).double()
        model = SingleTaskVariationalGP(X, answers, likelihood=BernoulliLikelihood())
    acquisition = kind(model.eval(), a.TopK(points(60), 4), 16, 0, X[:1])
    return acquisition(points(10).view(5, 2, 2)).tolist()


def in_ax(**options: Any) -> list:
    client, values = Client(), []
    heat = RangeParameterConfig("heat", (0, 1), "float")
    client.configure_experiment([heat, ChoiceParameterConfig("oil", ["a", "b", "c"], "str")])
    client.configure_optimization(objective="y")
    pool = pd.DataFrame(itertools.product(np.linspace(0, 1, 9), "abc"), columns=["heat", "oil"])
    client.set_generation_strategy(bax_generation_strategy(a.TopK(pool, 3), seed=0, **options))
    for _ in range(4):
        for index, trial in client.get_next_trials(2).items():
            values.append(float(np.sin(5 * trial["heat"]) + (trial["oil"] == "b")))
            client.complete_trial(index, {"y": values[-1]})
    return [*values, estimate_output(client).attrs["expected_error"]]


def in_table(**options: Any) -> list:
    table = pd.DataFrame(points(80).numpy(), columns=["a", "b"]).assign(y=np.nan)
    table["price"] = 1 + table.a.round(1)
    goal: dict[str, Any] = {"top": 5, "maximize": "y", "inputs": ["a", "b"]} | options
    for _ in range(3):
        rows = tables.suggest(table, batch=4, **goal).index
        table.loc[rows, "y"] = wave(points(80)[rows]).numpy()
    return tables.estimate(table, **goal).sort_index().probability.tolist()


def all_runs() -> dict[str, Callable[[], list]]:
    pool, line, grid = points(150), np.linspace(0, 1, 9), nx.grid_2d_graph(6, 6)
    top, route = a.TopK(pool, 5), a.ShortestPath(grid, (0, 0), (5, 5), pos={n: n for n in grid})
    parts = ["C", "CCO", "c1ccccc1", "CC(C)", "N#CC"], ["C(=O)", "OC", "S"], ["N", "NC", "OCC", "F"]
    smiles = pd.DataFrame({"smiles": map("".join, itertools.product(*parts))})
    variants = pd.DataFrame({"sequence": map("".join, itertools.product("ADKLW", repeat=4))})
    both = torch.cat([torch.cat([pool, torch.full((150, 1), s)], 1) for s in (0.0, 1.0)])
    sources = bax.Space(candidates=both, source=2, cost={0: 1, 1: 0.1})
    algorithms = {
        "LevelSet": a.LevelSet(pool, lower=1.0),
        "LevelSet in a box": a.LevelSet.in_box(BOX, lower=1.0),
        "DiverseTopK": a.DiverseTopK(pool, 4),
        "Subset": a.Subset(pool, lambda Y: Y[:, 0] > 0.8 * Y.max()),
        "Probability": a.Probability(points(2_000), lower=1.5),
        "VirtualObjective": a.VirtualObjective(line, line[:4], "worst"),
        "EvolutionStrategy": a.EvolutionStrategy(BOX, generations=5),
        "Roots": a.Roots([0, 1], level=0.5),
        "Integral": a.Integral(pool),
        "Values": a.Values(pool[:5]),
        "FromValues": a.FromValues(pool, lambda values: np.quantile(values, 0.9)),
        "FunctionAlgorithm": a.FunctionAlgorithm(lambda f: f([f([0.2, 0.3]) % 1, 0.5]), bounds=BOX),
        "a large pool": a.TopK(points(25_000), 20),
        "a wide pool": a.TopK(points(200, 120), 5),
    }
    runs = {name: partial(looped, wave, algorithm) for name, algorithm in algorithms.items()}
    runs |= {f"method {m}": partial(looped, wave, top, method=m) for m in METHODS.split()}
    for kind in (name for name in bax.__all__ if name.startswith("q")):
        runs[kind] = partial(scored, getattr(bax, kind))
    return runs | {
        "Bernoulli model": partial(scored, bax.qSubseqEIG, True),
        "ParetoSet": partial(looped, two_waves, a.ParetoSet(pool)),
        "ParetoSet by output": partial(looped, two_waves, a.ParetoSet(pool), method="output"),
        "ShortestPath": partial(looped, lambda X: 3 + wave(X / 5), route),
        "a box": partial(looped, wave, top, bounds=BOX, q=1),
        "constraints": partial(looped, wave, top, space=bax.Space(BOX, constraints="x0 <= x1")),
        "shared settings": partial(looped, wave, top, space=bax.Space(BOX, same_in_batch=0)),
        "a plate": partial(looped, wave, a.TopK(points(900), 20), 48, q=24),
        "noise": partial(looped, wave, top, noise="learn"),
        "known noise": partial(looped, wave, top, noise=0.1),
        "failures": partial(looped, lambda X: wave(X).where(X[:, 1] < 0.7, torch.nan), top),
        "penalties": partial(looped, lambda X: wave(X).where(X[:, 1] < 0.7, -1e6), top, 20),
        "a floor": partial(looped, lambda X: wave(X).clamp_min(1), top, 20),
        "pass or fail": partial(looped, lambda X: wave(X) > 1, a.LevelSet(pool, lower=1)),
        "sources": partial(looped, wave, a.TopK(both[:150], 5), 8, space=sources),
        "own model": partial(looped, wave, top, model=SingleTaskGP),
        "molecules": partial(looped, of_text, a.TopK(smiles, 4)),
        "sequences": partial(looped, of_text, a.TopK(variants, 4)),
        "Ax": in_ax,
        "Ax with a pool": partial(in_ax, pool="algorithm", noise=0.1),
        "table": in_table,
        "table with costs": partial(in_table, cost="price", noise=0.1),
    }


def main(path: Path, words: list[str]) -> int:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    runs = {name: run for name, run in all_runs().items() if any(w in name for w in words)}
    if not path.exists():
        path.write_text(json.dumps({name: run() for name, run in runs.items()}))
        print(f"Recorded {len(runs)} runs.")
        return 0
    recorded, differing = json.loads(path.read_text()), 0
    for name, run in runs.items():
        before, now = recorded[name], run()
        if len(before) != len(now) or not np.allclose(before, now, rtol=1e-4, atol=1e-6):
            differing += 1
            print(f"{name} differs: {np.round(before[-3:], 4)} is now {np.round(now[-3:], 4)}")
    print(f"{len(runs) - differing} of {len(runs)} runs are unchanged.")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main(Path(ARGUMENTS[0]), ARGUMENTS[1:] or size([""], ["Ax", "table", "EIG", "noise"])))
