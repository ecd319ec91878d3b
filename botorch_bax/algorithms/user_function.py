"""The shared part of the algorithms that wrap a user's function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import Any, TypeVar

from botorch_bax.algorithms.base import Algorithm
from botorch_bax.utils.randomness import seeded_global_state
from botorch_bax.utils.types import Output

T = TypeVar("T")


class UserFunction(Algorithm):
    """An algorithm that may be given a distance, and an executor for its runs."""

    _bax_runs_user_code = True

    def __init__(
        self, distance: Callable[[Output, Output], float] | None, executor: Executor | None
    ) -> None:
        if distance is not None:
            check_function(distance, "distance")
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
        self._distance, self.executor = distance, executor

    def _has_default_distance(self) -> bool:
        return self._distance is None and type(self).distance is UserFunction.distance

    def settings(self) -> dict[str, Any]:
        """Return the constructor arguments. The executor belongs to one process, and is left."""
        return super().settings() | {"distance": self._distance, "executor": None}

    def distance(self, a: Output, b: Output) -> float:
        """Compare two outputs with the distance that was given, or else the default."""
        return super().distance(a, b) if self._distance is None else float(self._distance(a, b))


def check_function(value: Any, name: str) -> None:
    """Raise unless an argument can be called."""
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {value!r}.")


def materialised(output: Output) -> Output:
    """Return a generator's items as a list, which can be read twice and pickled."""
    return list(output) if isinstance(output, Iterator) else output


def run_all(
    run: Callable[..., T], jobs: Iterable[tuple[Any, ...]], executor: Executor | None, seed: int
) -> list[T]:
    """Return `run(*job)` for each job, in order. The global random state is left as it was."""
    if executor is None:
        return [run(*job) for job in jobs]
    with seeded_global_state(seed):  # threads restore it in any order
        futures = [executor.submit(run, *job) for job in jobs]
        try:
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()
