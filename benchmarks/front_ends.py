"""Do Ax and the table commands find answers as well as `run_bax` does?

python benchmarks/front_ends.py [ax] [tables]
"""

from __future__ import annotations

import io
import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from short import ARGUMENTS, size
from typer.testing import CliRunner

from botorch_bax import run_bax
from botorch_bax.algorithms import LevelSet
from botorch_bax.algorithms.distances import jaccard
from botorch_bax.ax import bax_generation_strategy, estimate_output
from botorch_bax.benchmark import Problem, get_problem
from botorch_bax.benchmark.problems.data import fetch
from botorch_bax.benchmark.problems.synthetic import skewed_sine
from botorch_bax.cli import app

BUDGET, BATCH, REVEALED = size((32, 4, 100), (7, 4, 12))
STRENGTH = "Concrete compressive strength"
TABLES = {
    "concrete": ("Concrete_Data.csv", [STRENGTH], ["--top", "20", "--maximize", STRENGTH]),
    "arylation": (
        "experiments_yield_and_cost.csv",
        ["yield", "cost"],
        ["--maximize", "yield", "--minimize", "cost"],
    ),
}


def level_set(seed: int) -> Problem:
    candidates = np.random.default_rng(seed).uniform(-10, 10, (500, 2))
    return Problem(skewed_sine, LevelSet(candidates, lower=5.0))


def through_ax(problem: Problem, seed: int) -> object:
    client, names = Client(), ["x1", "x2"]
    client.configure_experiment([RangeParameterConfig(n, (-10, 10), "float") for n in names])
    client.configure_optimization("y")
    strategy = bax_generation_strategy(problem.algorithm, seed=seed, pool="algorithm")
    client.set_generation_strategy(strategy)
    for _ in range(BUDGET):
        for index, row in client.get_next_trials(1).items():
            x = torch.tensor([[row[name] for name in names]], dtype=torch.float64)
            client.complete_trial(index, {"y": float(problem.f(x))})
    return estimate_output(client).attrs["output"]


def compare_ax() -> None:
    print(f"| Jaccard distance at {BUDGET}, by seed | Ax | `run_bax` |\n| --- | --- | --- |")
    for name in ("topk", "level set", "grid10"):
        errors = []
        for seed in range(size(3, 1)):
            problem = level_set(seed) if name == "level set" else get_problem(name, seed)
            algorithm = problem.algorithm
            plain = run_bax(problem.f, algorithm, BUDGET, seed=seed).estimate.output
            truth = algorithm.run_on(problem.f).output
            errors.append(
                [algorithm.distance(truth, a) for a in (through_ax(problem, seed), plain)]
            )
        cells = (", ".join(f"{error:.2f}" for error in side) for side in np.transpose(errors))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def replay(name: str, seed: int, path: Path) -> float:
    """Blank the measurements, reveal some as the command suggests, and score its answer."""
    file, measured, goal = TABLES[name]
    full = pd.read_csv(fetch(file), sep=None, engine="python")
    table = full.assign(**dict.fromkeys(measured, np.nan))

    def command(*words: str) -> pd.DataFrame:
        table.to_csv(path, index=False)
        result = CliRunner().invoke(app, [*words, str(path), *goal, "--seed", str(seed)])
        return pd.read_csv(io.StringIO(result.stdout))

    for _ in range(REVEALED // BATCH):
        rows = command("suggest", "--batch", str(BATCH)).row - 2
        table.loc[rows, measured] = full.loc[rows, measured]
    answer = command("estimate").query("in_answer").row - 2
    inputs = [column for column in full if column not in (*measured, "new_index")]
    candidate = full.groupby(inputs, sort=False).ngroup()  # numbered as in the benchmark
    problem = get_problem(name)
    return jaccard(candidate[answer], problem.algorithm.run_on(problem.f).output)


def compare_tables() -> None:
    print(f"| table, batches of {BATCH} | Jaccard distance at {REVEALED}, by seed | mean |")
    print("| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name in TABLES:
            errors = [replay(name, seed, Path(folder) / "table.csv") for seed in range(size(5, 1))]
            listed = ", ".join(f"{error:.2f}" for error in errors)
            print(f"| {name} | {listed} | {np.mean(errors):.2f} |", flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    logging.disable(logging.INFO)
    for part in ARGUMENTS or ["ax", "tables"]:
        {"ax": compare_ax, "tables": compare_tables}[part]()
