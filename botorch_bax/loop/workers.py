"""Keeping `q` evaluations in flight on an executor."""

from __future__ import annotations

import time
import uuid
import warnings
from collections import deque
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.loop import remote
from botorch_bax.loop.calls import Calls
from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.executors import LONGEST_ERROR, cannot_pickle, is_about_pickling
from botorch_bax.loop.readings import FAILED, has_failures
from botorch_bax.utils.randomness import global_fingerprints, sharing_global_state
from botorch_bax.utils.types import Function

_FIRST_ERRORS, _LATER_ERRORS = 6, 15
"""So many breakdowns in a row end a run, or `q` if that is more: from the start, and later."""

_LOOKS_PER_TIMEOUT = 20


@dataclass
class _Job:
    """One evaluation. A worker on this machine creates the file `mark` when it starts on it."""

    X: Tensor
    mark: Path
    since: float
    has_started: bool = False


class Workers(Calls):
    """A step ends when some evaluations have finished.

    A result is told, and so saved, in whichever thread it arrives in. Its warnings, and any error,
    wait for the run's own thread.
    """

    def __init__(
        self, campaign: Campaign, f: Function, q: int, executor: Executor, timeout: float | None
    ) -> None:
        super().__init__(campaign, f, q)
        self.executor, self.timeout = executor, timeout
        self.jobs: dict[Future, _Job] = {}
        self._given_up: dict[Future, _Job] = {}
        self._is_local = isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
        self._warnings: deque[str] = deque()
        self._faults: deque[BaseException] = deque()
        self._arrived = self._seen = self._errors_in_a_row = 0
        self._has_worked, self._last_trace, self._broken = False, "", ""
        self._last_activity, self._held = time.monotonic(), ExitStack()

    def __enter__(self) -> Self:
        folder = TemporaryDirectory(prefix="bax-workers-", ignore_cleanup_errors=True)
        self._folder, self._inherited = (
            Path(self._held.enter_context(folder)),
            global_fingerprints(),
        )
        if not isinstance(self.executor, ProcessPoolExecutor):
            self._held.enter_context(sharing_global_state())
        return self

    def __exit__(self, *_: object) -> None:
        self._close()
        self._held.close()

    def _close(self) -> None:
        with self.state.lock:
            self.jobs, self._given_up = {}, {}

    def step(self) -> str | None:
        reason = self._trouble() or self._fill()
        if reason in ("tolerance", "errors"):
            self._cancel_queued()
        while self.jobs and self._arrived == self._seen:
            self._wait()
        with self.state.lock:
            seen, self._seen = self._seen, self._arrived
        self._pass_on()
        if self._seen > seen:
            return None
        self._explain(reason := self._trouble() or reason)
        return reason

    def finish(self) -> None:
        """Cancel what is queued, and wait for what is running and so paid for."""
        self._cancel_queued()
        while self.jobs:
            self._wait()
        self._close()
        self._pass_on()
        self.state.check()

    def salvage(self, error: BaseException) -> None:
        """After an error, wait for what is running. Ctrl-C and SIGTERM wait for nothing."""
        with suppress(KeyboardInterrupt):
            self._cancel_queued()
            while self.jobs and isinstance(error, Exception):
                self._wait()
        for future in list(self.jobs):
            if future.done():
                self._arrive(future)
        unfinished = list(self.jobs)
        self._close()
        for future in unfinished:
            future.cancel()

    def _pass_on(self) -> None:
        if self._faults:
            raise self._faults.popleft()
        while self._warnings:
            warnings.warn(self._warnings.popleft(), BaxWarning, stacklevel=5)

    def _trouble(self) -> str | None:
        most = max(self.q, _LATER_ERRORS if self._has_worked else _FIRST_ERRORS)
        if self._broken:
            return "broken_executor"
        return "errors" if self._errors_in_a_row >= most else None

    def _fill(self) -> str | None:
        """Submit the next points. Return the reason why there are none, if so."""
        self._pass_on()
        self.state.check()
        # Elsewhere a queued evaluation cannot be told from a running one, so none is let queue.
        free = self.q - len(self.jobs) - (0 if self._is_local else len(self._given_up))
        if free <= 0:
            self._broken = "" if self.jobs else "every worker hangs"
            return self._trouble()
        X = self.state.ask(free)
        for row, point in enumerate(X.split(1) if len(X) else ()):
            job = _Job(point, self._folder / uuid.uuid4().hex, time.monotonic())
            sent, device = remote.as_sent(self.setting.for_user(point)), str(self.setting.device)
            try:
                future = self.executor.submit(
                    remote.evaluate, self.f, sent, device, str(job.mark), self._inherited
                )
            except Exception as error:
                self.state.abandon(X[row:])
                if isinstance(error, BrokenExecutor):
                    self._broken = str(error) or type(error).__name__
                    return "broken_executor"
                if is_about_pickling(error):
                    raise cannot_pickle(error) from error
                raise
            self.jobs[future] = job
            future.add_done_callback(self._arrive)
        return None if len(X) else self.state.why_none() or "exhausted"

    def _cancel_queued(self) -> None:
        # Dask's futures never say that they are running, so cancelling one could lose paid work.
        # A broken pool fails its futures itself, and gives up on the rest at a cancelled one.
        if self._broken or type(self.executor).__module__.startswith("distributed."):
            return
        for future in list(self.jobs):
            with self.state.lock:
                if (job := self.jobs.pop(future, None)) and future.cancel():
                    self.state.abandon(job.X)
                elif job:
                    self.jobs[future] = job

    def _wait(self) -> None:
        """Wait for a result, or with a timeout for a part of that."""
        pause = self.timeout and self.timeout / _LOOKS_PER_TIMEOUT
        for future in wait(list(self.jobs), pause, FIRST_COMPLETED).done:
            self._arrive(future)  # unless its own thread has been quicker
        if self.timeout is not None:
            with self.state.lock:
                self._give_up_hung(self.timeout)

    def _give_up_hung(self, timeout: float) -> None:
        now = time.monotonic()
        for future, job in list(self.jobs.items()):
            if not job.has_started and job.mark.exists():
                job.has_started, self._last_activity = True, now
                job.since = now - max(time.time() - job.mark.stat().st_mtime, 0)
            if (job.has_started or not self._is_local) and now - job.since > timeout:
                self._given_up[future], self._last_activity = self.jobs.pop(future), now
                message = f"It was given up after the timeout of {timeout:g} s."
                self._broke_down(job, remote.Breakdown(message, message))
                self._arrived += 1
        waited = now - max([self._last_activity, *(job.since for job in self.jobs.values())])
        is_idle = self.jobs and not any(job.has_started for job in self.jobs.values())
        if self._is_local and self._given_up and is_idle and waited > timeout:
            self._broken = "every worker hangs"
            for future in list(self.jobs):
                self.state.abandon(self.jobs.pop(future).X)
                future.cancel()

    def _arrive(self, future: Future) -> None:
        """Tell a finished evaluation, once. It never raises, since any thread may call it."""
        with self.state.lock:
            is_late = future in self._given_up
            if (job := (self._given_up if is_late else self.jobs).get(future)) is None:
                return
            try:
                self._take(future, job, is_late)
            except BaseException as error:
                self._faults.append(error)
            finally:
                self._arrived, self._last_activity = self._arrived + 1, time.monotonic()
                del (self._given_up if is_late else self.jobs)[future]

    def _take(self, future: Future, job: _Job, is_late: bool) -> None:
        outcome = self._outcome(future)
        if not isinstance(outcome, remote.Breakdown):
            outcome = self._tell(job, outcome)
        if outcome is None:
            self._errors_in_a_row, self._has_worked = 0, True
        elif is_late:
            return
        elif self._has_begun(future, job):
            self._broke_down(job, outcome)
        else:
            self._errors_in_a_row, self._last_trace = self._errors_in_a_row + 1, outcome.trace
            self.state.abandon(job.X)

    def _has_begun(self, future: Future, job: _Job) -> bool:
        """Tell whether `f` was called. Of a worker on another machine, that must be assumed."""
        has_returned = not future.cancelled() and future.exception() is None
        return has_returned or not self._is_local or job.mark.exists()

    def _outcome(self, future: Future) -> Any:
        if future.cancelled():
            return remote.Breakdown("It was cancelled.", "The evaluations were cancelled.")
        if (error := future.exception()) is None:
            return future.result()
        if isinstance(error, KeyboardInterrupt):  # Ctrl-C reaches a pool's processes too
            raise error
        if is_about_pickling(error):
            raise cannot_pickle(error) from error
        if isinstance(error, BrokenExecutor):
            self._broken = str(error) or type(error).__name__
        return remote.Breakdown(*[f"{type(error).__name__}: {error}"] * 2)

    def _tell(self, job: _Job, returned: Any) -> remote.Breakdown | None:
        """Take in what `f` returned, or say why that cannot be read."""
        try:
            rows, fault = self._read(job.X, returned)
            self.state.tell(rows)
        except (ValueError, TypeError) as error:
            return remote.Breakdown(*[f"f returned {returned!r:.120}. {error}"] * 2)
        self._warnings += [f"{fault} The value is kept without one."] * (fault is not None)
        self._warnings += [FAILED] * has_failures(rows, self.state)
        return None

    def _broke_down(self, job: _Job, breakdown: remote.Breakdown) -> None:
        self._errors_in_a_row, self._last_trace = self._errors_in_a_row + 1, breakdown.trace
        message, point = (
            breakdown.message[:LONGEST_ERROR],
            remote.as_sent(self.setting.for_user(job.X)),
        )
        self.state.tell_accident(job.X, message)
        self._warnings.append(
            f"The evaluation of {getattr(point, 'values', point)[0].tolist()} broke down, and "
            f"counts as an accident. {message}"
        )

    def _explain(self, reason: str | None) -> None:
        if reason == "errors":
            message = f"{self._errors_in_a_row} evaluations in a row broke down. The last:\n"
            message += self._last_trace
        elif reason == "broken_executor":
            message = (
                f"the executor is broken ({self._broken}). A worker has died, hangs or could not "
                "import f. The results so far are kept; go on with a new executor."
            )
        else:
            return
        warnings.warn(f"The run stops early: {message}", BaxWarning, stacklevel=4)
