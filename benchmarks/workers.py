"""How busy `run_bax(executor=...)` keeps its workers, and what it loses against whole batches.

    python benchmarks/workers.py [SEEDS]

Run times are uniform over a tenfold range. The first figure is measured by the clock, on threads
that sleep. The others use a simulated clock, on which evaluations take no processor time, and the
suggestion steps take the time that they really do.
"""

from __future__ import annotations

import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch
from short import ARGUMENTS, size
from torch import Tensor

from botorch_bax import BaxResult, run_bax
from botorch_bax.algorithms import TopK
from botorch_bax.benchmark import get_problem
from botorch_bax.benchmark.metrics import set_error

PROBLEMS = {"p3ht": 48, "concrete": 64, "buchwald-a": 72, "pce10": 72, "oer-region": 72}
POOL = torch.from_numpy(np.random.default_rng(0).uniform(size=(5_000, 6)))


def hills(X: Tensor) -> Tensor:
    return (5 * X).sin().sum(-1) + 3 * (7 * X[:, 0] * X[:, 1]).cos() * X[:, 2]


def run_time(mean: float, rng: np.random.Generator) -> float:
    return mean * rng.uniform(1, 10) / 5.5


class Simulated(Executor):
    """As many workers as there are tasks, each of which ends at a time on its own clock."""

    def __init__(self, mean: float, seed: int) -> None:
        self.mean, self.rng, self.skipped = mean, np.random.default_rng(seed), -time.process_time()
        self.spans: dict[Future, tuple[float, float]] = {}
        self.calls: dict[Future, Any] = {}

    @property
    def now(self) -> float:
        return time.process_time() + self.skipped

    def submit(self, function: Any, /, *arguments: Any) -> Future:  # type: ignore[override]
        future, now = Future[Any](), self.now
        self.spans[future] = now, now + run_time(self.mean, self.rng)
        self.calls[future] = function(*arguments)
        future.set_running_or_notify_cancel()
        return future

    def wait(self, futures: Any, *_: Any) -> SimpleNamespace:
        self.skipped += max(min(self.spans[own][1] for own in futures) - self.now, 0)
        now = self.now
        done = {own for own in futures if self.spans[own][1] <= now}
        for future in done:
            future.set_result(self.calls.pop(future))
        return SimpleNamespace(done=done)

    def run(self, *arguments: Any, **options: Any) -> BaxResult:
        with patch("botorch_bax.loop.workers.wait", self.wait):
            return run_bax(*arguments, executor=self, **options)


def busy(spans: list[tuple[float, float]], workers: int) -> tuple[float, ...]:
    """Return the share of the workers' time that is used: until the last start, and in all."""
    starts, ends = np.array(spans).T
    return tuple(
        float((ends.clip(max=last) - starts).sum() / (workers * (last - starts.min())))
        for last in (starts.max(), ends.max())
    )


def by_the_clock(workers: int = 8, budget: int = 160, mean: float = 6.0) -> None:
    spans, rng = [], np.random.default_rng(0)

    def f(X: Tensor) -> Tensor:
        started = time.perf_counter()
        time.sleep(run_time(mean, rng))
        spans.append((started, time.perf_counter()))
        return hills(X)

    with ThreadPoolExecutor(workers) as executor:
        run_bax(f, TopK(POOL[:1_000], 10), budget, q=workers, executor=executor, seed=0)
    lengths = np.diff(spans).reshape(-1, workers)
    print(
        "{} threads are busy {:.1%} until the last start, and {:.1%} in all.".format(
            workers, *busy(spans, workers)
        ),
        f"Whole batches of these run times would be {lengths.mean() / lengths.max(1).mean():.1%}.",
        flush=True,
    )


def against_batches(seeds: int) -> None:
    rows = []
    for name, budget in size(PROBLEMS, {"p3ht": 12}).items():
        problem = get_problem(name)
        truth = problem.algorithm.run_on(problem.f)
        for seed in range(seeds):
            row: dict[str, Any] = {"problem": name}
            for way, run in (("batches", run_bax), ("executor", Simulated(1e4, seed).run)):
                options: dict[str, Any] = {"q": 8, "seed": seed, "categorical": problem.categorical}
                output = run(problem.f, problem.algorithm, budget, **options).estimate.output
                row[way] = set_error(problem.algorithm, truth, output)
            rows.append(row)
    errors = pd.DataFrame(rows).set_index("problem")
    ratio, spread = errors.executor.mean(), (errors.executor - errors.batches).sem()
    print(errors.groupby("problem").mean().round(3))
    print(f"Ratio: {ratio / errors.batches.mean():.2f} ± {spread / errors.batches.mean():.2f}")


def many_workers(workers: int = 256) -> None:
    for mean in (5, 15, 60):
        executor, steps = Simulated(mean, 0), list[BaxResult]()
        options: dict[str, Any] = {"q": workers, "seed": 0, "callback": steps.append}
        started = time.process_time()
        executor.run(hills, TopK(POOL, 100), 2 * workers, **options)
        seconds, share = time.process_time() - started, busy([*executor.spans.values()], workers)[0]
        print(
            f"{workers} workers, runs of {mean} s: {share:.0%} busy until the last start; "
            f"{len(steps)} steps in {seconds:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    torch.set_num_threads(1)
    by_the_clock(*size((8, 160, 6.0), (4, 12, 0.05)))
    against_batches(int(ARGUMENTS[0]) if ARGUMENTS else size(4, 2))
    many_workers(size(256, 8))
