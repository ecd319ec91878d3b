"""How often does each guess steer a run on the lab tables, and how often is it false?

    python benchmarks/guesses.py [SEEDS]

A run counts if any hypothesis of any step makes the guess, for any output. The whole table says
whether it was false: a floor or a ceiling if any value lies beyond it, a logarithm if any has the
other sign, a name's limits if any lies well outside, and pass or fail if there is a third value.
No table has a penalty or a known slip, so those guesses are always false. Outliers are sought only
with noise, so each run's last data are also fitted with noise="learn".
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace

import ablation
import numpy as np
import pandas as pd
import torch
from short import ARGUMENTS, size

from botorch_bax import BaxResult
from botorch_bax.benchmark.problems.lab import LAB
from botorch_bax.loop.result import state_of
from botorch_bax.models.fitted import Fitted, FittedOutput
from botorch_bax.outcomes.limits import A_LITTLE

NAMES = ("floor", "log", "limits", "pass_fail", "penalty", "outliers")


def made(output: FittedOutput, truth: np.ndarray) -> Iterator[tuple[str, bool]]:
    """Yield each guess of an output, and whether it is false."""
    for limit, sign, _ in output.expected:
        yield "limits", (sign * (truth - limit)).max() > A_LITTLE * np.ptp(truth)
    for own in output.hypotheses:
        outcome = own.fit.data.outcome
        if outcome.kind == "pass_fail":
            yield "pass_fail", not np.isin(truth, (0, 1)).all()
        elif np.isfinite([outcome.floor, outcome.ceiling]).any():
            yield "floor", truth.min() < outcome.floor or truth.max() > outcome.ceiling
        if outcome.log_shift is not None:
            yield "log", (outcome.log_sign * truth).min() < 0
        yield from [("penalty", True)] * len(own.penalties)
        yield from [("outliers", True)] * len(own.outliers)


def run(name: str, seed: int) -> set[tuple[str, bool]]:
    problem, found = ablation.load(name, seed), set[tuple[str, bool]]()
    truth = problem.algorithm.run_on(problem.f).Y.numpy()

    def look(result: BaxResult, noisy: bool = False) -> None:
        planner, data = state_of(result)
        if not planner.is_starting(data):
            data = replace(data, declared_noisy=True) if noisy else data
            fit = planner.belief(data).fit
            assert isinstance(fit, Fitted)
            for output, values in zip(fit.outputs, truth.T, strict=True):
                found.update(
                    own for own in made(output, values) if not noisy or own[0] == "outliers"
                )

    look(ablation.run(problem, seed, callback=look), noisy=True)
    return found


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    seeds = range(int(ARGUMENTS[0]) if ARGUMENTS else size(2, 1))
    tables = size([name for name in LAB if name != "california"], ["p3ht"])  # which is a route
    runs = {(name, seed): run(name, seed) for name in tables for seed in seeds}
    rows = {
        guess: {
            "runs": len(runs),
            "fires": sum(bool(own & {(guess, True), (guess, False)}) for own in runs.values()),
            "falsely": sum((guess, True) in own for own in runs.values()),
            "on": " ".join(
                sorted({name for (name, _), own in runs.items() if (guess, True) in own})
            ),
        }
        for guess in NAMES
    }
    print(pd.DataFrame(rows).T.to_string())
