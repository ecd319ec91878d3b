"""Running the missing part of a benchmark."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from botorch_bax.benchmark.plan import DEFAULT_Q, plan_runs
from botorch_bax.benchmark.results import NewerFormat, read_result, write_result
from botorch_bax.benchmark.workers import run_locally, run_on_cluster
from botorch_bax.utils.options import as_count


def run_benchmark(
    out: str | Path,
    problems: Sequence[str] = (),
    methods: Sequence[str] = (),
    *,
    suite: str | None = None,
    protocol: str | None = None,
    seeds: int | Sequence[int] | None = None,
    budget: int | None = None,
    q: int = DEFAULT_Q,
    noise: float = 0.0,
    device: str = "cpu",
    every: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Run every problem with every method and seed, unless `out` already holds the result.

    Failed and damaged results are run again. A run that fails does not stop the others.

    Args:
        out: The folder for the results.
        problems: Their names. With a suite, these narrow it.
        methods: Their names. The default is the suite's, or else `auto`.
        suite: `"quick"`, `"paper"`, `"real"`, `"lab"`, `"screening"`, `"campaigns"`,
            `"algorithms"`, `"spaces"` or `"programs"`.
        protocol: `"default"`, or `"paper"`, which the paper suite implies.
        seeds: How many, counted from 0, or a list of them. The default is five.
        budget: Queries for each run. The default is the problem's.
        q: Queries for each step. The default is one, the problem's plate, or four in the
            suites `"lab"` and `"algorithms"`.
        noise: The standard deviation of noise to add to each query.
        device: The torch device of the models.
        every: Record the metrics after this many queries each, and after the last.
        jobs: Local processes; -1 for one on each core.
        scheduler: The address of a Dask scheduler to use instead.
        progress: Whether to report progress on standard error.

    Returns:
        The result of every run that was asked for. Its `status` is `"done"` or `"failed"`.
    """
    runs = plan_runs(problems, methods, suite, protocol, seeds, budget, q, noise, device, every)
    if jobs != -1:
        as_count(jobs, "jobs")
    if scheduler is not None and jobs != 1:
        raise ValueError("Pass jobs or scheduler, not both.")
    folder, console = Path(out), Console(stderr=True, quiet=not progress, markup=False)
    _check_writable(folder)
    missing = [run for run in runs if not _is_done(folder / run.file_name, console)]
    console.print(f"{len(runs) - len(missing)} of {len(runs)} runs are done already.")
    if missing:
        finished = run_on_cluster(missing, scheduler) if scheduler else run_locally(missing, jobs)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        # Runs take minutes, so the estimate of the time left must look far back.
        with Progress(*columns, console=console, speed_estimate_period=sys.maxsize) as bar:
            task = bar.add_task("Runs", total=len(missing))
            for run, body in finished:
                write_result(folder, run, body)
                bar.advance(task)
    return [read_result(folder / run.file_name) for run in runs]


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"Cannot write to the folder {folder}: {error.strerror}.") from None


def _is_done(path: Path, console: Console) -> bool:
    if not path.exists():
        return False
    try:
        return read_result(path)["status"] == "done"
    except NewerFormat:
        raise
    except ValueError:
        console.print(f"{path} is damaged, so it is run again.", soft_wrap=True)
        return False
