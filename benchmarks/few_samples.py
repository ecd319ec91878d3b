"""How the error of the general rule depends on the number of samples that choose the queries.

    python benchmarks/few_samples.py FOLDER

It runs the algorithms suite's problems on fixed points, and keeps the results in FOLDER. Answers
come from the default number of samples in every case, so that only the queries differ.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from short import ARGUMENTS, size

from botorch_bax.benchmark import run_benchmark
from botorch_bax.benchmark.methods import METHODS
from botorch_bax.benchmark.overview import against_random
from botorch_bax.benchmark.problems.own_on_points import POINT_PROBLEMS
from botorch_bax.benchmark.problems.own_on_tables import TABLE_PROBLEMS
from botorch_bax.methods.step import Picker, Step, load_method


def with_samples(count: int, step: Step) -> Picker:
    return load_method("auto")(replace(step, num_samples=count))


if __name__ == "__main__":
    fewer = {f"auto-{count}": partial(with_samples, count) for count in (16, 64)}
    METHODS.update(fewer)
    problems, methods = [*POINT_PROBLEMS, *TABLE_PROBLEMS], [*fewer, "auto", "random"]
    options: dict[str, Any] = size({"seeds": 10, "jobs": 2}, {"seeds": 2, "budget": 12})
    problems = size(problems, problems[:1])
    results = run_benchmark(ARGUMENTS[0], problems, methods, q=4, every=1000, **options)
    print(against_random(results).round(3))
