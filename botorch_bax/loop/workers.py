"""Keeping `q` evaluations in flight on an executor."""

from __future__ import annotations

import pickle
import re
import uuid
import warnings
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import suppress
from multiprocessing.reduction import ForkingPickler
from typing import Any, NamedTuple

import torch
from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.loop import remote
from botorch_bax.loop.steps import Loop
from botorch_bax.space.domain import Domain
from botorch_bax.utils.rows import rows_in

_FIRST_ERRORS, _LATER_ERRORS = 6, 15
"""So many breakdowns in a row end a run, or `q` if that is more: from the start, and later."""

_ABOUT_PICKLING = re.compile(r"pickl|seriali[sz]|local object", re.IGNORECASE)
_LONGEST_ERROR = 250


class _Job(NamedTuple):
    X: Tensor
    is_challenge: bool


def check_executor(executor: Any, f: Any, domain: Domain, in_blocks: bool) -> None:
    """Refuse what cannot work with evaluations that start and end one by one."""
    if not isinstance(executor, Executor):
        hint = " For a Dask client, pass client.get_executor()." * hasattr(executor, "get_executor")
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.{hint}")
    for name, is_given in (("same_in_batch", domain.shared), ("blocks", in_blocks)):
        if is_given:
            raise ValueError(
                f"{name} needs whole batches, and an executor gets its points one by one. Leave "
                "executor out, and let f spread each batch of q over the workers."
            )
    if isinstance(executor, ProcessPoolExecutor):
        try:
            ForkingPickler.dumps(f)
        except Exception as error:
            raise _cannot_pickle(error) from error


def _cannot_pickle(error: BaseException) -> TypeError:
    return TypeError(
        f"The executor must pickle f and its results, and cannot: {str(error)[:_LONGEST_ERROR]}. "
        "Define f at the top level of a module, and let it open its own files and connections; "
        "or use a ThreadPoolExecutor."
    )


def _is_about_pickling(error: BaseException) -> bool:
    is_likely = isinstance(error, TypeError | AttributeError | RuntimeError)
    return isinstance(error, pickle.PickleError) or bool(
        is_likely and not isinstance(error, BrokenExecutor) and _ABOUT_PICKLING.search(str(error))
    )


class Workers:
    """Drives a loop whose steps each end when some evaluations have finished."""

    def __init__(self, loop: Loop, executor: Executor) -> None:
        self.loop, self.executor = loop, executor
        self.jobs: dict[Future, _Job] = {}
        self._errors_in_a_row, self._has_worked = 0, False
        self._last_trace = ""
        self._broken: BaseException | None = None

    def step(self, budget: float) -> bool:
        """Fill the free places and wait for a result. If none can come, note why; return False."""
        reason = self._trouble() or self._fill(budget)
        if reason in ("tolerance", "errors", "broken_executor"):
            self._cancel_queued(keep_challenges=reason == "tolerance")
        if not self.jobs:
            self.loop.result.stop_reason = reason
            self._explain(reason)
            return False
        self._take(wait(self.jobs, return_when=FIRST_COMPLETED).done)
        self.loop.end_step()
        return True

    def finish(self) -> None:
        """After a stop, cancel what is queued, and wait for what is running and so paid for."""
        self._cancel_queued()
        if self.jobs:
            reason = self.loop.result.stop_reason
            while self.jobs:
                self._take(wait(self.jobs, return_when=FIRST_COMPLETED).done)
            self.loop.end_step(judge=False)
            self.loop.result.stop_reason = reason

    def salvage(self) -> None:
        """After an exception, keep the results that are there, and wait for no others."""
        for future in self.jobs:
            future.cancel()
        for future in list(self.jobs):
            if future.done() and not future.cancelled() and future.exception() is None:
                with suppress(Exception):
                    self._take({future})

    def _trouble(self) -> str | None:
        most = max(self.loop.q, _LATER_ERRORS if self._has_worked else _FIRST_ERRORS)
        if self._broken is not None:
            return "broken_executor"
        return "errors" if self._errors_in_a_row >= most else None

    def _fill(self, budget: float) -> str | None:
        """Submit the next points. Return the reason why there are none, if so."""
        loop, jobs = self.loop, self.jobs
        pending = torch.cat([loop.data.X[:0], *(job.X for job in jobs.values())])
        challenging = sum(job.is_challenge for job in jobs.values())
        X, challenges, reason = loop.choose(budget, loop.q - len(jobs), pending, challenging)
        loop.ledger.reserve(torch.cat([pending, X]))
        for row, is_challenge in enumerate(rows_in(X, challenges).tolist()):
            job, device = _Job(X[row : row + 1], is_challenge), str(loop.campaign.device)
            call = loop.f, remote.as_sent(loop.for_user(job.X)), device, uuid.uuid4().hex
            try:
                jobs[self.executor.submit(remote.evaluate, *call)] = job
            except BrokenExecutor as error:
                self._broken = error
                return "broken_executor"
            except Exception as error:
                if _is_about_pickling(error):
                    raise _cannot_pickle(error) from error
                raise
        return None if len(X) else reason

    def _cancel_queued(self, keep_challenges: bool = False) -> None:
        # Dask's futures never say that they are running, so cancelling one could lose paid work.
        if type(self.executor).__module__.startswith("distributed."):
            return
        for future, job in list(self.jobs.items()):
            if not (keep_challenges and job.is_challenge) and future.cancel():
                del self.jobs[future]

    def _take(self, done: set[Future]) -> None:
        for future in [own for own in self.jobs if own in done]:
            X, is_challenge = self.jobs.pop(future)
            outcome = self._outcome(future)
            if not isinstance(outcome, remote.Breakdown):
                self._errors_in_a_row, self._has_worked = 0, True
                self.loop.record(X, outcome, [is_challenge])
                continue
            self._errors_in_a_row, self._last_trace = self._errors_in_a_row + 1, outcome.trace
            message = outcome.message[:_LONGEST_ERROR]
            self.loop.record_accident(X, message, [is_challenge])
            point = remote.as_sent(self.loop.for_user(X))
            warnings.warn(
                f"The evaluation of {getattr(point, 'values', point)[0].tolist()} broke down, and "
                f"counts as an accident. {message}",
                BaxWarning,
                stacklevel=4,
            )

    def _outcome(self, future: Future) -> Any:
        if future.cancelled():
            return remote.Breakdown("It was cancelled.", "The evaluations were cancelled.")
        if (error := future.exception()) is None:
            return future.result()
        if isinstance(error, KeyboardInterrupt):  # Ctrl-C reaches a pool's processes too
            raise error
        if _is_about_pickling(error):
            raise _cannot_pickle(error) from error
        self._broken = error if isinstance(error, BrokenExecutor) else self._broken
        return remote.Breakdown(*[f"{type(error).__name__}: {error}"] * 2)

    def _explain(self, reason: str | None) -> None:
        if reason == "errors":
            message = f"{self._errors_in_a_row} evaluations in a row broke down. The last:\n"
            message += self._last_trace
        elif reason == "broken_executor":
            message = (
                f"the executor is broken ({self._broken}). A worker has died, or could not import "
                "f. The results so far are kept; go on with a new executor."
            )
        else:
            return
        warnings.warn(f"The run stops early: {message}", BaxWarning, stacklevel=4)
