"""Spreading runs over local cores or a Dask cluster. Only the caller writes files."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

from joblib import Parallel, delayed

from botorch_bax.benchmark.methods import METHODS
from botorch_bax.benchmark.problems.registry import PROBLEMS
from botorch_bax.benchmark.results import Settings
from botorch_bax.benchmark.trial import run_trial

Finished = Iterator[tuple[Settings, dict[str, Any]]]

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 30


def _job(run: Settings) -> tuple[Any, ...]:
    """The builders travel with the job, since a worker knows nothing that was registered here."""
    return run, PROBLEMS[run.problem][0], METHODS[run.method]


def _labelled(run: Settings, *arguments: Any) -> tuple[Settings, dict[str, Any]]:
    return run, run_trial(run, *arguments)


def _death(error: BaseException) -> dict[str, Any]:
    return {"status": "failed", "error": f"Its worker died ({type(error).__name__})."}


def run_locally(runs: list[Settings], jobs: int) -> Finished:
    """Yield results as they finish."""
    left = dict.fromkeys(runs)
    parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
    try:
        for run, body in parallel(delayed(_labelled)(*_job(run)) for run in runs):
            del left[run]
            yield run, body
    except BrokenExecutor:  # one run killed the pool; find it by running the rest singly
        for run in left:
            try:
                yield Parallel(2)([delayed(_labelled)(*_job(run))])[0]
            except BrokenExecutor as error:
                yield run, _death(error)


def run_on_cluster(runs: list[Settings], scheduler: str) -> Finished:
    """Yield results as the cluster finishes them."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ValueError("A scheduler needs Dask; install this package's dask extra.") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise ConnectionError(
            f"The Dask scheduler at {scheduler} is unreachable; check its address."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise ConnectionError(f"The Dask scheduler at {scheduler} has no workers.") from None
        futures = {client.submit(run_trial, *_job(run), pure=False): run for run in runs}
        for future in as_completed(futures, loop=client.loop):
            try:
                body = future.result()
            except Exception as error:
                body = _death(error)
            yield futures[future], body
