"""Advancing one program for each sample together, so that one call on a device answers them all.

Each program has a thread, but only one thread runs at any time, with its own state of the global
random generators. Threads, unlike coroutines, keep apart the callbacks of SciPy's compiled code.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from threading import Semaphore, Thread, current_thread

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.functions import Functions, gradients
from botorch_bax.algorithms.tracing import Program, Trace, trace
from botorch_bax.utils.randomness import global_state, restore_global_state
from botorch_bax.utils.types import Output

_PATIENCE = 1.0
"""A program that is idle for so many seconds may be waiting for a lock that another one holds."""


class _Entangled(BaseException):
    """The programs do not keep to themselves."""


def trace_together(
    program: Program, f: Functions, distance: Callable[[Output, Output], float]
) -> list[Trace] | None:
    """Return a run on each function, or None if they must be made one after another.

    That is so if one raises, and if they share anything that changes, such as an object outside
    the program. A repeat of the first run alone, on the answers that it got, shows the latter.
    """
    runs, state = [_Run(program) for _ in range(f.num_samples)], global_state()
    with warnings.catch_warnings(), suppress(_Entangled, Exception):
        try:
            waiting, replay = runs, _Replay()
            while waiting := [run for run in waiting if run.advance()]:
                _answer(runs, f)
                if runs[0] is waiting[0]:
                    replay.calls.append((runs[0].request, runs[0].answer))
        finally:
            for run in runs:
                run.abandon()
            for run in runs:
                if run.thread.is_alive():
                    run.thread.join()
            restore_global_state(state)
        traces = [run.trace for run in runs if run.trace is not None]
        alone = trace(program, replay)
        if np.array_equal(alone.X, traces[0].X) and not distance(alone.output, traces[0].output):
            return traces
    return None


Request = tuple[bool, np.ndarray]
"""Whether gradients are wanted, and at which `n x d` points."""


def _answer(runs: Sequence[_Run], f: Functions) -> None:
    """Answer all requests for values with one call, and all those for gradients with another."""
    for wants_gradient, evaluate in ((False, f), (True, partial(gradients, f))):
        asked = {
            index: run.request[1]
            for index, run in enumerate(runs)
            if run.trace is None and run.request[0] == wants_gradient
        }
        if asked:
            answers = evaluate(_padded(asked, f)).cpu().numpy()
            for index, X in asked.items():
                runs[index].answer = answers[index, : len(X)].copy()


def _padded(asked: dict[int, np.ndarray], f: Functions) -> Tensor:
    """Return `n x d` points if all want the same, or else `S x n x d`."""
    longest = max(asked.values(), key=len)
    if all(np.array_equal(X, longest) for X in asked.values()):
        return torch.tensor(longest, device=f.device)
    points = np.repeat(longest[None], f.num_samples, 0)
    for index, X in asked.items():
        points[index, : len(X)] = X
    return torch.from_numpy(points).to(f.device)


class _Run:
    """One program's thread, and the function that it calls."""

    request: Request
    answer: np.ndarray

    def __init__(self, program: Program) -> None:
        self.trace: Trace | None = None
        self.has_failed = self.is_abandoned = False
        self.own_turn, self.others_turn, self.state = Semaphore(0), Semaphore(0), global_state()
        arguments = self._work, program, torch.is_grad_enabled()
        self.thread = Thread(target=copy_context().run, args=arguments, daemon=True)

    def _work(self, program: Program, with_autograd: bool) -> None:
        try:
            with torch.set_grad_enabled(with_autograd):
                self.trace = trace(program, self)
        except BaseException:
            self.has_failed = True
        self.others_turn.release()

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return self._ask((False, X))

    def gradient(self, X: np.ndarray) -> np.ndarray:
        return self._ask((True, X))

    def _ask(self, request: Request) -> np.ndarray:
        if current_thread() is self.thread and not self.is_abandoned:
            self.request = request
            self.others_turn.release()
            self.own_turn.acquire()
            if not self.is_abandoned:
                return self.answer
        self.has_failed = True
        raise _Entangled

    def advance(self) -> bool:
        """Run up to the next request, and tell whether there is one."""
        restore_global_state(self.state)
        if self.thread.ident is None:
            self.thread.start()
        else:
            self.own_turn.release()
        busy = time.process_time()
        while not self.others_turn.acquire(timeout=_PATIENCE):
            before, busy = busy, time.process_time()
            if busy - before < _PATIENCE / 100:
                raise _Entangled
        if self.has_failed:
            raise _Entangled
        self.state = global_state()
        return self.trace is None

    def abandon(self) -> None:
        self.is_abandoned = True
        self.own_turn.release()


class _Replay:
    """A function that gives the answers of an earlier run, as long as it is asked the same."""

    def __init__(self) -> None:
        self.calls: list[tuple[Request, np.ndarray]] = []
        self.count = 0

    def __call__(self, X: np.ndarray) -> np.ndarray:
        if self.count == len(self.calls) or not np.array_equal(X, self.calls[self.count][0][1]):
            raise _Entangled
        self.count += 1
        return self.calls[self.count - 1][1]

    gradient = __call__
