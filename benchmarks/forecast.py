"""Can the number of further measurements that a given error needs be forecast?

    python benchmarks/forecast.py

Lab tables are replayed to twice their budgets. At each step of the first budget, three rules that
cost a report nothing forecast when the expected error will have fallen to two thirds. Each gets
the factor that suits these very runs best. A report would show a forecast only if it were within
a factor of two in four cases of five.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import torch
from short import size

from botorch_bax import BaxResult, run_bax
from botorch_bax.benchmark import get_problem

PROBLEMS = {
    **{"p3ht": 48, "concrete": 60, "buchwald-a": 72, "buchwald-region": 60, "perovskites": 32},
    **{"agnp": 32, "pce10": 72, "pce10-region": 60, "thin-film": 24, "zt": 60, "amidation": 60},
    **{"deoxyfluorination": 60, "steels": 32, "photoswitches": 32},
}
FALL, LEAST_ERROR = 2 / 3, 0.1


def replay(name: str, budget: int) -> list[dict[str, float]]:
    """Return the forecasts, what was `needed` (infinite if it never was), and what was `left`."""
    problem, steps = get_problem(name), []

    def watch(result: BaxResult) -> None:
        chances = result.estimate.probabilities
        doubt = float((chances * (1 - chances)).sum())
        steps.append((len(result.X), result.estimate.expected_error, doubt))

    options: dict[str, Any] = {"categorical": problem.categorical, "callback": watch}
    run_bax(problem.f, problem.algorithm, 2 * budget, q=8, seed=0, **options)
    counts, errors, doubts = np.array(steps).T
    rows = []
    for now in np.flatnonzero((counts >= 16) & (counts <= budget) & (errors >= LEAST_ERROR)):
        reached = counts[now:][errors[now:] <= FALL * errors[now]]
        pace = math.log(errors[now // 2] / errors[now]) / (counts[now] - counts[now // 2])
        rows.append(
            {
                "needed": reached[0] - counts[now] if len(reached) else math.inf,
                "left": counts[-1] - counts[now],
                "by the recent pace": -math.log(FALL) / max(pace, 1e-3),
                "by the undecided rows": doubts[now],
                "by the rows so far": counts[now],
            }
        )
    return rows


def share_right(rows: pd.DataFrame, forecasts: pd.Series) -> float:
    """A run that never got there counts as right if the forecast lay beyond its end too."""
    is_close = (forecasts / rows.needed).between(0.5, 2)
    return float(is_close.where(np.isfinite(rows.needed), forecasts > rows.left / 2).mean())


if __name__ == "__main__":
    torch.set_num_threads(1)
    table = pd.DataFrame(
        [row for own in size(PROBLEMS, {"concrete": 24}).items() for row in replay(*own)]
    )
    for rule in table.columns[2:]:
        best = max(share_right(table, factor * table[rule]) for factor in np.geomspace(0.1, 30, 60))
        print(f"{rule}: within a factor of two in {best:.0%} of {len(table)} forecasts")
