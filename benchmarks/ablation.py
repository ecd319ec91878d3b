"""What does each mechanism that corrects the calibration earn? Take each out in turn.

    python benchmarks/ablation.py FOLDER [FIRST_SEED LAST_SEED]

The problems are the lab suite, and rare regions of some of its tables. A run is repeated only
without those mechanisms that acted in it, and the tables count only such runs. Challenges come
before a stop, so they are tried with a tolerance, on the runs whose claim has ended within it.
FOLDER keeps the results, so the script can be stopped and started again.
"""

from __future__ import annotations

import json
import math
import warnings
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd
import torch
from short import ARGUMENTS, size

from botorch_bax import BaxResult, run_bax
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.algorithms.base import labels_of
from botorch_bax.benchmark import Problem, get_problem
from botorch_bax.benchmark.claims import check_claims
from botorch_bax.benchmark.problems.lab import LAB, LAB_BATCH
from botorch_bax.loop.result import state_of
from botorch_bax.models.output_fit import OutputFit
from botorch_bax.utils.labels import shown
from botorch_bax.utils.randomness import generator

RARE = ("p3ht", "concrete", "agnp", "thin-film", "pce10", "steels", "zt", "buchwald-b", "hplc")
RARE_SHARE, RARE_BUDGET, TOLERANCE = 0.02, 24, 0.25

WITHOUT: dict[str, Any] = {
    "inflated members": partial(
        patch, "botorch_bax.models.members._inflated_members", return_value=[]
    ),
    "head start": partial(patch, "botorch_bax.algorithms.top_k._HEAD_START", 0.0),
    "wide prior": partial(patch, "botorch_bax.models.priors.UNREACHED_GAP", math.inf),
    "challenges": partial(
        patch, "botorch_bax.loop.planner.challenges", return_value=torch.zeros(0, 1)
    ),
}


def load(name: str, seed: int) -> Problem:
    """Return a problem of the lab suite, or the best fiftieth of its table as a level set."""
    problem = get_problem(table := name.removesuffix("-rare"), seed)
    if name == table:
        return replace(problem, budget=size(LAB[name].budget or problem.budget, 12))
    top, values = problem.algorithm, problem.algorithm.run_on(problem.f).Y
    assert isinstance(top, TopK)
    level = float(values.quantile(1 - RARE_SHARE if top.maximize else RARE_SHARE))
    limits: dict[str, Any] = {"lower" if top.maximize else "upper": level}
    region = LevelSet(shown(top.points, labels_of(top)), **limits)
    return replace(problem, algorithm=region, budget=size(RARE_BUDGET, 8))


def run(problem: Problem, seed: int, tolerance: float | None = None, **options: Any) -> BaxResult:
    rng, observe = generator(seed, torch.device("cpu")), problem.observe
    return run_bax(
        problem.f if observe is None else lambda X: observe(X, rng),
        problem.algorithm,
        problem.budget,
        q=problem._plates.size if problem._plates else LAB_BATCH,
        seed=seed,
        noise=None if observe is None else "learn",
        categorical=problem.categorical,
        tolerance=tolerance,
        **options,
    )


def judged(
    problem: Problem, result: BaxResult, change: AbstractContextManager | None = None
) -> dict[str, float]:
    """Return the errors of a run's answer, or of the one that its data give under a change."""
    planner, data = state_of(result)
    if change is not None:
        planner = copy(planner)
        planner._belief, planner._estimate = replace(planner.belief(data)), None
    with change or nullcontext():
        estimate = planner.estimate(data)
    truth = problem.algorithm.run_on(problem.f)
    error = check_claims(problem.algorithm, estimate, truth)[0]["real_error"]
    found = {"error": error, "claim": estimate.expected_error, "queries": len(data.X)}
    return found | {"beyond the bound": float(error > estimate.error_bound + 1e-9)}


def compared(problem: Problem, seed: int) -> dict[str, list[dict[str, float]]]:
    """Return for each mechanism that acted the errors with it, and those without."""
    original = OutputFit.prior_member
    with patch.object(OutputFit, "prior_member", autospec=True, side_effect=original) as wide:
        result = run(problem, seed)
    usual, others = judged(problem, result), {}
    for name in ["inflated members"] + ["head start"] * isinstance(problem.algorithm, TopK):
        others[name] = judged(problem, result, WITHOUT[name]())
    if wide.called:
        with WITHOUT["wide prior"]():
            others["wide prior"] = judged(problem, run(problem, seed))
    pairs = {name: [usual, own] for name, own in others.items()}
    if usual["claim"] <= size(TOLERANCE, 1):
        challenged = judged(problem, run(problem, seed, TOLERANCE))
        with WITHOUT["challenges"]():
            pairs["challenges"] = [challenged, judged(problem, run(problem, seed, TOLERANCE))]
    return pairs


def print_table(folder: Path) -> None:
    rows = [
        {"problems": "rare" if "-rare" in path.name else "lab", "mechanism": name, "side": side}
        | {"run": path.name, **errors}
        for path in folder.glob("*.json")
        for name, pair in json.loads(path.read_text()).items()
        for side, errors in zip(("with", "without"), pair, strict=True)
    ]
    both = pd.DataFrame(rows).pivot(index=["mechanism", "problems", "run"], columns="side")
    groups = ["mechanism", "problems"]
    losses = (both["error", "without"] - both["error", "with"]).groupby(groups)
    print(both.groupby(groups).mean().round(3).to_string(), end="\n\n")
    print(losses.agg(["size", "mean", "sem"]).round(3).rename(columns={"mean": "error rises by"}))


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    (place := Path(ARGUMENTS[0])).mkdir(parents=True, exist_ok=True)
    first, last = map(int, ARGUMENTS[1:] or ["0", size("7", "0")])
    for seed in range(first, last + 1):
        for name in size([*LAB, *(f"{own}-rare" for own in RARE)], ["p3ht", "p3ht-rare"]):
            if not (file := place / f"{name}.{seed}.json").exists():
                file.write_text(json.dumps(compared(load(name, seed), seed)))
    print_table(place)
